//! The evidence that vsynced display times keep to a grid, or leave it.

use std::time::Duration;

use crate::timing::Time;
use crate::timing::time::nanos;

/// Beyond this many cycles of silence, an output may have restarted its grid.
const REACH: u64 = 32;
/// Of the last eight intervals, this many off the grid mean a variable rate.
const STRAYS: u32 = 3;

#[derive(Clone, Debug, Default)]
pub(super) struct Grid {
    anchor: Option<Time>,
    /// The spacing as last reported, with its jitter.
    pub cycle: Duration,
    /// A bit for each recent interval that was off the grid.
    strays: u8,
    /// Frames since the last stray that a variable rate would have shown sooner.
    pub proofs: u32,
    /// Intervals on the grid since the last stray.
    samples: u32,
    /// The largest recent distance from the grid, in nanoseconds.
    pub error: u64,
    /// The protocol's version says that a stated rate is a constant one.
    pub promised: bool,
    pub variable: bool,
}

impl Grid {
    /// With no evidence yet. A rate that may vary does so, until frames are seen to wait for a grid.
    pub fn new(may_vary: bool) -> Self {
        Self {
            variable: may_vary,
            ..Self::default()
        }
    }

    /// Takes the display time of a frame that could be shown from `ready` on. Where
    /// variable refresh is known to be enabled, the grid gets no benefit of the doubt.
    pub fn observe(&mut self, time: Time, ready: Time, may_vary: bool) {
        let (strays, wait) = match may_vary {
            true => (1, self.cycle / 2),
            false => (STRAYS, self.cycle / 8),
        };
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
            let held_back = cycles > 1 && time - ready > wait;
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
    pub fn retrace_before(&self, earliest: Time) -> Option<Time> {
        let proven = self.proofs >= 2 || (self.promised && self.samples >= 2);
        let anchor = self.anchor.filter(|_| proven)?;
        let (ahead, cycle) = (nanos(earliest - anchor), nanos(self.cycle));
        let doubt = self.error.saturating_mul(2 * (ahead / cycle + 1));
        let cycles = ahead.saturating_add(doubt).div_ceil(cycle);
        (cycles <= REACH)
            .then(|| anchor + Duration::from_nanos(cycles.saturating_sub(1) * cycle + doubt))
    }
}
