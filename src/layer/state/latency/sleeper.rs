//! The thread that ends a swapchain's latency sleeps.
//!
//! `vkLatencySleepNV` must return at once: DXVK calls it under the lock that its
//! presents take. The program then waits on a timeline semaphore, and this signals it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use ash::vk;

use crate::sys::lock;
use crate::timing::FrameStart;
use crate::wayland::Timing;
use crate::{log, sys};

/// The end of a sleep: a value for a timeline semaphore.
pub struct Signal {
    pub device: vk::Device,
    pub read: vk::PFN_vkGetSemaphoreCounterValue,
    pub write: vk::PFN_vkSignalSemaphore,
    pub semaphore: vk::Semaphore,
    pub value: u64,
}

impl Signal {
    /// # Safety
    ///
    /// The device and the semaphore have not been destroyed.
    pub unsafe fn send(self) {
        let info = vk::SemaphoreSignalInfo::default()
            .semaphore(self.semaphore)
            .value(self.value);
        let mut reached = 0;
        // SAFETY: the contract covers the handles. A timeline may only rise, so one that
        // has passed the value is left alone.
        let sent = unsafe {
            match (self.read)(self.device, self.semaphore, &mut reached) {
                vk::Result::SUCCESS if reached >= self.value => Ok(()),
                _ => (self.write)(self.device, &info).result(),
            }
        };
        if let Err(error) = sent {
            log::error!("cannot signal the semaphore of a latency sleep: {error:?}");
        }
    }
}

/// The sleep that is under way, if one is.
#[derive(Default)]
struct Pending {
    /// How many sleeps there have been.
    number: u64,
    /// It is sent with this lock held, so whoever takes it knows that no signal is running.
    signal: Option<Signal>,
}

impl Pending {
    fn end(&mut self) {
        if let Some(signal) = self.signal.take() {
            // SAFETY: the signal is taken away before its semaphore or its device is destroyed.
            unsafe { signal.send() };
        }
    }

    fn is_over(&self, number: u64) -> bool {
        self.number != number || self.signal.is_none()
    }
}

type Sleep = (u64, FrameStart);

pub struct Sleeper {
    process: sys::Process,
    timing: Timing,
    pending: Arc<Mutex<Pending>>,
    /// It starts with the first sleep that has to wait.
    thread: Mutex<Option<(SyncSender<Sleep>, JoinHandle<()>)>>,
}

impl Sleeper {
    pub fn new(timing: &Timing) -> Self {
        Self {
            process: sys::Process::current(),
            timing: timing.clone(),
            pending: Arc::default(),
            thread: Mutex::default(),
        }
    }

    /// Has `signal` sent when the frame may start. A sleep that is still under way ends now.
    pub fn sleep(&self, mut start: FrameStart, signal: Signal) {
        let mut thread = lock(&self.thread);
        let mut pending = lock(&self.pending);
        let overtakes = pending.signal.is_some();
        pending.end();
        let number = pending.number + 1;
        (pending.number, pending.signal) = (number, Some(signal));
        drop(pending);
        if overtakes {
            self.timing.interrupt();
        }
        let handed_over = !self.timing.try_start(&mut start) && {
            *thread = thread.take().or_else(|| self.spawn());
            let sleeps = thread.as_ref().map(|thread| &thread.0);
            sleeps.is_some_and(|sleeps| sleeps.send((number, start)).is_ok())
        };
        if !handed_over {
            lock(&self.pending).end();
        }
    }

    fn spawn(&self) -> Option<(SyncSender<Sleep>, JoinHandle<()>)> {
        let (sender, sleeps) = sync_channel(1);
        let (timing, pending) = (self.timing.clone(), self.pending.clone());
        sys::spawn_quiet("waypace-sleep", move || run(&timing, &pending, &sleeps))
            .inspect_err(|error| log::error!("latency sleeps end at once: no thread: {error}"))
            .ok()
            .map(|thread| (sender, thread))
    }

    /// Calls off the sleep, if it is on this semaphore.
    pub fn forget(&self, semaphore: vk::Semaphore) {
        if self.process.is_parent() {
            return;
        }
        let mut pending = lock(&self.pending);
        pending.signal.take_if(|it| it.semaphore == semaphore);
    }

    /// Ends the sleep now, and then the thread.
    pub fn stop(&self) {
        if self.process.is_parent() {
            return;
        }
        lock(&self.pending).end();
        if let Some((sender, thread)) = lock(&self.thread).take() {
            drop(sender);
            self.timing.interrupt();
            let _ = thread.join();
        }
    }
}

fn run(timing: &Timing, pending: &Mutex<Pending>, sleeps: &Receiver<Sleep>) {
    for (number, start) in sleeps {
        // Whatever goes wrong, the program must not be left waiting.
        let _ = catch_unwind(AssertUnwindSafe(|| {
            timing.await_start(start, || lock(pending).is_over(number));
        }));
        let mut pending = lock(pending);
        if !pending.is_over(number) {
            pending.end();
        }
    }
}
