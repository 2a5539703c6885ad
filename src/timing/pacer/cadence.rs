//! How long the work takes, and so how long each frame gets.

use std::collections::VecDeque;

/// The frames that are remembered: one for each bit of [`Cadence::misses`].
const WINDOW: usize = u64::BITS as usize;
/// The frames that must fit before the first step up, and before the most wary one.
const PATIENCE: u32 = 60;
const MAX_PATIENCE: u32 = 32 * PATIENCE;
/// Allows for a sleep that ends late.
const WAKE_UP: u64 = 1_000_000;

/// The latest durations.
#[derive(Clone, Debug, Default)]
pub(super) struct Recent(VecDeque<u64>);

impl Recent {
    pub(super) fn push(&mut self, duration: u64) {
        if self.0.len() == WINDOW {
            self.0.pop_front();
        }
        self.0.push_back(duration);
    }

    /// It rounds down, so that of two or more values the greatest never decides.
    pub(super) fn percentile(&self, percent: usize) -> Option<u64> {
        let place = self.0.len().checked_sub(1)? * percent / 100;
        let mut values = [0; WINDOW];
        values
            .iter_mut()
            .zip(&self.0)
            .for_each(|(value, recent)| *value = *recent);
        Some(*values[..self.0.len()].select_nth_unstable(place).1)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Cadence {
    /// From each frame's planned start to the end of its rendering.
    pub(super) work: Recent,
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
    pub(super) fn typical_work(&self) -> u64 {
        self.work.percentile(50).unwrap_or(0)
    }

    /// The time that nearly every frame's work fits in.
    pub(super) fn budget(&self) -> u64 {
        let slow = self.work.percentile(97).unwrap_or(0);
        slow + slow / 8 + WAKE_UP
    }

    /// Whether misses are holding the rate below the one that was asked for.
    pub(super) fn is_forced(&self) -> bool {
        self.forced > 0
    }

    pub(super) fn judge(&mut self, missed: bool) {
        self.misses = self.misses << 1 | u64::from(missed);
    }

    /// Forgets all but the work, which a new output does not change.
    pub(super) fn restart(&mut self) {
        *self = Self {
            work: std::mem::take(&mut self.work),
            ..Self::default()
        };
    }

    /// The next frame's interval: `least`, and a whole number of `step`s more.
    pub(super) fn interval(&mut self, least: u64, step: u64) -> u64 {
        let holding = |time: u64| least + time.saturating_sub(least).next_multiple_of(step);
        // To the nearest step, since the cycle's length may wander a little.
        let interval = holding(self.forced.saturating_sub(step / 2));
        let (budget, heavy) = (self.budget(), self.work.percentile(75).unwrap_or(0));
        // The plainer it is that the work is at fault, the fewer misses it takes.
        // A lower rate seldom cures those of a busy machine.
        let too_many = match () {
            () if self.work.0.len() < 4 => u32::MAX,
            () if heavy > interval => 1,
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
        (self.forced, self.misses, self.fitted) = (interval.min(super::LONGEST), 0, 0);
    }
}
