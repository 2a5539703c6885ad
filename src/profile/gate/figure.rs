//! The figures that a limit can be set on.

use crate::profile::analysis::{Cause, Summary};
use crate::profile::model::Times;

/// One number of a [`Summary`], for a [`Gate`](crate::profile::Gate) to bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Figure {
    /// How many frames were displayed.
    DisplayedFrames,
    /// The displayed rate.
    DisplayedFps,
    /// The rate of the longest 1% of the display intervals.
    LowFps,
    /// The longest display interval, in milliseconds like all further times.
    LongestInterval,
    /// The 99th percentile of the display interval.
    P99Interval,
    /// The median time from present to display.
    Latency,
    /// Its 99th percentile.
    P99Latency,
    /// The median time from the start of a frame's work to its display.
    WorkLatency,
    /// The 99th percentile of the time from an input to its display.
    InputLatency,
    /// The 90th percentile of the animation error. The worst frames are the stutters,
    /// which have an error whatever the program animates to.
    AnimationError,
    /// The median time of a frame on the CPU.
    CpuTime,
    /// The median time of a frame on the GPU.
    GpuTime,
    /// How many stutters there were.
    Stutters,
    /// How many of them are blamed on [the application](Cause::Application).
    AppStutters,
    /// How many stalls there were.
    Stalls,
    /// The percentage of presents that were discarded or never answered.
    NotShown,
    /// The percentage of targets that were missed.
    MissedTargets,
    /// How many frames were shown before their targets.
    EarlyFrames,
    /// The rate of presents.
    PresentedFps,
    /// The rate of the longest 1% of the present intervals.
    PresentedLowFps,
    /// The longest time between presents.
    LongestPresentInterval,
    /// For how many seconds the window was hidden.
    Hidden,
    /// For how many seconds the client drew nothing.
    Idle,
    /// How many records are missing from the file.
    DroppedRecords,
}

impl Figure {
    /// Its value in a window, unless that gives nothing to measure.
    pub fn of(self, s: &Summary) -> Option<f64> {
        if self.needs_display_times() && s.times != Times::Display {
            return None;
        }
        let percent = |part, whole| (whole > 0).then(|| 100.0 * part as f64 / whole as f64);
        // With no interval to judge, a count of none would prove nothing.
        let found = |count: Option<usize>| s.display_interval_ms.and(Some(count? as f64));
        // Samples miss most long frames.
        let is_whole = s.times != Times::Samples;
        match self {
            Self::DisplayedFrames => Some(s.displayed as f64),
            Self::DisplayedFps => s.displayed_fps,
            Self::LowFps => s.low_1_percent_fps,
            Self::LongestInterval => Some(s.display_interval_ms?.max),
            Self::P99Interval => Some(s.display_interval_ms?.p99),
            Self::Latency => Some(s.latency_ms?.p50),
            Self::P99Latency => Some(s.latency_ms?.p99),
            Self::WorkLatency => Some(s.work_latency_ms?.p50),
            Self::InputLatency => Some(s.input_latency_ms?.p99),
            Self::AnimationError => Some(s.animation_error_ms?.p90),
            Self::CpuTime => Some(s.cpu_time_ms?.p50),
            Self::GpuTime => Some(s.gpu_time_ms?.p50),
            Self::Stutters => found(s.stutters),
            Self::AppStutters => found(Some(
                *s.stutters_by_cause.get(&Cause::Application).unwrap_or(&0),
            )),
            Self::Stalls => found(s.stalls),
            Self::NotShown => percent(s.discarded + s.unanswered, s.presents + s.generated),
            Self::MissedTargets => percent(s.missed_targets, s.targets),
            Self::EarlyFrames => (s.targets > 0).then_some(s.early_targets as f64),
            Self::PresentedFps => s.presented_fps,
            Self::PresentedLowFps => s.presented_low_1_percent_fps.filter(|_| is_whole),
            Self::LongestPresentInterval => is_whole.then_some(s.present_interval_ms?.max),
            Self::Hidden => Some(s.hidden_s),
            Self::Idle => Some(s.idle_s),
            Self::DroppedRecords => Some(s.dropped_records as f64),
        }
    }

    pub(super) fn needs_display_times(self) -> bool {
        !matches!(
            self,
            Self::PresentedFps
                | Self::PresentedLowFps
                | Self::LongestPresentInterval
                | Self::CpuTime
                | Self::GpuTime
                | Self::Hidden
                | Self::Idle
                | Self::DroppedRecords
        )
    }

    /// Its name in messages, and what follows its value there, such as `" ms"`.
    #[doc(hidden)]
    pub fn name_and_unit(self) -> (&'static str, &'static str) {
        match self {
            Self::DisplayedFrames => ("displayed frames", ""),
            Self::DisplayedFps => ("displayed rate", " fps"),
            Self::LowFps => ("1% low", " fps"),
            Self::LongestInterval => ("longest display interval", " ms"),
            Self::P99Interval => ("99% display interval", " ms"),
            Self::Latency => ("median latency", " ms"),
            Self::P99Latency => ("99% latency", " ms"),
            Self::WorkLatency => ("median work to display", " ms"),
            Self::InputLatency => ("99% input to display", " ms"),
            Self::AnimationError => ("90% animation error", " ms"),
            Self::CpuTime => ("median CPU time", " ms"),
            Self::GpuTime => ("median GPU time", " ms"),
            Self::Stutters => ("stutters", ""),
            Self::AppStutters => ("stutters of the application", ""),
            Self::Stalls => ("stalls", ""),
            Self::NotShown => ("presents not shown", "%"),
            Self::MissedTargets => ("missed targets", "%"),
            Self::EarlyFrames => ("early frames", ""),
            Self::PresentedFps => ("presented rate", " fps"),
            Self::PresentedLowFps => ("presented 1% low", " fps"),
            Self::LongestPresentInterval => ("longest present interval", " ms"),
            Self::Hidden => ("time hidden", " s"),
            Self::Idle => ("time idle", " s"),
            Self::DroppedRecords => ("dropped records", ""),
        }
    }
}
