//! The constants, handles and structures of the header.

use std::collections::VecDeque;
use std::ffi::c_void;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::frame_loop::{Frame, FrameLoop, FrameResult, Stats, Timestamp};
use crate::profile::Recorder;
use crate::timing::Outcome;

/// How a call went. Errors are negative, and later versions may add more.
pub type waypace_status = i32;

/// The call did what was asked.
pub const WAYPACE_OK: waypace_status = 0;
/// There is no result to read yet.
pub const WAYPACE_NOT_READY: waypace_status = 1;
/// A pointer is null, a value is bad, or the call is out of turn. Nothing has happened.
pub const WAYPACE_ERROR_INVALID: waypace_status = -1;
/// The system refused memory, a file, a thread or a library.
pub const WAYPACE_ERROR_SYSTEM: waypace_status = -2;
/// The compositor has gone, or does not answer.
pub const WAYPACE_ERROR_LOST: waypace_status = -3;
/// waypace met a bug of its own. Destroy the loop, and go on without it.
pub const WAYPACE_ERROR_INTERNAL: waypace_status = -4;

/// What a loop aims for. Under all but the last, a frame begins as late as it safely can.
pub type waypace_policy = u32;

/// Each frame gets the same number of refresh cycles. The rate steps down while the work
/// does not fit, as from 60 to 30, and up again once it does. This is the default.
pub const WAYPACE_POLICY_STEADIEST_RATE: waypace_policy = 0;
/// Each frame takes the first refresh that it can make, even if the rate is then uneven.
pub const WAYPACE_POLICY_LOWEST_LATENCY: waypace_policy = 1;
/// A given rate on average, or the display's if that is lower.
pub const WAYPACE_POLICY_FIXED_RATE: waypace_policy = 2;
/// Each frame begins at once, as a game with vsync turned off wants. Frames are still measured.
pub const WAYPACE_POLICY_UNCAPPED: waypace_policy = 3;

/// What became of a frame. Later versions may add more.
pub type waypace_outcome = u32;

/// The compositor gave no usable answer, or there is none to ask.
pub const WAYPACE_OUTCOME_UNKNOWN: waypace_outcome = 0;
/// It was shown.
pub const WAYPACE_OUTCOME_PRESENTED: waypace_outcome = 1;
/// It was never shown.
pub const WAYPACE_OUTCOME_DISCARDED: waypace_outcome = 2;

/// The program's own present, such as a call of eglSwapBuffers or vkQueuePresentKHR.
/// It returns whether a frame went to the window. It must not throw or longjmp.
pub type waypace_present_fn = Option<unsafe extern "C" fn(user: *mut c_void) -> bool>;

pub struct wl_display;
pub struct wl_surface;

/// Paces the frames of one window, for that window's whole life.
pub struct waypace_loop {
    pub(super) frames: FrameLoop,
    /// The frames that have been begun and not ended, the oldest first.
    pub(super) open: Mutex<VecDeque<Frame>>,
}

/// Writes a capture file, which `waypace report` and `waypace check` read.
pub struct waypace_recorder(pub(super) Arc<Recorder>);

/// A frame that has been begun.
#[repr(C)]
pub struct waypace_frame {
    /// Names it to waypace_loop_end, and in its result. Ids rise from 1, and may skip.
    pub id: u64,
    /// When it was begun.
    pub start_ns: u64,
    /// When it should reach the screen: the moment to animate to. It is a prediction.
    pub display_ns: u64,
    /// The time step: how far display_ns lies after that of the frame begun before.
    /// It includes any pause of the program's. The first frame's is 0.
    pub step_ns: u64,
    /// The sum of all steps so far, as a clock for animations.
    pub elapsed_ns: u64,
    /// The latest frames were not shown, so there is no need to draw much. Present
    /// something all the same. Only that can tell when the window is back.
    pub hidden: bool,
    /// No measured display time backs display_ns. That is so for the first frames, while
    /// the window is hidden, and always without Wayland or without wp_presentation.
    pub estimate: bool,
    pub reserved: [u8; 6],
}

/// What became of a frame that was ended.
#[repr(C)]
pub struct waypace_result {
    /// The frame's id.
    pub id: u64,
    /// When it was begun.
    pub start_ns: u64,
    /// The display time that it was drawn for.
    pub planned_ns: u64,
    /// When it reached the screen by the compositor's word, or 0 if that is not known.
    pub displayed_ns: u64,
    /// Whether it was shown.
    pub outcome: waypace_outcome,
    /// It was too late for the refresh that was planned.
    pub missed: bool,
    pub reserved: [u8; 3],
}

/// Figures of about the latest second of results, for a program's own display.
#[repr(C)]
pub struct waypace_stats {
    /// Frames shown a second. It is 0 for a hidden window.
    pub rate_hz: f64,
    /// The mean time from a frame's start to its display, or 0 if none was measured.
    pub latency_ns: u64,
    /// The display's refresh cycle, or its shortest, or 0 if the compositor has not told it.
    pub refresh_ns: u64,
    /// How many frames the figures cover. It is at most 256.
    pub frames: u32,
    /// How many of those missed their refresh.
    pub missed: u32,
    /// There are no display times to be had. The rate and the misses are then by the clock.
    pub estimated: bool,
    pub reserved: [u8; 7],
}

fn nanos(duration: Duration) -> u64 {
    duration.as_nanos().try_into().unwrap_or(u64::MAX)
}

impl From<&Frame> for waypace_frame {
    fn from(frame: &Frame) -> Self {
        Self {
            id: frame.id(),
            start_ns: frame.start().as_nanos(),
            display_ns: frame.display_time().as_nanos(),
            step_ns: nanos(frame.step()),
            elapsed_ns: nanos(frame.elapsed()),
            hidden: frame.is_hidden(),
            estimate: frame.is_estimate(),
            reserved: Default::default(),
        }
    }
}

impl From<FrameResult> for waypace_result {
    fn from(result: FrameResult) -> Self {
        Self {
            id: result.id,
            start_ns: result.start.as_nanos(),
            planned_ns: result.planned.as_nanos(),
            displayed_ns: result.displayed.map_or(0, Timestamp::as_nanos),
            outcome: match result.outcome {
                Outcome::Presented => WAYPACE_OUTCOME_PRESENTED,
                Outcome::Discarded => WAYPACE_OUTCOME_DISCARDED,
                Outcome::Unanswered => WAYPACE_OUTCOME_UNKNOWN,
            },
            missed: result.missed,
            reserved: Default::default(),
        }
    }
}

impl From<Stats> for waypace_stats {
    fn from(stats: Stats) -> Self {
        Self {
            rate_hz: stats.rate,
            latency_ns: stats.latency.map_or(0, nanos),
            refresh_ns: stats.refresh.map_or(0, nanos),
            frames: stats.frames,
            missed: stats.missed,
            estimated: stats.estimated,
            reserved: Default::default(),
        }
    }
}
