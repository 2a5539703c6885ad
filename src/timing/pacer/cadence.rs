//! How many refresh cycles each frame gets.

use super::work::{LONGEST, Work};

/// The frames that must fit before the first step up, and before the most wary one.
const PATIENCE: u32 = 60;
const MAX_PATIENCE: u32 = 32 * PATIENCE;

#[derive(Clone, Debug, Default)]
pub(super) struct Cadence {
    /// The interval that misses have forced, or 0.
    forced: u64,
    /// Which of the latest frames missed, with the newest in the lowest bit.
    misses: u64,
    /// For how many frames in a row a shorter interval would have done.
    fitted: u32,
    /// How many more than [`PATIENCE`] must, because steps up have failed.
    wariness: u32,
    /// Frames since the last step up, if there has been none down since.
    since_rise: Option<u32>,
}

impl Cadence {
    /// Whether misses are holding the rate below the one that was asked for.
    pub(super) fn is_forced(&self) -> bool {
        self.forced > 0
    }

    pub(super) fn judge(&mut self, missed: bool) {
        self.misses = self.misses << 1 | u64::from(missed);
    }

    pub(super) fn forgive(&mut self) {
        self.misses = 0;
    }

    /// The next frame's interval: `least`, and a whole number of `step`s more.
    pub(super) fn interval(&mut self, work: &Work, least: u64, step: u64) -> u64 {
        let holding = |time: u64| least + time.saturating_sub(least).next_multiple_of(step);
        // To the nearest step, since the cycle's length may wander a little.
        let interval = holding(self.forced.saturating_sub(step / 2));
        let budget = work.sustainable_interval();
        let heavy = work.costs.percentile(75).unwrap_or(0);
        // The plainer it is that the work is at fault, the fewer misses it takes.
        // A lower rate seldom cures those of a busy machine.
        let too_many = match () {
            () if work.costs.len() < 4 => u32::MAX,
            // A program that waits for its images seems to cost just the interval.
            () if heavy > interval + interval / 32 => 1,
            () if budget > interval => 3,
            () => 12,
        };
        self.since_rise = self.since_rise.map(|frames| frames.saturating_add(1));
        if self.misses.count_ones() >= too_many {
            self.wariness = match self.since_rise.take() {
                Some(..MAX_PATIENCE) => (2 * self.wariness + PATIENCE).min(MAX_PATIENCE - PATIENCE),
                Some(_) => 0,
                None => self.wariness,
            };
            let longer = holding(heavy).max(interval + step);
            self.change(longer);
            return longer;
        }
        let fits = holding(budget) < interval && self.misses & 1 == 0;
        self.fitted = if fits { self.fitted + 1 } else { 0 };
        if self.fitted >= PATIENCE + self.wariness {
            self.since_rise = Some(0);
            self.change(if budget <= least { 0 } else { holding(budget) });
            return holding(budget);
        }
        interval
    }

    fn change(&mut self, interval: u64) {
        (self.forced, self.misses, self.fitted) = (interval.min(LONGEST), 0, 0);
    }
}
