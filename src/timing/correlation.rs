//! The mapping from a surface's clock to one other clock.
//!
//! Clocks drift, so the offset is measured again and again. Applying the latest
//! offset would let two times swap places. Instead the measurements are joined
//! into one rising line, and a part of it that has been used never changes.

use std::collections::VecDeque;
use std::time::Duration;

use super::Time;
use super::time::{millis, nanos};

/// How long a measurement serves.
const FRESH: Duration = millis(50);
/// Enough points to reach back past the oldest answer that is still taken.
const HISTORY: usize = 64;
/// A clock that has lost more than this has restarted, and not drifted.
const BREAK: Duration = millis(100);
/// Two readings of clocks that have not drifted differ by up to this many nanoseconds.
const NOISE: u64 = 250;
/// `adjtimex` slews a clock by at most one part in this many.
const DRIFT: u32 = 2000;

/// One instant, read from both clocks.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reading {
    pub local: Time,
    pub other: u64,
}

#[derive(Default)]
pub(super) struct Correlation {
    points: VecDeque<Reading>,
    /// The latest time that has been converted.
    frontier: Time,
}

impl Correlation {
    pub fn is_stale(&self, now: Time) -> bool {
        self.points
            .back()
            .is_none_or(|last| now - last.local >= FRESH)
    }

    /// Takes a measurement. Returns false if the other clock has restarted, in
    /// which case earlier times no longer compare with later ones.
    pub fn measure(&mut self, mut reading: Reading) -> bool {
        let Some(&last) = self.points.back() else {
            self.points.reserve(HISTORY);
            self.points.push_back(reading);
            return true;
        };
        let fixed = self.frontier.max(last.local);
        if reading.local <= fixed {
            return true;
        }
        let from = Reading {
            local: fixed,
            other: self.value(fixed),
        };
        // Following noise would put an exact grid a few nanoseconds out.
        let expected = self.value(reading.local);
        if expected.abs_diff(reading.other) <= NOISE {
            reading.other = expected;
        }
        // Half speed is the slowest at which `Time::follows` still holds.
        let least = from
            .other
            .saturating_add((reading.local.0 - fixed.0).div_ceil(2));
        if least.saturating_sub(reading.other) > nanos(BREAK) {
            self.points.clear();
            self.points.push_back(reading);
            return false;
        }
        if fixed > last.local {
            self.push(from);
        }
        self.push(Reading {
            other: reading.other.max(least),
            ..reading
        });
        true
    }

    fn push(&mut self, point: Reading) {
        if self.points.len() == HISTORY {
            self.points.pop_front();
        }
        self.points.push_back(point);
    }

    fn value(&self, time: Time) -> u64 {
        let after = self.points.partition_point(|point| point.local <= time);
        let before = after.checked_sub(1).map(|index| self.points[index]);
        match (before, self.points.get(after)) {
            (Some(a), Some(b)) => {
                let rise = u128::from(b.other - a.other) * u128::from(time.0 - a.local.0);
                a.other + (rise / u128::from(b.local.0 - a.local.0)) as u64
            }
            (Some(a), None) => a.other.saturating_add(time.0 - a.local.0),
            (None, Some(b)) => b.other.saturating_sub(b.local.0 - time.0),
            (None, None) => 0,
        }
    }

    /// A past instant on the other clock, if that clock has been measured.
    pub fn export(&mut self, time: Time) -> Option<u64> {
        self.frontier = self.frontier.max(time);
        Some(self.value(time)).filter(|&value| value != 0)
    }

    /// The first local instant that is surely not before `other`, however the
    /// clocks drift until then.
    pub fn import(&self, other: u64) -> Option<Time> {
        let last = self.points.back()?;
        Some(
            match other.checked_sub(last.other).map(Duration::from_nanos) {
                Some(ahead) => last.local + ahead + (ahead / DRIFT + Duration::from_micros(2)),
                None => last.local - Duration::from_nanos(last.other - other),
            },
        )
    }
}
