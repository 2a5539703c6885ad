//! Statistics of the latest few durations.

/// The latest `N` durations, in nanoseconds.
#[derive(Clone, Debug)]
pub(in crate::timing) struct Recent<const N: usize> {
    values: [u64; N],
    /// How many have ever been pushed.
    count: usize,
}

impl<const N: usize> Default for Recent<N> {
    fn default() -> Self {
        Self {
            values: [0; N],
            count: 0,
        }
    }
}

impl<const N: usize> Recent<N> {
    pub fn push(&mut self, duration: u64) {
        self.values[self.count % N] = duration;
        self.count = self.count.wrapping_add(1);
    }

    pub fn len(&self) -> usize {
        self.count.min(N)
    }

    /// Forgets the older half.
    pub fn halve(&mut self) {
        let (all, mut newer) = (self.count - self.len() / 2..self.count, Self::default());
        all.for_each(|place| newer.push(self.values[place % N]));
        *self = newer;
    }

    pub fn latest(&self) -> Option<u64> {
        Some(self.values[self.count.checked_sub(1)? % N])
    }

    /// It rounds down, so that of two or more values the greatest never decides.
    pub fn percentile(&self, percent: usize) -> Option<u64> {
        self.ranked(self.len().checked_sub(1)? * percent / 100)
    }

    /// The greatest value but one, so that a lone outlier counts for nothing.
    pub fn high(&self) -> Option<u64> {
        self.ranked(self.len().saturating_sub(2))
    }

    /// The least value but one. It takes two values.
    pub fn low(&self) -> Option<u64> {
        self.ranked(1)
    }

    /// The value that has `place` others below it.
    fn ranked(&self, place: usize) -> Option<u64> {
        let mut values = self.values;
        (place < self.len()).then(|| *values[..self.len()].select_nth_unstable(place).1)
    }
}
