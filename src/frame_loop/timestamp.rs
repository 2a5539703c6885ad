//! The frame loop's time type.

use std::ops::{Add, Sub};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use rustix::io::Errno;
use rustix::thread::{ClockId, Timespec, clock_nanosleep_absolute};

use crate::sys::read_clock;

/// An instant on `CLOCK_MONOTONIC`, which is also the clock of captures.
///
/// It converts to and from [`Instant`], and the way there and back is exact. Its
/// arithmetic saturates.
///
/// ```
/// use std::time::{Duration, Instant};
/// use waypace::frame_loop::Timestamp;
///
/// let soon = Timestamp::now() + Duration::from_millis(5);
/// assert_eq!(Timestamp::from(Instant::from(soon)), soon);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(u64);

impl Timestamp {
    /// The time now.
    pub fn now() -> Self {
        Self(read_clock(libc::CLOCK_MONOTONIC).unwrap_or_default())
    }

    /// The instant at which `CLOCK_MONOTONIC` reads this many nanoseconds.
    pub const fn from_nanos(nanos: u64) -> Self {
        Self(nanos)
    }

    /// Its nanoseconds, as [`TimeDomain::MONOTONIC`](crate::timing::TimeDomain::MONOTONIC) counts them.
    pub const fn as_nanos(self) -> u64 {
        self.0
    }

    pub(super) fn sleep_until(self) {
        let time = Timespec {
            tv_sec: (self.0 / 1_000_000_000) as _,
            tv_nsec: (self.0 % 1_000_000_000) as _,
        };
        while clock_nanosleep_absolute(ClockId::Monotonic, &time) == Err(Errno::INTR) {}
    }
}

fn nanos(duration: Duration) -> u64 {
    duration.as_nanos().try_into().unwrap_or(u64::MAX)
}

/// One instant in both types. `Instant` reads the same clock, but hides its number.
fn anchor() -> (Instant, Timestamp) {
    static ANCHOR: OnceLock<(Instant, Timestamp)> = OnceLock::new();
    let read = || {
        let (before, instant, after) = (Timestamp::now(), Instant::now(), Timestamp::now());
        (after - before, instant, before + (after - before) / 2)
    };
    *ANCHOR.get_or_init(|| {
        // The narrowest of several readings was not preempted.
        let (_, instant, timestamp) = (0..8).fold(read(), |best, _| best.min(read()));
        (instant, timestamp)
    })
}

impl From<Instant> for Timestamp {
    fn from(instant: Instant) -> Self {
        let (anchor, same) = anchor();
        same + instant.saturating_duration_since(anchor) - anchor.saturating_duration_since(instant)
    }
}

impl From<Timestamp> for Instant {
    fn from(time: Timestamp) -> Self {
        let (anchor, same) = anchor();
        anchor + (time - same) - (same - time)
    }
}

impl Add<Duration> for Timestamp {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(nanos(duration)))
    }
}

impl Sub<Duration> for Timestamp {
    type Output = Self;

    fn sub(self, duration: Duration) -> Self {
        Self(self.0.saturating_sub(nanos(duration)))
    }
}

/// The time since an earlier instant. It is zero if that one is later.
impl Sub for Timestamp {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.0.saturating_sub(earlier.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_timestamp_is_the_same_instant_as_an_instant() {
        let (before, instant, after) = (Timestamp::now(), Instant::now(), Timestamp::now());
        let slack = Duration::from_micros(100);
        assert!((before - slack..after + slack).contains(&instant.into()));
        for time in [Timestamp(0), before, Timestamp(u64::MAX)] {
            assert_eq!(Timestamp::from(Instant::from(time)), time);
        }
        assert_eq!(Timestamp(1) - Duration::MAX, Timestamp(0));
        assert_eq!(Timestamp(1) + Duration::MAX, Timestamp(u64::MAX));
    }
}
