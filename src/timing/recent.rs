//! Statistics of the latest few durations.

use std::time::Duration;

/// The latest `N` durations.
#[derive(Clone, Debug)]
pub(super) struct Recent<const N: usize> {
    /// In nanoseconds.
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
    pub fn push(&mut self, duration: Duration) {
        self.values[self.count % N] = super::time::nanos(duration);
        self.count = self.count.wrapping_add(1);
    }

    pub fn len(&self) -> usize {
        self.count.min(N)
    }

    pub fn iter(&self) -> impl Iterator<Item = Duration> {
        self.values[..self.len()]
            .iter()
            .map(|&it| Duration::from_nanos(it))
    }

    pub fn latest(&self) -> Option<Duration> {
        Some(Duration::from_nanos(
            self.values[self.count.checked_sub(1)? % N],
        ))
    }

    /// It rounds down, so that of two or more values the greatest decides only the 100th.
    pub fn percentile(&self, percent: usize) -> Option<Duration> {
        self.lowest_but(self.len().checked_sub(1)? * percent / 100)
    }

    /// The value that has `others` above it.
    pub fn highest_but(&self, others: usize) -> Option<Duration> {
        self.lowest_but(self.len().checked_sub(others + 1)?)
    }

    /// The value that has `others` below it.
    pub fn lowest_but(&self, others: usize) -> Option<Duration> {
        let mut values = self.values;
        let value = || *values[..self.len()].select_nth_unstable(others).1;
        (others < self.len()).then(value).map(Duration::from_nanos)
    }
}
