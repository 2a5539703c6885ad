//! Limits on a capture's figures, or on their change: `waypace check` and `waypace compare`.

mod figure;
mod noise;

use super::analysis::Summary;
use super::capture::Capture;
use super::model::Times;
pub use figure::Figure;
pub use noise::Runs;

/// Limits that a capture must keep. It needs the feature `analysis`.
///
/// A capture that proves nothing fails too: one that is cut short, shows no frame or
/// has nothing to measure for a limit. So does one with hidden time or dropped records,
/// unless a limit allows them. [`check`](Self::check) gives the `windows` that it judged, and
/// their `breaches`. A capture passes if there are none.
///
/// ```
/// use waypace::profile::{Capture, Figure, Gate};
///
/// # let path = "tests/profile/captures/v1.jsonl";
/// let gate = Gate::default()
///     .at_least(Figure::DisplayedFps, 45.0)
///     .at_most(Figure::AppStutters, 0.0);
/// assert_eq!(gate.check(&Capture::open(path)?).breaches, []);
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Gate(Vec<Limit>);

/// One limit of a [`Gate`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Limit {
    /// What it bounds.
    pub figure: Figure,
    /// Whether the figure must be at most the bound. Otherwise it must be at least that.
    pub is_upper: bool,
    /// The last value that keeps it.
    pub bound: f64,
}

/// What a [`Gate`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verdict {
    /// The windows that it judged.
    pub windows: Vec<Summary>,
    /// Why they fail. They pass if this is empty.
    pub breaches: Vec<Breach>,
}

/// One reason for which a capture fails. A `window` is a place in [`Verdict::windows`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant tells of its fields")]
pub enum Breach {
    /// It has no frames.
    NoFrames,
    /// None of its frames was displayed.
    NothingDisplayed,
    /// It [stops while its program went on](Capture::is_cut_short).
    CutShort,
    /// The window has no display times, and the limit needs them.
    NoDisplayTimes { window: usize, limit: Limit },
    /// No window has the figure that the limit bounds.
    NothingToMeasure { limit: Limit },
    /// A window's value is past the limit. Dropped records are counted over all windows.
    Past {
        window: Option<usize>,
        limit: Limit,
        value: f64,
    },
}

impl Limit {
    fn judge(self, window: Option<usize>, value: f64) -> Option<Breach> {
        // Written so that a bound that is no number is never kept.
        let is_kept = if self.is_upper {
            value <= self.bound
        } else {
            value >= self.bound
        };
        let limit = self;
        (!is_kept).then_some(Breach::Past {
            window,
            limit,
            value,
        })
    }

    fn breaches(self, windows: &[Summary]) -> Vec<Breach> {
        let limit = self;
        let lacks_times =
            |s: &Summary| limit.figure.needs_display_times() && s.times != Times::Display;
        let mut breaches = Vec::new();
        // A window that lived for one frame has no rate, and is let off.
        let mut is_measured = windows.iter().all(lacks_times);
        for (window, summary) in windows.iter().enumerate() {
            if lacks_times(summary) {
                breaches.push(Breach::NoDisplayTimes { window, limit });
            } else if let Some(value) = limit.figure.of(summary) {
                breaches.extend(limit.judge(Some(window), value));
                is_measured = true;
            }
        }
        breaches.extend((!is_measured).then_some(Breach::NothingToMeasure { limit }));
        breaches
    }
}

impl Gate {
    /// Adds a lower limit.
    #[must_use]
    pub fn at_least(self, figure: Figure, bound: f64) -> Self {
        self.with(figure, false, bound)
    }

    /// Adds an upper limit.
    #[must_use]
    pub fn at_most(self, figure: Figure, bound: f64) -> Self {
        self.with(figure, true, bound)
    }

    fn with(mut self, figure: Figure, is_upper: bool, bound: f64) -> Self {
        self.0.push(Limit {
            figure,
            is_upper,
            bound,
        });
        self
    }

    /// Holds each window of the capture to each limit.
    pub fn check(&self, capture: &Capture) -> Verdict {
        let windows = Vec::from_iter(capture.windows().map(|it| it.summary_listing(0)));
        let mut breaches = Vec::from_iter(capture.is_cut_short().then_some(Breach::CutShort));
        if windows.is_empty() {
            breaches.push(Breach::NoFrames);
        } else if windows
            .iter()
            .all(|s| s.times == Times::Display && s.displayed == 0)
        {
            breaches.push(Breach::NothingDisplayed);
        } else {
            let mut gate = self.clone();
            for figure in [Figure::Hidden, Figure::DroppedRecords] {
                if !self.0.iter().any(|it| it.figure == figure && it.is_upper) {
                    gate = gate.at_most(figure, 0.0);
                }
            }
            for limit in gate.0 {
                match limit.figure {
                    Figure::DroppedRecords => {
                        breaches.extend(limit.judge(None, capture.dropped_records() as f64));
                    }
                    _ => breaches.extend(limit.breaches(&windows)),
                }
            }
        }
        Verdict { windows, breaches }
    }

    /// Holds the change of each figure's median over the runs, `after` less `before`, to its
    /// limits. With each breach comes whether it is known to be within the noise.
    ///
    /// This does not ask whether the captures are whole: [`check`](Self::check) does.
    #[doc(hidden)]
    pub fn check_change(&self, before: &[Summary], after: &[Summary]) -> Vec<(Breach, bool)> {
        let judge = |&limit: &Limit| {
            let runs = |side: &[Summary]| {
                let values: Option<Vec<_>> = side.iter().map(|it| limit.figure.of(it)).collect();
                Runs::of(values?)
            };
            let Some((before, after)) = runs(before).zip(runs(after)) else {
                return Some((Breach::NothingToMeasure { limit }, false));
            };
            let breach = limit.judge(None, after.median - before.median)?;
            Some((breach, before.is_beyond_noise(&after) == Some(false)))
        };
        self.0.iter().filter_map(judge).collect()
    }
}
