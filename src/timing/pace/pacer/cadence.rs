//! How many refresh cycles the pacer gives each frame.

use std::time::Duration;

use crate::timing::pace::work::{Workload, with_margin};
use crate::timing::time::{LONGEST, nanos};

/// The frames that must fit before the first step up, and before the most wary one.
const PATIENCE: u32 = 60;
const MAX_PATIENCE: u32 = 32 * PATIENCE;
/// A lone frame that would not have fitted takes back the credit of so many. Two in a row take all.
const SETBACK: u32 = 4;

#[derive(Clone, Debug, Default)]
pub(super) struct Cadence {
    /// The interval that misses have forced, or 0.
    forced: Duration,
    /// Which of the latest frames missed, with the newest in the lowest bit.
    misses: u64,
    /// For how many frames a shorter interval would have done.
    fitted: u32,
    last_fit: bool,
    /// How many more than [`PATIENCE`] must, because steps up have failed.
    wariness: u32,
    /// Frames since the last step up, if there has been none down since.
    since_rise: Option<u32>,
}

/// The first multiple of `step` that is no less than `time`.
pub(super) fn rounded_up(time: Duration, step: Duration) -> Duration {
    Duration::from_nanos(nanos(time.min(LONGEST)).next_multiple_of(nanos(step).max(1)))
}

impl Cadence {
    /// Whether misses are holding the rate below the one that was asked for.
    pub fn is_forced(&self) -> bool {
        !self.forced.is_zero()
    }

    pub fn judge(&mut self, missed: bool) {
        self.misses = self.misses << 1 | u64::from(missed);
    }

    pub fn forgive(&mut self) {
        self.misses = 0;
    }

    /// The next frame's interval: `least`, and a whole number of `step`s more, up to `most`.
    pub fn interval(
        &mut self,
        work: &Workload,
        least: Duration,
        step: Duration,
        most: Duration,
    ) -> Duration {
        let holding = |time: Duration| least + rounded_up(time.saturating_sub(least), step);
        let most = holding(most.saturating_sub(step));
        // To the nearest step, since the cycle's length may wander a little.
        let interval = holding(self.forced.saturating_sub(step / 2)).min(most);
        let cost = |percent| work.costs.percentile(percent).unwrap_or_default();
        // Only a queue that is running dry keeps such a program's frames on time. Jitter cancels in the sum.
        let is_falling_behind = || {
            let allowed = interval * work.costs.len() as u32 + interval / 4;
            work.costs.len() >= 8
                && work.costs.latest() > Some(interval)
                && work.costs.iter().sum::<Duration>() > allowed
        };
        // The plainer it is that the work is at fault, the fewer misses it takes.
        // A lower rate seldom cures those of a busy machine, so that is tried only once.
        let too_many = match () {
            () if work.costs.len() < 4 || interval == most => u32::MAX,
            () if self.misses == 0 && !is_falling_behind() => u32::MAX,
            // A program that waits for its images seems to cost just the interval.
            () if cost(75) > interval + interval / 32 => 0,
            () if with_margin(cost(97)) > interval => 3,
            () if self.is_forced() => u32::MAX,
            () => 12,
        };
        self.since_rise = self.since_rise.map(|frames| frames.saturating_add(1));
        if self.misses.count_ones() >= too_many {
            self.wariness = match self.since_rise.take() {
                Some(..MAX_PATIENCE) => (2 * self.wariness + PATIENCE).min(MAX_PATIENCE - PATIENCE),
                Some(_) => 0,
                None => self.wariness,
            };
            return self.change(holding(cost(75)).max(interval + step).min(most), least);
        }
        let fits = |cost| holding(with_margin(cost)) < interval;
        let fit = work.costs.latest().is_some_and(fits);
        self.fitted = match (fit, std::mem::replace(&mut self.last_fit, fit)) {
            (true, _) => self.fitted + 1,
            (false, true) => self.fitted.saturating_sub(SETBACK),
            (false, false) => 0,
        };
        // The last frames of the heavy work are still among the costs.
        if self.fitted >= PATIENCE + self.wariness && fits(cost(92)) {
            self.since_rise = Some(0);
            return self.change(holding(with_margin(cost(92))), least);
        }
        interval
    }

    fn change(&mut self, interval: Duration, least: Duration) -> Duration {
        self.forced = if interval > least {
            interval
        } else {
            Duration::ZERO
        };
        (self.misses, self.fitted) = (0, 0);
        interval
    }
}
