//! The record of each present that a profiler receives.

use std::sync::Arc;

use super::{FeedbackFlags, FrameRate, Outcome, PresentMode, Refresh};

/// All that is known of one present, once nothing more can be learnt.
///
/// Times are nanoseconds on `CLOCK_MONOTONIC`, so that records of several
/// swapchains and processes line up. `None` is unknown.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FrameRecord {
    /// The present's place among those of its swapchain, from 0.
    pub frame: u64,
    /// The id that the application gave the present.
    pub present_id: Option<u64>,
    /// The mode that it was presented in, if it is one that waypace knows.
    pub mode: Option<PresentMode>,
    /// When the program began its work on the frame, if it said so or was held until then.
    pub work_start: Option<u64>,
    /// Where that time comes from, and so what a latency that is counted from it leaves out.
    pub work_source: Option<WorkSource>,
    /// The moment that the program animated the frame to, if it said.
    pub animated: Option<u64>,
    /// When the program read the input that the frame shows, if it said.
    pub input_sampled: Option<u64>,
    /// The kernel's id of the thread that presented it.
    pub thread: Option<u32>,
    /// How much CPU time that thread had used in all when its present began, in nanoseconds.
    pub thread_cpu: Option<u64>,
    /// The same for its whole process.
    pub process_cpu: Option<u64>,
    /// For how many nanoseconds since this swapchain's present before began that thread was
    /// waiting: in presents, acquires, waypace's holds and Vulkan's waits.
    pub waited: Option<u64>,
    /// For how many nanoseconds since the window's present before that thread waited for frames to show.
    pub slept: Option<u64>,
    /// What the window's pacer did before its work, if it was used.
    pub pacing: Option<Pacing>,
    /// Its work on the GPU.
    pub gpu: Option<GpuTime>,
    /// When the frame callback that came with the frame before fired, if it has by now.
    /// A frame callback is the compositor's invitation to draw. Only a proxy or the simulator sees it.
    pub callback: Option<u64>,
    /// Whether the client asked for a frame callback with this frame.
    pub wants_callback: bool,
    /// Whether the client answered a ping during a pause before this frame, if it got one.
    /// One that answers had nothing to draw. One that does not was stuck.
    pub responsive: Option<bool>,
    /// When the call that acquired its image began.
    pub acquire_start: Option<u64>,
    /// When that call returned. For the simulator, when it last released the frame's buffer.
    pub acquire_end: Option<u64>,
    /// When the present call began.
    pub present_start: u64,
    /// When the present call had done its work.
    pub present_end: u64,
    /// When its rendering, and any work of ours, ended.
    pub queue_end: Option<u64>,
    /// When the compositor had it, with its rendering complete.
    pub dequeued: Option<u64>,
    /// When it reached the screen. This is both display stages.
    pub displayed: Option<u64>,
    /// When it was to be shown. A relative target is resolved to an instant.
    pub target: Option<u64>,
    /// Whether the target allowed the nearest cycle, up to half of one early.
    pub nearest: bool,
    /// What became of it.
    pub outcome: Outcome,
    /// The refresh cycle when it was answered.
    pub refresh: Refresh,
    /// How it was shown.
    pub flags: FeedbackFlags,
    /// The output's count of retraces, where it keeps one.
    pub sequence: Option<u64>,
    /// The name of the output that showed it.
    pub output: Option<Arc<str>>,
}

/// When the GPU worked on the submits of one frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub struct GpuTime {
    /// When it began the first.
    pub start: u64,
    /// When it ended the last.
    pub end: u64,
    /// For how many nanoseconds in between any queue was working on one.
    pub busy: u64,
}

/// How it is known when a frame's work began.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum WorkSource {
    /// The program said so, or began the frame through waypace's frame loop.
    Program,
    /// The program set a latency marker.
    Marker,
    /// The low-latency hold let a thread go then. Another thread may have read the input earlier.
    Hold,
}

/// What a window's pacer did before a frame's work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Pacing {
    /// It chose when that began.
    Held,
    /// It stepped aside, since the program sets its own targets.
    OwnTargets,
}

/// What a stream of records comes from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct StreamInfo {
    /// The width of the frames, in pixels.
    pub width: u32,
    /// The height of the frames, in pixels.
    pub height: u32,
    /// The driver's own WSI presented the frames, and waypace only watched.
    pub observed: bool,
    /// Who showed the frames, and so what their records can hold.
    pub origin: Origin,
    /// A number that all streams of one window share, and no other window has.
    pub window: Option<u32>,
    /// The frame rate limit that was in force.
    pub limit: Option<FrameRate>,
    /// The name of the program that presents, if that is not the one that records.
    pub program: Option<Arc<str>>,
    /// The id of the process that presents, if that is not the one that records.
    pub pid: Option<u32>,
}

/// Who showed a stream's frames.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Origin {
    /// A swapchain or presenter of waypace's own.
    #[default]
    Waypace,
    /// Another WSI on Wayland, such as the driver's. The display times are the compositor's.
    External,
    /// The driver, on another window system such as X11. There are display
    /// times only if the driver gives them.
    OtherPlatform,
    /// Any Wayland client, whose commits were seen by `waypace run --proxy`.
    Proxy,
    /// Any Wayland client, as the display of `waypace sim` itself showed it.
    Simulator,
}

/// A named stretch of the program's work, such as its physics or its shadow pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Span<'a> {
    /// What the program calls it.
    pub name: &'a str,
    /// When it began, in nanoseconds on `CLOCK_MONOTONIC`.
    pub start: u64,
    /// When it ended.
    pub end: u64,
    /// The kernel's id of the thread that it ran on.
    pub thread: u32,
}

impl<'a> Span<'a> {
    /// What stands for the thread of a span on the GPU. No thread has this id.
    pub const GPU: u32 = 0;

    /// A span of the thread with this id.
    pub fn new(name: &'a str, start: u64, end: u64, thread: u32) -> Self {
        Self {
            name,
            start,
            end,
            thread,
        }
    }
}
