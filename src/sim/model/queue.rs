//! One surface's content updates, from their commits until a repaint takes them.

use std::collections::VecDeque;

/// One `wl_surface.commit`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Update {
    /// The caller's name for it, which comes back in events.
    pub id: u64,
    /// Any number that tells its surface from others. A surface is visible until it is told otherwise.
    pub surface: u64,
    /// When its buffer is ready, if that is after the commit. While that is not
    /// known, give `u64::MAX`, and call [`rendered`](super::Display::rendered) later.
    pub ready: u64,
    /// `wp_fifo_v1.set_barrier`.
    pub set_barrier: bool,
    /// `wp_fifo_v1.wait_barrier`.
    pub wait_barrier: bool,
    /// `wp_commit_timer_v1.set_timestamp`.
    pub timestamp: Option<u64>,
    /// It has the async hint, and so may tear.
    pub may_tear: bool,
    /// It brings no buffer, and so is shown with the update before it and does not discard that.
    pub keeps_content: bool,
}

impl Update {
    /// Its buffer is ready at this time, or has `failed` and is left out.
    pub fn end_rendering(&mut self, time: u64, failed: bool) {
        self.ready = time;
        self.keeps_content |= failed;
    }
}

/// What becomes of the frames of a window that cannot be seen. None gets frame callbacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hidden {
    /// Barriers are ignored and each frame discards the one before, so the last is never answered.
    Discards,
    /// Barriers are ignored, and no feedback comes until the window is shown or destroyed.
    Silent,
    /// The barrier stays set, so frames queue up with their buffers.
    HoldsBarrier,
}

impl Hidden {
    /// Every way.
    pub const ALL: [Self; 3] = [Self::Discards, Self::Silent, Self::HoldsBarrier];
}

#[derive(Clone, Debug, Default)]
pub(super) struct Queue {
    pub out_of_sight: bool,
    pub waiting: VecDeque<Update>,
    pub barrier: bool,
    /// The applied updates that the next repaint shows.
    pub applied: Vec<u64>,
    /// Since when an applied update has waited for a repaint.
    pub dirty: Option<u64>,
    /// Updates that were replaced while hidden, and not told so.
    pub untold: Vec<u64>,
    /// A compositor looks at timestamps when a commit comes, and when it repaints.
    /// This is the time that it last compared them with.
    pub looked: u64,
    /// When the last of its frames that a repaint took is shown. No frame may tear before that.
    pub busy_until: u64,
}

impl Queue {
    /// The next update, unless it waits for the barrier.
    pub fn unbarred(&self, keeps_barrier: bool) -> Option<&Update> {
        let next = self.waiting.front();
        next.filter(|next| !(next.wait_barrier && self.barrier && keeps_barrier))
    }
}
