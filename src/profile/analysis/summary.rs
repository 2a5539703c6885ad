//! The figures of one timeline. These structures are `report --json`.

use std::collections::BTreeMap;

use serde::Serialize;

use super::bottleneck::{LimitedBy, Stretch};
use super::cause::Cause;
use super::change::Change;
use super::gap::Gap;
use super::hold::Hold;
use super::queue::StandingQueue;
use super::spans::SpanFigures;
use super::spread::Spread;
use super::stutter::Stutter;
use crate::profile::model::{CountedFrom, Source, Times};

/// The figures of one window or swapchain. A name ends in its unit, and `None` is unknown.
///
/// Names that came from the program, such as its title, may hold any character.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The name of the program.
    pub program: String,
    /// Its process id, or 0 in a log that has none.
    pub pid: u32,
    /// The window's title, if the proxy saw it.
    pub title: Option<String>,
    /// The window's application id, if the proxy saw it.
    pub app_id: Option<String>,
    /// It is a subsurface or a popup of the window with that title, with frames of its own.
    pub subsurface: bool,
    /// The first swapchain's number in the file.
    pub stream: u64,
    /// The latest width, or 0 in a log that has none.
    pub width: u32,
    /// The latest height, or 0 in a log that has none.
    pub height: u32,
    /// The driver's own WSI presented, and waypace only watched.
    pub observed: bool,
    /// Where the frames were recorded.
    pub source: Source,
    /// Which kind of times there are. Without display times, only the figures of presents are known.
    pub times: Times,
    /// The present modes that were used.
    pub modes: Vec<&'static str>,
    /// The outputs that showed it.
    pub outputs: Vec<String>,
    /// The usual refresh rate, or the highest of a variable one.
    pub refresh_hz: Option<f64>,
    /// Most frames were shown at a variable refresh rate.
    pub variable_refresh: bool,
    /// The latest limit on the frame rate.
    pub limit_fps: Option<f64>,
    /// If that limit does not divide a fixed refresh rate: the nearest above and below that do.
    pub even_limits_fps: Option<[f64; 2]>,
    /// From the first present to the last.
    pub duration_s: f64,
    /// How many presents, or samples, there are.
    pub presents: usize,
    /// How many more frames a frame generator made. Only PresentMon's logs tell.
    pub generated: usize,
    /// How many frames of either kind were shown.
    pub displayed: usize,
    /// How many were replaced before they could be shown.
    pub discarded: usize,
    /// How many have no known outcome.
    pub unanswered: usize,
    /// How many records are missing from the file.
    pub dropped_records: u64,
    /// For how long the window was hidden. Rates and intervals leave this out.
    pub hidden_s: f64,
    /// For how long a client of the proxy had nothing to draw. They leave this out too.
    pub idle_s: f64,
    /// The rate of presents.
    pub presented_fps: Option<f64>,
    /// The rate of the longest 1% of the present intervals.
    pub presented_low_1_percent_fps: Option<f64>,
    /// The rate of the program's own frames, without generated ones.
    pub rendered_fps: Option<f64>,
    /// The rate at which the picture changed.
    pub displayed_fps: Option<f64>,
    /// The rate of the longest 1% of the display intervals.
    pub low_1_percent_fps: Option<f64>,
    /// What limits the rate for most of the run, if the times tell.
    pub limited_by: Option<LimitedBy>,
    /// The same for each part of the run. There is more than one if the answer changes.
    pub stretches: Vec<Stretch>,
    /// Each frame's time on the presenting thread, outside the waits that were seen.
    pub cpu_time_ms: Option<Spread>,
    /// For how long the GPU was busy with each frame.
    pub gpu_time_ms: Option<Spread>,
    /// The rate that the median CPU time alone would allow.
    pub cpu_bound_fps: Option<f64>,
    /// The rate that the median GPU time alone would allow.
    pub gpu_bound_fps: Option<f64>,
    /// For how long each frame stayed on the screen.
    pub display_interval_ms: Option<Spread>,
    /// From each present to the next.
    pub present_interval_ms: Option<Spread>,
    /// From the present call to the display time.
    pub latency_ms: Option<Spread>,
    /// From the start of a frame's work to the display time.
    pub work_latency_ms: Option<Spread>,
    /// How that start is known.
    pub work_latency_from: Option<CountedFrom>,
    /// How many inputs are known to have reached the screen.
    pub inputs: usize,
    /// From each of them to the display of the first frame whose work began after it.
    pub input_latency_ms: Option<Spread>,
    /// What is taken for the moment at which a frame read its input.
    pub input_latency_from: Option<CountedFrom>,
    /// If that is the previous present: the median for a program that reads it after acquire instead.
    pub input_latency_after_acquire_ms: Option<f64>,
    /// The input latency of the pointer's buttons alone.
    pub click_latency_ms: Option<Spread>,
    /// The frames that each new one waits behind, if there nearly always are some.
    pub standing_queue: Option<StandingQueue>,
    /// What became of the hold, if low latency was asked for.
    pub hold: Option<Hold>,
    /// The size of each frame's [animation error](super::AnalysedFrame::animation_error), early or late.
    pub animation_error_ms: Option<Spread>,
    /// What is taken for the moment that a frame shows.
    pub animation_error_from: Option<CountedFrom>,
    /// How many frames stayed on the screen for each number of cycles,
    /// up to [`MAX_CYCLES`](Self::MAX_CYCLES).
    pub cycles_per_frame: BTreeMap<u64, usize>,
    /// How many frames lasted another number of cycles than the one before.
    pub cadence_changes: usize,
    /// How many displayed frames had a target.
    pub targets: usize,
    /// How many of those let the first cycle that it allowed go by.
    pub missed_targets: usize,
    /// How many of those were shown before it allowed.
    pub early_targets: usize,
    /// From the target to the display time.
    pub target_lateness_ms: Option<Spread>,
    /// The share of displayed frames that were shown without tearing.
    pub vsync_percent: Option<f64>,
    /// The share of displayed frames that the compositor did not copy.
    pub zero_copy_percent: Option<f64>,
    /// How many intervals broke the rhythm. Without display times, these are
    /// present intervals. Samples cannot tell, nor can a window that showed nothing.
    pub stutters: Option<usize>,
    /// The same, by what each is blamed on.
    pub stutters_by_cause: BTreeMap<Cause, usize>,
    /// The stutters that overran by most, the worst first.
    pub worst_stutters: Vec<Stutter>,
    /// How often the program paused for longer than a frame lasts, with no stutter
    /// because queued frames filled the time. Only display times can tell.
    pub stalls: Option<usize>,
    /// The longest of those pauses, the worst first.
    pub worst_stalls: Vec<Stutter>,
    /// The program's named spans, the name with the longest span first.
    pub spans: Vec<SpanFigures>,
    /// The stretches that are hidden, idle or missing, in order.
    pub gaps: Vec<Gap>,
    /// Each resize, change of mode and new swapchain, in order.
    pub changes: Vec<Change>,
}

impl Summary {
    /// In `cycles_per_frame`, this number of cycles stands for any more too.
    pub const MAX_CYCLES: u64 = 8;
}
