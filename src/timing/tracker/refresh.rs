//! What the feedback so far says of the output's refresh cycle.
//!
//! While variable refresh is enabled, version 1 of `wp_presentation` states a refresh of 0, and
//! version 2 states the shortest cycle. So both are bound, and version 2 is asked now and then.

use std::time::Duration;

use super::grid::Grid;
use crate::timing::recent::Recent;
use crate::timing::time::{millis, nanos};
use crate::timing::{Refresh, Shown, Time};

/// What stands in for the cycle while none is known. It is never a [`Refresh`].
pub(crate) const ASSUMED_CYCLE: Duration = Duration::from_nanos(16_666_667);
/// A reported cycle outside this range is nonsense.
const PLAUSIBLE: std::ops::RangeInclusive<Duration> = Duration::from_micros(250)..=millis(1000);

/// On a variable rate, version 2 of the feedback is asked once in this many frames.
const NOMINAL_EVERY: u32 = 32;
/// It takes this many frames in a row to overturn what as many have said of vsync.
const VSYNC_VOTES: u8 = 2;
/// With no mode to check it against, a measured cycle is measured anew after so many frames.
const MEASURE_AGAIN_AFTER: u32 = 1024;

#[derive(Clone, Debug, Default)]
pub(crate) struct RefreshTracker {
    /// Feedback can be had in version 2 as well, so version 1 is not taken at its word.
    pub has_version_2: bool,
    refresh: Refresh,
    counter: u64,
    /// Whether frames that are not allowed to tear are vsynced, and how many have lately agreed.
    vsync: Option<(bool, u8)>,
    output: Option<u32>,
    grid: Grid,
    /// How long each of the last frames took from being ready to being shown.
    latencies: Recent<8>,
    /// The latest intervals that show the output's own pace, and not the program's or ours.
    intervals: Recent<8>,
    since_measured: u32,
    /// Version 1 of the feedback has last stated no refresh on a vsynced output.
    /// Variable refresh is then enabled, though it may not be in use.
    may_vary: bool,
    /// The cycle that version 2 has last stated, and how many frames ago.
    nominal: Option<(Duration, u32)>,
}

/// Whether two cycles differ by no more than rounding and jitter do.
pub(crate) fn alike(a: Duration, b: Duration) -> bool {
    a.abs_diff(b) <= a / 4000
}

impl RefreshTracker {
    pub fn current(&self) -> Refresh {
        self.refresh
    }

    pub fn counter(&self) -> u64 {
        self.counter
    }

    pub fn vsync(&self) -> Option<bool> {
        self.vsync.map(|(vsync, _)| vsync)
    }

    /// Whether more than one frame has shown that the output has no vsync.
    pub fn lacks_vsync(&self) -> bool {
        matches!(self.vsync, Some((false, 2..)))
    }

    /// The least time between frames, as it has been seen.
    pub fn measured(&self) -> Option<Duration> {
        self.intervals
            .percentile(50)
            .filter(|_| self.intervals.len() >= 3)
    }

    /// The least time between frames. Where the compositor does not state it, the
    /// output may not keep to its mode, so the intervals seen come first.
    pub fn cycle(&self) -> Option<Duration> {
        match self.refresh {
            Refresh::Unknown => self.measured(),
            Refresh::Nominal(mode) => self
                .measured()
                .filter(|seen| seen.abs_diff(mode) <= mode / 8)
                .or(Some(mode)),
            stated => stated.cycle(),
        }
    }

    /// The cycle, unless frames are shown whenever they are ready.
    pub fn grid(&self) -> Option<Duration> {
        self.cycle().filter(|_| !self.is_variable())
    }

    pub fn is_variable(&self) -> bool {
        matches!(self.refresh, Refresh::Variable(_))
    }

    /// Whether a frame has waited for a retrace of a grid, and none has left that grid since.
    pub fn has_held_back(&self) -> bool {
        self.grid.proofs > 0
    }

    /// Takes the time from a frame's being ready to its being shown.
    pub fn observe_delay(&mut self, delay: Duration) {
        self.latencies.push(delay);
    }

    /// How long frames have lately taken from being ready to being shown.
    pub fn usual_delay(&self) -> Option<Duration> {
        self.latencies.percentile(50)
    }

    /// Takes the time between two displays. If the second frame `waited` for its turn,
    /// that is the output's pace. Otherwise it shows only that the output is no slower.
    pub(super) fn measure(&mut self, interval: Duration, waited: bool) {
        if matches!(self.refresh, Refresh::Fixed(_) | Refresh::Variable(_)) {
            return;
        }
        self.since_measured = self.since_measured.saturating_add(1);
        let known = self.measured().map(|cycle| cycle - cycle / 32);
        let sooner = Some(interval) < known.or(self.refresh.cycle());
        if (waited || sooner) && (*PLAUSIBLE.start()..=3 * ASSUMED_CYCLE).contains(&interval) {
            self.intervals.push(interval);
            self.since_measured = 0;
        } else if self.refresh == Refresh::Unknown && self.since_measured > MEASURE_AGAIN_AFTER {
            // A paced loop on a grid would never notice that the grid has become finer.
            self.intervals = Recent::default();
        }
    }

