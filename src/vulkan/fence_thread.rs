//! The thread that waits for rendering, so that a present on shared memory need not.
//!
//! Many drivers have no sync files, lavapipe finishes its work before it gives one, and
//! one path ends with a copy by the CPU. So this thread waits for each present's `VkFence`,
//! makes that copy, and signals the frame's pipe. It knows nothing of the display.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex};
use std::thread::JoinHandle;
use std::time::Duration;

use ash::vk;

use super::backing::CpuCopy;
use super::device::Device;
use crate::sys::lock;
use crate::wayland::kernel::fence_pipe::Signaller;
use crate::{Error, Result, sys};

/// What is left to do for one present.
pub struct Job {
    pub image: usize,
    pub fence: vk::Fence,
    pub copy: Option<CpuCopy>,
    pub signaller: Signaller,
}

#[derive(Default)]
struct Jobs {
    waiting: VecDeque<Job>,
    /// The image whose job the thread has taken.
    current: Option<usize>,
    stopping: bool,
}

impl Jobs {
    fn has(&self, image: usize) -> bool {
        self.current == Some(image) || self.waiting.iter().any(|job| job.image == image)
    }
}

#[derive(Default)]
struct Shared {
    jobs: Mutex<Jobs>,
    added: Condvar,
    ended: Condvar,
}

impl Shared {
    /// Waits for a job. There is none once the thread is to stop.
    fn take_job(&self) -> Option<Job> {
        let is_idle = |jobs: &mut Jobs| jobs.waiting.is_empty() && !jobs.stopping;
        let mut jobs = self.added.wait_while(lock(&self.jobs), is_idle).ok()?;
        let job = jobs.waiting.pop_front()?;
        jobs.current = Some(job.image);
        Some(job)
    }

    fn run(&self, device: &Device) {
        while let Some(job) = self.take_job() {
            // SAFETY: `push`'s caller keeps the fence, and the copy's memory, until the job ends.
            let rendered = unsafe {
                let waited = device.0.raw.wait_for_fences(&[job.fence], true, u64::MAX);
                waited.inspect(|()| job.copy.iter().for_each(|copy| copy.run()))
            };
            // With this held, whoever hears of the signal finds the job ended.
            let mut jobs = lock(&self.jobs);
            match rendered {
                Ok(()) => job.signaller.signal(),
                // The device is lost. A hang-up tells the compositor not to show the frame.
                Err(_) => drop(job.signaller),
            }
            jobs.current = None;
            drop(jobs);
            self.ended.notify_all();
        }
    }
}

/// One swapchain's thread. Dropping it waits for its jobs.
pub struct FenceThread {
    shared: Arc<Shared>,
    handle: Option<JoinHandle<()>>,
}

impl FenceThread {
    pub fn start(device: Device, images: usize) -> Result<Self> {
        let shared = Arc::<Shared>::default();
        lock(&shared.jobs).waiting.reserve(images);
        let theirs = shared.clone();
        let handle = sys::spawn_quiet("waypace-fence", move || theirs.run(&device));
        let handle = Some(handle.map_err(Error::system("start a thread"))?);
        Ok(Self { shared, handle })
    }

    /// # Safety
    ///
    /// The fence has been submitted, and its work fills the copy's source. Until
    /// [`wait`](Self::wait) has succeeded for the image, neither is touched or destroyed.
    pub unsafe fn push(&self, job: Job) {
        lock(&self.shared.jobs).waiting.push_back(job);
        self.shared.added.notify_one();
    }

    /// Waits until `image` has no job.
    pub fn wait(&self, image: usize, timeout: Duration) -> Result<()> {
        let (jobs, ended) = (lock(&self.shared.jobs), &self.shared.ended);
        match ended.wait_timeout_while(jobs, timeout, |jobs| jobs.has(image)) {
            Ok((jobs, _)) if !jobs.has(image) => Ok(()),
            _ => Err(Error::Timeout),
        }
    }
}

impl Drop for FenceThread {
    fn drop(&mut self) {
        lock(&self.shared.jobs).stopping = true;
        self.shared.added.notify_one();
        let _ = self.handle.take().map(JoinHandle::join);
    }
}
