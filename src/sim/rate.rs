//! Refresh rates, with their spellings.

use std::fmt;
use std::str::FromStr;

use crate::{Error, Result};

/// An output's refresh rate in hertz, from 1 to 2,000.
///
/// It parses from `144`, `59.94`, `60000/1001` or `48-144`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Rate {
    /// Frames are shown on an exact grid.
    Fixed(f64),
    /// Frames are shown when they are ready, from the first rate up to the second.
    /// Below that range the panel repeats the last frame, and a new one waits for the repeat.
    Variable(f64, f64),
}

impl Rate {
    /// The shortest cycle in nanoseconds, and the longest if the rate is variable.
    pub(super) fn cycles(self) -> (u64, Option<u64>) {
        let cycle = |hertz: f64| (1e9 / hertz).round() as u64;
        match self {
            Self::Fixed(hertz) => (cycle(hertz), None),
            Self::Variable(lowest, highest) => (cycle(highest), Some(cycle(lowest))),
        }
    }

    pub(super) fn checked(self) -> Result<Self> {
        let possible = |hertz| (1.0..=2000.0).contains(&hertz);
        let valid = match self {
            Self::Fixed(hertz) => possible(hertz),
            Self::Variable(low, high) => possible(low) && possible(high) && low < high,
        };
        valid.then_some(self).ok_or_else(|| bad_rate(self))
    }
}

fn bad_rate(text: impl fmt::Display) -> Error {
    Error::Invalid(format!(
        "\"{text}\" is not a refresh rate: give hertz from 1 to 2000, as 60 or 59.94, \
         or a rising range, as 48-144"
    ))
}

impl FromStr for Rate {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let hertz = |text: &str| {
            let (count, seconds) = text.split_once('/').unwrap_or((text, "1"));
            Some(count.parse::<f64>().ok()? / seconds.parse::<f64>().ok()?)
        };
        let rate = match text.split_once('-') {
            Some((low, high)) => hertz(low)
                .zip(hertz(high))
                .map(|(l, h)| Self::Variable(l, h)),
            None => hertz(text).map(Self::Fixed),
        };
        rate.and_then(|rate| rate.checked().ok())
            .ok_or_else(|| bad_rate(text))
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(hertz) => write!(f, "{hertz}"),
            Self::Variable(lowest, highest) => write!(f, "{lowest}-{highest}"),
        }
    }
}
