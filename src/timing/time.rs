//! Instants on a surface's own clock.

use std::ops::{Add, Sub};
use std::time::Duration;

/// Longer cycles, intervals and spans are taken as this long, so that no product overflows.
pub(super) const LONGEST: Duration = Duration::from_secs(10);

/// Nanoseconds on the clock that a surface keeps its times in, which is the
/// compositor's. Other clocks meet this one only in `domain`.
///
/// Arithmetic saturates, since applications and compositors both send nonsense.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Time(pub u64);

impl Time {
    pub const NEVER: Self = Self(u64::MAX);

    /// Whether this is far enough past `earlier` to stay past it in every time
    /// domain. A conversion may shrink a gap to half.
    pub fn follows(self, earlier: Self) -> bool {
        self.0.saturating_sub(earlier.0) >= 2
    }
}

pub(crate) fn nanos(duration: Duration) -> u64 {
    u64::try_from(duration.as_nanos()).unwrap_or(u64::MAX)
}

pub(crate) const fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

impl Add<Duration> for Time {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(nanos(duration)))
    }
}

impl Sub<Duration> for Time {
    type Output = Self;

    fn sub(self, duration: Duration) -> Self {
        Self(self.0.saturating_sub(nanos(duration)))
    }
}

impl Sub for Time {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.0.saturating_sub(earlier.0))
    }
}
