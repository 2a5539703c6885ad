//! A present between its admission and its commit.

use std::time::Duration;

use crate::timing::{FrameKey, LoopFrame, PresentMode, Time};

/// A target on the surface's clock.
#[derive(Clone, Copy, Debug)]
pub(in crate::timing) enum AskedTarget {
    At(Time),
    After(Duration),
}

/// When the application's calls for a frame ran.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Calls {
    pub acquire: Option<(Time, Time)>,
    pub present_start: Time,
    pub thread: Option<CpuTimes>,
}

/// A thread's id, and the nanoseconds on a CPU that it and its whole process have had.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CpuTimes {
    pub id: u32,
    pub own: u64,
    pub process: u64,
}

/// A present that has been admitted. It must be committed or abandoned.
#[derive(Debug, Default)]
#[must_use]
pub(crate) struct Ticket {
    pub(in crate::timing) key: FrameKey,
    pub(in crate::timing) present_id: Option<u64>,
    /// The mode whose rules it is timed by.
    pub(in crate::timing) mode: PresentMode,
    /// The mode that the other side presents it in, if someone else commits it.
    pub(in crate::timing) external_mode: PresentMode,
    pub(in crate::timing) mode_unknown: bool,
    pub(in crate::timing) target: Option<AskedTarget>,
    pub(in crate::timing) nearest: bool,
    /// The other side holds a frame until an absolute target that it is given.
    pub(in crate::timing) delegates_target: bool,
    pub(in crate::timing) recorded: bool,
    /// Someone will ask what became of the frame.
    pub(in crate::timing) watched: bool,
    pub(in crate::timing) calls: Calls,
    pub(in crate::timing) looped: Option<LoopFrame>,
    /// The pacer keeps it back until then.
    pub(in crate::timing) not_before: Option<Time>,
    /// What the program said of the frame: its work's start, its moment, and its input sample.
    pub(in crate::timing) declared: [Option<Time>; 3],
}

#[allow(dead_code, reason = "only the layer uses them all")]
impl Ticket {
    /// The frame's place among those of its swapchain.
    pub fn number(&self) -> u64 {
        self.key.1
    }

    pub fn is_recorded(&self) -> bool {
        self.recorded
    }

    /// For the record: when the call that acquired its image began and ended.
    pub fn acquired(&mut self, call: Option<(Time, Time)>) {
        self.calls.acquire = call;
    }

    /// The other side presents in `mode`, which is not the one that was admitted.
    pub fn presented_in(&mut self, mode: PresentMode) {
        self.external_mode = mode;
    }

    /// The other side takes absolute targets, so the present need not wait for its own.
    pub fn delegates_target(&mut self) {
        self.delegates_target = true;
    }

    /// The mode that the program asked for was changed before it reached us, or was never told.
    pub fn mode_unknown(&mut self) {
        self.mode_unknown = true;
    }
}
