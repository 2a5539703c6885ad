//! Frames that were committed while their rendering ran.
//!
//! A sync file keeps the time at which it signalled, as does a pipe that stands in for
//! one. So nothing waits on it: it is read whenever the window is next looked at,
//! by a caller or by the sweep.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use super::clock::Clock;
use super::kernel::sync_file::Status;
use crate::timing::{Engine, SwapchainId, Time};

/// The queue operations of one present.
#[derive(Debug)]
pub(crate) struct Render {
    /// It signals when they end.
    pub(super) file: OwnedFd,
    status: fn(BorrowedFd<'_>) -> Status,
    /// They cannot have ended before this.
    submitted: Time,
}

impl Render {
    /// `status` is that of a sync file, or of a pipe that stands in for one.
    pub fn new(file: OwnedFd, status: fn(BorrowedFd<'_>) -> Status, submitted: Time) -> Self {
        Self {
            file,
            status,
            submitted,
        }
    }

    /// `None` while they run, and then their end, if that is known. A driver may
    /// stand in for work that is over with any old fence, whose time is not ours.
    pub(super) fn end(&self, clock: Clock) -> Option<Option<Time>> {
        let Status::Signalled(time) = (self.status)(self.file.as_fd()) else {
            return None;
        };
        let time = time.and_then(|time| clock.since_uptime(time));
        Some(time.filter(|&time| time >= self.submitted))
    }
}

/// In the order of their commits, each with its swapchain and its number there.
#[derive(Default)]
pub struct Renders(Vec<(SwapchainId, u64, Render)>);

impl Renders {
    pub fn reserve(&mut self, images: usize) {
        self.0.reserve(images);
    }

    pub fn push(&mut self, swapchain: SwapchainId, number: u64, render: Render) {
        self.0.push((swapchain, number, render));
    }

    pub fn has(&self, swapchain: SwapchainId) -> bool {
        self.0.iter().any(|(other, ..)| *other == swapchain)
    }

    /// Tells the engine of those that have ended, in each swapchain's order.
    pub fn collect(&mut self, engine: &mut Engine, clock: Clock) {
        let mut place = 0;
        while let Some((swapchain, number, render)) = self.0.get(place) {
            let is_first = self.0[..place].iter().all(|(other, ..)| other != swapchain);
            match is_first.then(|| render.end(clock)).flatten() {
                Some(time) => {
                    engine.track(|it| it.rendered((*swapchain, *number), time, clock.now()));
                    self.0.remove(place);
                }
                None => place += 1,
            }
        }
    }

    /// Lets go of a swapchain's, whose ends then stay unknown.
    pub fn forget(&mut self, engine: &mut Engine, swapchain: SwapchainId, now: Time) {
        for (_, number, _) in self.0.extract_if(.., |(other, ..)| *other == swapchain) {
            engine.track(|tracker| tracker.rendered((swapchain, number), None, now));
        }
    }
}
