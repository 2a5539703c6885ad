//! A present between its admission and its commit.

use std::time::Duration;

use crate::timing::{Calls, PresentMode, SwapchainId, Time};

/// A target on the surface's clock.
#[derive(Clone, Copy, Debug)]
pub(super) enum AskedTarget {
    At(Time),
    After(Duration),
}

/// A present that has been admitted. It must be committed or abandoned.
#[derive(Debug)]
#[must_use]
pub(crate) struct Ticket {
    pub(super) swapchain: SwapchainId,
    /// The mode whose rules it is timed by.
    pub(super) mode: PresentMode,
    /// The mode of the other side's present, if someone else commits it.
    pub(super) external_mode: Option<PresentMode>,
    pub(super) recorded: bool,
    pub(super) asked_target: Option<AskedTarget>,
    pub(super) nearest: bool,
    /// Someone will ask what became of the frame.
    pub(super) watched: bool,
    pub(super) number: u64,
    pub(super) present_id: Option<u64>,
    pub(super) calls: Calls,
    /// What the program said of the frame: its work's start, its moment, and its input sample.
    pub(super) declared: [Option<Time>; 3],
    /// The other side holds a frame until an absolute target that it is given.
    pub(super) delegates_target: bool,
    pub(super) mode_unknown: bool,
}

impl Ticket {
    /// The frame's place among those of its swapchain.
    pub fn number(&self) -> u64 {
        self.number
    }

    pub fn is_recorded(&self) -> bool {
        self.recorded
    }

    /// For the record: when the call that acquired its image began and ended.
    pub fn acquired(&mut self, call: Option<(Time, Time)>) {
        self.calls.acquire = call;
    }

    /// The other side presents in `mode`, which is not the one that was admitted.
    #[allow(dead_code, reason = "only the layer uses it")]
    pub fn presented_in(&mut self, mode: PresentMode) {
        self.external_mode = Some(mode);
    }

    /// The other side takes absolute targets, so the present need not wait for its own.
    #[allow(dead_code, reason = "only the layer uses it")]
    pub fn delegates_target(&mut self) {
        self.delegates_target = true;
    }

    /// The mode that the program asked for was changed before it reached us.
    #[allow(dead_code, reason = "only the layer uses it")]
    pub fn mode_unknown(&mut self) {
        self.mode_unknown = true;
    }
}
