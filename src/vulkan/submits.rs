//! The queue operations of presents that did not wait for them.

use std::os::fd::{FromRawFd, OwnedFd};
use std::time::Duration;

use ash::prelude::VkResult;
use ash::{khr, vk};

use super::backing::CpuCopy;
use super::fence_thread::{FenceThread, Job};
use super::owned::{Owned, Owner};
use crate::timing::Time;
use crate::wayland::Render;
use crate::wayland::kernel::fence_pipe::{self, Signaller};
use crate::wayland::kernel::sync_file;
use crate::{Error, Result, log};

/// The last submit of each image. There are none if presents wait for rendering.
pub struct Submits {
    owner: Owner,
    /// With this, a submit's end is told by a pipe, and not by a sync file.
    thread: Option<FenceThread>,
    images: Vec<Submit>,
}

struct Submit {
    /// The image's present signals it, and exports it at once as a sync file,
    /// which unsignals it. One that could not be exported is made anew.
    semaphore: Option<Owned<vk::Semaphore>>,
    /// The same present signals it. The image's next acquire waits for it and
    /// resets it, which frees the semaphore and the command buffer.
    fence: Owned<vk::Fence>,
    pending: bool,
    /// The pipe for the image's next present.
    pipe: Option<(OwnedFd, Signaller)>,
}

/// What an image's submit is to signal.
#[derive(Clone, Copy, Debug)]
pub struct Signals {
    /// There is none if the driver exports no sync files.
    pub semaphore: Option<vk::Semaphore>,
    pub fence: vk::Fence,
}

impl Submits {
    /// For images in shared memory, whose commits carry a fence.
    pub fn on_thread(owner: Owner, count: usize) -> Result<Self> {
        let thread = FenceThread::start(owner.device.clone(), count)?;
        Self::new(owner, count, Some(thread))
    }

    pub fn new(owner: Owner, count: usize, thread: Option<FenceThread>) -> Result<Self> {
        let submit = |_| {
            Ok(Submit {
                semaphore: match thread {
                    Some(_) => None,
                    None => owner.exportable_semaphore()?,
                },
                fence: owner.fence()?,
                pending: false,
                pipe: None,
            })
        };
        let images = (0..count).map(submit).collect::<Result<_>>()?;
        Ok(Self {
            owner,
            thread,
            images,
        })
    }

    /// Waits for the last present of image `index`. A compositor that drops a
    /// frame may release its buffer before the rendering has ended.
    pub fn wait(&mut self, index: usize, timeout: Duration) -> Result<()> {
        let Some(submit) = self.images.get_mut(index).filter(|submit| submit.pending) else {
            return Ok(());
        };
        if let Some(thread) = &self.thread {
            thread.wait(index, timeout)?;
        }
        let (device, fence) = (&self.owner.device.0.raw, [submit.fence.handle]);
        let nanos = timeout.as_nanos().try_into().unwrap_or(u64::MAX);
        // SAFETY: the fence is ours, and has been submitted.
        match unsafe { device.wait_for_fences(&fence, true, nanos) } {
            Err(vk::Result::TIMEOUT) => return Err(Error::Timeout),
            result => result?,
        }
        // SAFETY: its work has ended.
        unsafe { device.reset_fences(&fence) }?;
        submit.pending = false;
        Ok(())
    }

    /// Whether the last present of image `index` has stopped writing to shared memory.
    pub fn has_written(&self, index: usize) -> bool {
        let ended = |thread: &FenceThread| thread.wait(index, Duration::ZERO).is_ok();
        self.thread.as_ref().is_none_or(ended)
    }

    /// Waits for every present.
    pub fn wait_for_all(&mut self) {
        // In a forked child the work is the parent's, and the thread is not there.
        if self.owner.device.0.process.is_parent() {
            return std::mem::forget(self.thread.take());
        }
        for index in 0..self.images.len() {
            // On a lost device nothing is pending either.
            let _ = self.wait(index, Duration::MAX);
        }
    }

    /// What a present of image `index` is to signal, unless it must wait.
    pub fn prepare(&mut self, index: usize) -> Result<Option<Signals>> {
        self.wait(index, Duration::MAX)?;
        let Some(submit) = self.images.get_mut(index) else {
            return Ok(None);
        };
        if self.thread.is_some() {
            let Ok(pipe) = fence_pipe::new() else {
                log::error!(
                    "no descriptor is left for a frame, so its present waits for rendering"
                );
                return Ok(None);
            };
            submit.pipe = Some(pipe);
        } else if submit.semaphore.is_none() {
            submit.semaphore = self.owner.exportable_semaphore()?;
        }
        Ok(Some(Signals {
            semaphore: submit.semaphore.as_ref().map(|made| made.handle),
            fence: submit.fence.handle,
        }))
    }

    /// The fence of image `index` has been submitted.
    pub fn mark_submitted(&mut self, index: usize) {
        self.images[index].pending = true;
    }

    /// The present just submitted, or `None` once that has ended. A `copy` is then still to do.
    ///
    /// # Safety
    ///
    /// `copy` is that of image `index`, which outlives these submits.
    pub unsafe fn render(
        &mut self,
        index: usize,
        copy: Option<CpuCopy>,
        submitted: Time,
    ) -> Result<Option<Render>> {
        let submit = &mut self.images[index];
        let (Some(thread), Some((file, signaller))) = (&self.thread, submit.pipe.take()) else {
            let file = self.export(index)?;
            return Ok(file.map(|file| Render::new(file, sync_file::status, submitted)));
        };
        let job = Job {
            image: index,
            fence: submit.fence.handle,
            copy,
            signaller,
        };
        // SAFETY: the image's next acquire or present waits for the job, as does dropping this.
        unsafe { thread.push(job) };
        Ok(Some(Render::new(file, fence_pipe::status, submitted)))
    }

    /// The sync file of the present just submitted, or `None` once that has ended.
    pub fn export(&mut self, index: usize) -> Result<Option<OwnedFd>> {
        let (Some(extension), Some(semaphore)) = (
            &self.owner.device.0.sync_export,
            &self.images[index].semaphore,
        ) else {
            return self.wait(index, Duration::MAX).map(|()| None);
        };
        // SAFETY: the semaphore is exportable, and its signal has been submitted.
        match unsafe { export(extension, semaphore.handle) } {
            Ok(file) => Ok(file),
            Err(error) => {
                log::error!(
                    "the driver gave no sync file ({error:?}), so the present waits for rendering"
                );
                self.wait(index, Duration::MAX)?;
                self.images[index].semaphore = None;
                Ok(None)
            }
        }
    }
}

/// Moves a semaphore's signal into a sync file, which leaves it unsignalled. `None` stands for a
/// file that has signalled.
///
/// # Safety
///
/// The semaphore was made exportable as a sync file, and its signal has been submitted.
pub unsafe fn export(
    extension: &khr::external_semaphore_fd::Device,
    semaphore: vk::Semaphore,
) -> VkResult<Option<OwnedFd>> {
    let info = vk::SemaphoreGetFdInfoKHR::default()
        .semaphore(semaphore)
        .handle_type(vk::ExternalSemaphoreHandleTypeFlags::SYNC_FD);
    // SAFETY: the contract covers the semaphore. A descriptor that comes back is new and ours.
    unsafe {
        let fd = extension.get_semaphore_fd(&info)?;
        Ok((fd >= 0).then(|| OwnedFd::from_raw_fd(fd)))
    }
}

impl Drop for Submits {
    /// The application cannot wait for work that it does not know of.
    fn drop(&mut self) {
        self.wait_for_all();
    }
}
