//! The frame to look at first when a limit is breached.

use std::fmt;

use serde::Serialize;
use waypace::internal::profile::{AnalysedFrame, Gap, Limit, Stutter};
use waypace::profile::{Capture, Cause, Figure, Timeline};

use super::bottleneck;
use crate::terminal::plain;

#[derive(Serialize)]
pub struct WorstFrame {
    frame: u64,
    /// From the start of the capture.
    time_s: f64,
    /// Its own value of what the limit bounds. For a rate, that is its interval.
    ms: f64,
    cause: Cause,
    evidence: Option<String>,
}

impl From<&Stutter> for WorstFrame {
    fn from(stutter: &Stutter) -> Self {
        Self {
            frame: stutter.frame,
            time_s: stutter.time_s,
            ms: stutter.interval_ms,
            cause: stutter.cause,
            evidence: Some(stutter.evidence.clone()),
        }
    }
}

impl WorstFrame {
    /// There is none for a limit that no one frame can breach, such as that on their number.
    pub fn of(capture: &Capture, window: Timeline<'_>, limit: Limit) -> Option<Self> {
        use Figure::*;

        let summary = window.summary_listing(10_000);
        let mut stutters = summary.worst_stutters.iter();
        let size: fn(&AnalysedFrame) -> Option<i64> = match limit.figure {
            Stutters => return stutters.next().map(Self::from),
            AppStutters => {
                let own = stutters.find(|it| it.cause == Cause::Application);
                return own.map(Self::from);
            }
            Stalls => return summary.worst_stalls.first().map(Self::from),
            DisplayedFps if limit.is_upper => return None,
            DisplayedFps | LowFps | LongestInterval | P99Interval => |it| it.since_display,
            PresentedFps | PresentedLowFps | LongestPresentInterval => |it| it.since_present,
            Latency | P99Latency => |it| Some(it.displayed? - it.present_start),
            WorkLatency => |it| Some(it.displayed? - it.work_start?),
            InputLatency => |it| Some(it.displayed? - it.input?),
            AnimationError => |it| Some(it.animation_error?.abs()),
            CpuTime => |it| it.cpu_time,
            GpuTime => |it| it.gpu_time,
            MissedTargets => |it| Some(it.displayed? - it.target?),
            EarlyFrames => |it| Some(it.target? - it.displayed?),
            _ => return None,
        };
        let seconds = |time: i64| (time - capture.start()) as f64 / 1e9;
        // The figures leave out hidden and idle time, so the frame that ends some is not to blame.
        let spans_gap = |frame: &AnalysedFrame| {
            let from = seconds(frame.present_start - frame.since_present.unwrap_or(0));
            let to = seconds(frame.displayed.unwrap_or(frame.present_start));
            let middle = |gap: &Gap| gap.time_s + gap.length_s / 2.0;
            let next = summary.gaps.partition_point(|gap| middle(gap) < from);
            summary.gaps.get(next).is_some_and(|gap| middle(gap) < to)
        };
        let frames = window.frames().filter(|frame| !spans_gap(frame));
        let sized = frames.filter_map(|frame| Some((size(&frame)?, frame)));
        let (nanos, frame) = sized.min_by_key(|(nanos, _)| -nanos)?;
        let ms = nanos as f64 / 1e6;

        // A stutter has the number of the first frame that could have ended it.
        let froze = frame.displayed.zip(frame.since_display);
        let froze = froze.map(|(displayed, interval)| seconds(displayed - interval));
        let is_its = |it: &&Stutter| {
            it.frame == frame.number || froze.is_some_and(|time| (time - it.time_s).abs() < 1e-6)
        };
        Some(match stutters.chain(&summary.worst_stalls).find(is_its) {
            Some(stutter) => Self {
                ms,
                ..stutter.into()
            },
            None => Self {
                frame: frame.number,
                time_s: seconds(frame.present_start),
                ms,
                cause: match limit.figure {
                    CpuTime => Cause::Application,
                    GpuTime => Cause::Rendering,
                    _ => Cause::Unknown,
                },
                evidence: (summary.limited_by)
                    .map(|_| format!("no stutter; the run is {}", bottleneck::answer(&summary))),
            },
        })
    }
}

impl fmt::Display for WorstFrame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (frame, time, ms, cause) = (self.frame, self.time_s, self.ms, self.cause.name());
        write!(
            f,
            "frame {frame} at {time:.3} s, {ms:.1} ms, cause: {cause}"
        )?;
        (self.evidence.iter()).try_for_each(|evidence| write!(f, " ({})", plain(evidence)))
    }
}
