//! What the feedback so far says of the output's refresh cycle.

use std::time::Duration;

use super::time::{millis, nanos};
use super::{Refresh, Shown, Time};

/// What stands in for the cycle while none is known, in nanoseconds. It is never a [`Refresh`].
pub(crate) const ASSUMED_CYCLE: u64 = 16_666_667;
const ASSUMED: Duration = Duration::from_nanos(ASSUMED_CYCLE);
/// A reported cycle outside this range is nonsense.
const PLAUSIBLE: std::ops::RangeInclusive<Duration> = Duration::from_micros(250)..=millis(1000);
/// Beyond this many cycles of silence, an output may have restarted its grid.
const REACH: u64 = 32;
/// Of the last eight intervals, this many off the grid mean a variable rate.
const STRAYS: u32 = 3;

/// On a variable rate, version 2 of the feedback is asked once in this many frames.
const NOMINAL_EVERY: u32 = 32;

#[derive(Default)]
pub(super) struct RefreshTracker {
    refresh: Refresh,
    counter: u64,
    /// Whether the last frame that was not allowed to tear was vsynced.
    vsync: Option<bool>,
    output: Option<u32>,
    grid: Grid,
    /// How long each of the last frames took from being ready to being shown.
    latencies: [Option<Duration>; 8],
    /// Version 1 of the feedback has last stated no refresh on a vsynced output.
    /// Variable refresh is then enabled, though it may not be in use.
    may_vary: bool,
    /// The cycle that version 2 has last stated, and how many frames ago.
    nominal: Option<(Duration, u32)>,
}

/// The evidence that vsynced display times keep to a grid, or leave it.
#[derive(Default)]
struct Grid {
    anchor: Option<Time>,
    /// The spacing as last reported, with its jitter.
    cycle: Duration,
    /// A bit for each recent interval that was off the grid.
    strays: u8,
    /// Frames since the last stray that a variable rate would have shown sooner.
    proofs: u32,
    /// Intervals on the grid since the last stray.
    samples: u32,
    /// The largest recent distance from the grid, in nanoseconds.
    error: u64,
    /// The protocol's version says that a stated rate is a constant one.
    promised: bool,
    variable: bool,
}

impl Grid {
    /// `strays` intervals off the grid mean a variable rate.
    fn observe(&mut self, time: Time, ready: Time, strays: u32) {
        let Some(anchor) = self.anchor.replace(time).filter(|&anchor| anchor < time) else {
            return;
        };
        let (gap, cycle) = (nanos(time - anchor), nanos(self.cycle));
        let cycles = (gap + cycle / 2) / cycle;
        if cycles > REACH {
            return;
        }
        let error = gap.abs_diff(cycles * cycle);
        let stray = error > cycle / 32;
        self.strays = self.strays << 1 | u8::from(stray);
        if stray {
            (self.proofs, self.samples) = (0, 0);
        } else {
            let held_back = cycles > 1 && time - ready > self.cycle / 8;
            self.proofs = self.proofs.saturating_add(held_back.into());
            self.samples = self.samples.saturating_add(1);
            self.error = error.max(self.error - self.error.div_ceil(16));
        }
        // At the full rate the two kinds look alike, so that keeps the verdict.
        self.variable = match self.variable {
            true => self.proofs < 8,
            false => !self.promised && self.strays.count_ones() >= strays,
        };
    }

    /// The retrace before the first one that is surely at or after `earliest`.
    fn retrace_before(&self, earliest: Time) -> Option<Time> {
        let proven = self.proofs >= 2 || (self.promised && self.samples >= 2);
        let anchor = self.anchor.filter(|_| proven)?;
        let (ahead, cycle) = (nanos(earliest - anchor), nanos(self.cycle));
        let doubt = self.error.saturating_mul(2 * (ahead / cycle + 1));
        let cycles = ahead.saturating_add(doubt).div_ceil(cycle);
        (cycles <= REACH)
            .then(|| anchor + Duration::from_nanos(cycles.saturating_sub(1) * cycle + doubt))
    }
}

/// Whether two cycles differ by no more than rounding and jitter do.
pub(super) fn alike(a: Duration, b: Duration) -> bool {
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
        self.vsync
    }

    /// The cycle to pace by.
    pub fn pace(&self) -> Duration {
        self.refresh.cycle().unwrap_or(ASSUMED)
    }

    fn set(&mut self, refresh: Refresh) {
        let same_kind = std::mem::discriminant(&refresh) == std::mem::discriminant(&self.refresh);
        let cycle = refresh.cycle().unwrap_or(ASSUMED);
        if !same_kind || !alike(self.pace(), cycle) {
            self.refresh = refresh;
            self.counter += 1;
        }
    }

    /// Takes an output's mode, while feedback has said nothing better.
    pub fn assume(&mut self, mode: Duration) {
        if self.refresh == Refresh::Unknown && PLAUSIBLE.contains(&mode) {
            self.set(Refresh::Nominal(mode));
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

    /// Takes the feedback of a frame that could be shown from `ready` on. With
    /// `promised`, a stated refresh is believed to be constant.
    pub fn observe(&mut self, shown: &Shown, ready: Time, may_tear: bool, promised: bool) {
        // A torn frame lacks the flag on any output.
        if shown.flags.vsync() || !may_tear {
            self.vsync = Some(shown.flags.vsync());
        }
        if let Some(time) = shown.time {
            self.latencies.rotate_right(1);
            self.latencies[0] = Some(time - ready);
        }
        let output = shown.output.as_ref().map(|output| output.key);
        if output.is_some() && std::mem::replace(&mut self.output, output) != output {
            (self.grid, self.nominal) = Default::default();
        }

        let could_vary = self.may_vary;
        if shown.constant_rate {
            self.may_vary = shown.refresh.is_zero() && self.vsync == Some(true);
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
            let cycle = mode
                .filter(|mode| PLAUSIBLE.contains(mode))
                .or(self.refresh.cycle());
            // Without vsync, 0 may only mean that the compositor has no idea.
            let kind = if self.vsync == Some(true) {
                Refresh::Variable
            } else {
                Refresh::Nominal
            };
            self.set(cycle.map_or(Refresh::Unknown, kind));
        } else if PLAUSIBLE.contains(&stated) {
            let changed = !alike(stated, self.grid.cycle) || could_vary != self.may_vary;
            if changed || self.vsync != Some(true) {
                // A rate that may vary does so, until frames are seen to wait for a grid.
                self.grid = Grid {
                    variable: self.may_vary,
                    ..Grid::default()
                };
            }
            self.grid.cycle = stated;
            self.grid.promised = promised && !self.may_vary;
            if let Some(time) = shown.time.filter(|_| shown.flags.vsync()) {
                self.grid
                    .observe(time, ready, if self.may_vary { 1 } else { STRAYS });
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
        match (self.refresh, self.vsync) {
            (Refresh::Fixed(cycle), Some(true)) => {
                let named = !jitter.is_zero() && self.grid.error <= nanos(jitter);
                let retrace =
                    self.grid
                        .retrace_before(if named { target - cycle / 2 } else { earliest });
                retrace.map_or(earliest, |time| {
                    earliest.min(time + Duration::from_micros(100))
                })
            }
            // Such an output may show a frame at once.
            _ => earliest.max(
                target
                    - self
                        .latencies
                        .into_iter()
                        .flatten()
                        .min()
                        .unwrap_or_default(),
            ),
        }
    }
}
