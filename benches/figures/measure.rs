//! Timing a call, and statistics.

use std::fmt;
use std::time::Instant;

pub use crate::support::wait::{now, now_on as clock};

/// What `call` returns, and the microseconds that it took.
pub fn timed<R>(call: impl FnOnce() -> R) -> (R, f64) {
    let start = Instant::now();
    (call(), start.elapsed().as_secs_f64() * 1e6)
}

pub struct Sample(Vec<f64>);

impl FromIterator<f64> for Sample {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut values: Vec<_> = values.into_iter().collect();
        values.sort_by(f64::total_cmp);
        Self(values)
    }
}

impl Sample {
    pub fn at(&self, share: f64) -> f64 {
        let place = (self.0.len().saturating_sub(1) as f64 * share).round() as usize;
        self.0.get(place).copied().unwrap_or(f64::NAN)
    }

    pub fn median(&self) -> f64 {
        self.at(0.5)
    }

    /// The percentage of the values for which `holds`.
    pub fn percent(&self, holds: impl Fn(f64) -> bool) -> f64 {
        100.0 * self.0.iter().filter(|&&value| holds(value)).count() as f64 / self.0.len() as f64
    }
}

/// The median, and the quartiles as its spread.
impl fmt::Display for Sample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = f.precision().unwrap_or(2);
        let [low, median, high] = [0.25, 0.5, 0.75].map(|share| self.at(share));
        write!(f, "{median:.digits$} ({low:.digits$}–{high:.digits$})")
    }
}

/// Prints the head of a Markdown table.
pub fn heading(columns: &str) {
    println!(
        "\n| {columns} |\n|{}",
        "---|".repeat(columns.split('|').count())
    );
}