    /// The cycle to pace by.
    pub fn pace(&self) -> Duration {
        self.refresh.cycle().unwrap_or(ASSUMED_CYCLE)
    }

    fn set(&mut self, refresh: Refresh) {
        let same_kind = std::mem::discriminant(&refresh) == std::mem::discriminant(&self.refresh);
        let cycle = refresh.cycle().unwrap_or(ASSUMED_CYCLE);
        if !same_kind || !alike(self.pace(), cycle) {
            self.refresh = refresh;
            self.counter += 1;
            self.intervals = Recent::default();
        }
    }

    /// Takes an output's mode, while feedback has said nothing better.
    pub fn assume(&mut self, mode: Duration) {
        if self.refresh == Refresh::Unknown && PLAUSIBLE.contains(&mode) {
            self.set(Refresh::Nominal(mode));
        }
    }

    /// The window has moved to an output of which nothing is known.
    pub fn forget_estimate(&mut self) {
        if matches!(self.refresh, Refresh::Unknown | Refresh::Nominal(_)) {
            self.set(Refresh::Unknown);
            self.intervals = Recent::default();
        }
    }

    /// Whether the next feedback should be of version 2, to learn a variable rate's shortest cycle.
    pub fn wants_nominal(&self) -> bool {
        self.may_vary && self.nominal.is_none_or(|(_, age)| age >= NOMINAL_EVERY)
    }

    /// Whether `interval` is a whole number of cycles of a fixed rate.
    pub fn is_whole_cycles(&self, interval: Duration) -> bool {
        let Refresh::Fixed(cycle) = self.refresh else {
            return false;
        };
        let cycles = nanos(interval + cycle / 2) / nanos(cycle);
        alike(interval, Duration::from_nanos(cycles * nanos(cycle)))
    }

    /// Takes the feedback of a frame that could be shown from `ready` on.
    pub fn observe(&mut self, shown: &Shown, ready: Time, may_tear: bool) {
        // A torn frame lacks the flag on any output.
        if shown.flags.vsync() || !may_tear {
            self.vsync = Some(match (self.vsync, shown.flags.vsync()) {
                (Some((was, votes)), is) if was == is => (is, VSYNC_VOTES.min(votes + 1)),
                (Some((was, votes @ 2..)), _) => (was, votes - 1),
                (_, is) => (is, 1),
            });
        }
        let output = shown.output.as_ref().map(|output| output.key);
        if output.is_some() && std::mem::replace(&mut self.output, output) != output {
            (self.grid, self.nominal) = Default::default();
        }

        let could_vary = self.may_vary;
        if shown.constant_rate {
            self.may_vary = shown.refresh.is_zero() && self.vsync() == Some(true);
            self.nominal = self.nominal.filter(|_| self.may_vary);
            self.nominal = self
                .nominal
                .map(|(cycle, age)| (cycle, age.saturating_add(1)));
        } else {
            self.nominal = Some((shown.refresh, 0));
        }
        let stated = self.nominal.map_or(shown.refresh, |(cycle, _)| cycle);
        if stated.is_zero() {
            self.grid = Grid::default();
            let mode = shown.output.as_ref().and_then(|output| output.mode);
            let cycle = mode.filter(|mode| PLAUSIBLE.contains(mode)).or(self
                .refresh
                .cycle()
                .filter(|_| output.is_none() || self.vsync() == Some(true)));
            // Without vsync, 0 may only mean that the compositor has no idea.
            let kind = if self.vsync() == Some(true) {
                Refresh::Variable
            } else {
                Refresh::Nominal
            };
            self.set(cycle.map_or(Refresh::Unknown, kind));
        } else if PLAUSIBLE.contains(&stated) {
            let changed = !alike(stated, self.grid.cycle) || could_vary != self.may_vary;
            if changed || self.vsync() != Some(true) {
                self.grid = Grid::new(self.may_vary);
            }
            self.grid.cycle = stated;
            self.grid.promised = shown.constant_rate && !self.has_version_2 && !self.may_vary;
            if let Some(time) = shown.time.filter(|_| shown.flags.vsync()) {
                self.grid.observe(time, ready, self.may_vary);
            }
            let kind = if self.grid.variable {
                Refresh::Variable
            } else {
                Refresh::Fixed
            };
            self.set(kind(stated));
        }
    }

    /// When to commit a frame that is wanted at `target` and must not be shown
    /// before `earliest`, if the compositor cannot hold it. A target that names a
    /// retrace gets that one, on a grid whose error is within `jitter`.
    pub fn commit_time(&self, target: Time, earliest: Time, jitter: Duration) -> Time {
        match (self.refresh, self.vsync()) {
            // Variable refresh that is enabled may come into use with any frame.
            (Refresh::Fixed(cycle), Some(true)) if !self.may_vary => {
                let named = !jitter.is_zero() && self.grid.error <= nanos(jitter);
                let retrace =
                    self.grid
                        .retrace_before(if named { target - cycle / 2 } else { earliest });
                retrace.map_or(earliest, |time| {
                    earliest.min(time + Duration::from_micros(100))
                })
            }
            // Such an output may show a frame at once.
            _ => earliest.max(target - self.latencies.lowest_but(0).unwrap_or_default()),
        }
    }
}
