//! Percentiles, in time that is linear in the number of values.

use serde::Serialize;

use crate::profile::model::{Nanos, millis};

/// How a set of durations is spread, in milliseconds.
///
/// A percentile is always one of the durations, never a point between two.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Spread {
    /// The shortest.
    pub min: f64,
    /// The mean.
    pub mean: f64,
    /// The median.
    pub p50: f64,
    /// The 90th percentile.
    pub p90: f64,
    /// The 99th percentile.
    pub p99: f64,
    /// The 99.9th percentile.
    pub p99_9: f64,
    /// The longest.
    pub max: f64,
}

impl Spread {
    pub(super) fn of(values: &mut [Nanos]) -> Option<Self> {
        // The noise of converting clocks would print as -0.00.
        let clean = |nanos: Nanos| {
            if (-5_000..0).contains(&nanos) {
                0.0
            } else {
                millis(nanos)
            }
        };
        let mut at = |permille| rank(values, permille).map(clean);
        Some(Self {
            min: at(0)?,
            p50: at(500)?,
            p90: at(900)?,
            p99: at(990)?,
            p99_9: at(999)?,
            max: at(1000)?,
            mean: mean(values),
        })
    }
}

/// Collects into one allocation, since a vector that grows leaves its earlier ones in the heap.
pub fn gather(values: impl Iterator<Item = Nanos>) -> Vec<Nanos> {
    let mut all = Vec::with_capacity(values.size_hint().1.unwrap_or(0));
    all.extend(values);
    all
}

fn mean(values: &[Nanos]) -> f64 {
    let sum: i128 = values.iter().copied().map(i128::from).sum();
    sum as f64 / values.len() as f64 / 1e6
}

/// The least value that so many thousandths of all do not exceed. It is always
/// one of the values, never a point between two cycles that no frame had.
pub fn rank(values: &mut [Nanos], permille: u64) -> Option<Nanos> {
    let place = (values.len() as u64 * permille).div_ceil(1000).max(1) as usize - 1;
    (!values.is_empty()).then(|| *values.select_nth_unstable(place).1)
}

/// The mean of the longest 1% of the values, in milliseconds.
pub fn slowest_hundredth(values: &mut [Nanos]) -> Option<f64> {
    let first = values.len() - values.len().div_ceil(100);
    (!values.is_empty()).then(|| {
        values.select_nth_unstable(first);
        mean(&values[first..])
    })
}
