//! What is checked, and what a check finds.

use serde::{Deserialize, Serialize};

/// A group of checks, which runs in one process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Part {
    /// The compositor alone, through plain Wayland requests
    Compositor,
    /// The layer, on waypace's own swapchain
    Own,
    /// The layer, on the driver's swapchain
    Driver,
}

impl Part {
    pub fn title(self) -> &'static str {
        match self {
            Self::Compositor => "the compositor",
            Self::Own => "waypace's swapchain",
            Self::Driver => "the driver's swapchain",
        }
    }

    /// In the order in which they run.
    pub fn checks(self) -> &'static [Check] {
        use Check::*;
        match self {
            Self::Compositor => &[
                Frames,
                Clock,
                Timestamps,
                Refresh,
                Delay,
                Buffers,
                Pacing,
                Barrier,
                CommitTiming,
                Resizing,
            ],
            Self::Own | Self::Driver => &[
                Buffers,
                Frames,
                FifoRate,
                AbsoluteTargets,
                RelativeTargets,
                PresentWait,
                Resizing,
            ],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Check {
    Frames,
    Buffers,
    Resizing,
    Clock,
    Timestamps,
    Refresh,
    Delay,
    Pacing,
    Barrier,
    CommitTiming,
    FifoRate,
    AbsoluteTargets,
    RelativeTargets,
    PresentWait,
}

impl Check {
    pub fn name(self) -> &'static str {
        match self {
            Self::Frames => "frames shown",
            Self::Buffers => "buffers",
            Self::Resizing => "resizing",
            Self::Clock => "clock",
            Self::Timestamps => "timestamps",
            Self::Refresh => "refresh",
            Self::Delay => "delay",
            Self::Pacing => "pacing",
            Self::Barrier => "barrier",
            Self::CommitTiming => "commit timing",
            Self::FifoRate => "FIFO rate",
            Self::AbsoluteTargets => "absolute targets",
            Self::RelativeTargets => "relative targets",
            Self::PresentWait => "present wait",
        }
    }

    /// Whether a swapchain can fail this check because the compositor fails `cause`.
    pub fn depends_on(self, cause: Self) -> bool {
        use Check::*;
        match cause {
            Resizing => self == Resizing,
            CommitTiming => matches!(self, AbsoluteTargets | RelativeTargets),
            // Every frame depends on the rest.
            _ => true,
        }
    }

    /// Whether a stutter that happens to fall into this check can make it slow. The others go by
    /// the median of many frames.
    pub fn minds_a_stutter(self) -> bool {
        use Check::*;
        !matches!(self, Pacing | Refresh | Delay | FifoRate | PresentWait)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Grade {
    Good,
    /// Something came late or not at all, which a busy machine would explain.
    Slow,
    /// Something happened that no load explains.
    Wrong,
    /// There was nothing to check.
    Untried,
}

/// What a grade comes to, given the load, the other checks and the baseline.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    Passed,
    Failed,
    /// It failed in the baseline too, and is no worse.
    FailedBefore,
    TooNoisy,
    Skipped,
}

impl Status {
    pub fn words(self) -> &'static str {
        match self {
            Self::Passed => "passed",
            Self::Failed => "FAILED",
            Self::FailedBefore => "failed as before",
            Self::TooNoisy => "too noisy to tell",
            Self::Skipped => "skipped",
        }
    }
}

/// What the check of pacing measured.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
pub struct Pacing {
    pub retraces: i64,
    /// Those that showed no new frame.
    pub missed_retraces: i64,
    /// The longest time for which one frame stayed.
    pub longest_frame_ns: i64,
    pub refresh_ns: i64,
    /// How long before its display time a frame must be committed.
    pub deadline_ns: Option<i64>,
}

impl Pacing {
    pub fn missed_share(self) -> f64 {
        self.missed_retraces as f64 / self.retraces.max(1) as f64
    }
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Finding {
    pub grade: Grade,
    /// What was measured, in words.
    pub figures: String,
    /// From a commit to its display time, in the check of that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delay_ns: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pacing: Option<Pacing>,
}

impl Finding {
    /// Grades `figures` by whether the check saw something wrong, or something slow.
    pub fn new(wrong: bool, slow: bool, figures: impl Into<String>) -> Self {
        let grade = match (wrong, slow) {
            (true, _) => Grade::Wrong,
            (_, true) => Grade::Slow,
            _ => Grade::Good,
        };
        Self {
            grade,
            ..Self::untried(figures)
        }
    }

    pub fn untried(why: impl Into<String>) -> Self {
        Self {
            grade: Grade::Untried,
            figures: why.into(),
            delay_ns: None,
            pacing: None,
        }
    }

    /// Nine frames in ten must be shown. Load can cost some frames, but not all.
    pub fn of_frames(shown: usize, sent: usize) -> Self {
        let mut figures = format!("{shown} of {sent} have a display time");
        if shown == 0 {
            figures += ": is the window in sight, and the screen unlocked?";
        }
        Self::new(shown == 0, shown * 10 < sent * 9, figures)
    }

    /// Each size must have a frame shown.
    pub fn of_sizes(shown: usize, tried: usize) -> Self {
        let figures = format!("{shown} of {tried} new sizes were shown");
        Self::new(shown == 0, shown < tried, figures)
    }
}

/// The value that this share of the values lie below.
pub fn quantile(values: impl IntoIterator<Item = i64>, share: f64) -> Option<i64> {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_unstable();
    values.get((values.len() as f64 * share) as usize).copied()
}

pub fn median(values: impl IntoIterator<Item = i64>) -> Option<i64> {
    quantile(values, 0.5)
}

/// The time from each frame to the next, where both were shown.
pub fn intervals(times: impl IntoIterator<Item = Option<i64>>) -> Vec<i64> {
    let times: Vec<_> = times.into_iter().collect();
    let interval = |pair: &[Option<i64>]| Some(pair[1]? - pair[0]?);
    times.windows(2).filter_map(interval).collect()
}

/// Times are nanoseconds throughout, and signed since most are differences.
pub const MILLISECOND: i64 = 1_000_000;

pub fn ms(nanoseconds: i64) -> String {
    format!("{:.2} ms", nanoseconds as f64 / 1e6)
}
