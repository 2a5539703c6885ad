//! Reading clocks. `timing` converts between them.

use std::sync::Arc;
use std::time::Duration;

use libc::{CLOCK_BOOTTIME, CLOCK_MONOTONIC, CLOCK_MONOTONIC_RAW, clockid_t};

use crate::sys::read_clock as read;
use crate::timing::{DomainKind, Reading, Time, TimeDomain};

/// Reads a device's clock, in nanoseconds.
pub(crate) type DeviceClock = Arc<dyn Fn() -> Option<u64> + Send + Sync>;

fn join(seconds: u64, nanos: u32) -> Option<u64> {
    let whole = seconds
        .checked_mul(1_000_000_000)
        .filter(|_| nanos < 1_000_000_000)?;
    whole.checked_add(nanos.into())
}

/// `CLOCK_MONOTONIC`, for the connection's own timers.
pub(super) fn uptime() -> Duration {
    Duration::from_nanos(read(CLOCK_MONOTONIC).unwrap_or_default())
}

/// The compositor's clock, and the one that a surface keeps its times in.
///
/// They are the same unless the compositor's can jump, as `CLOCK_REALTIME` can.
/// A deadline on such a clock might never come.
#[derive(Clone, Copy, Debug)]
pub(super) struct Clock {
    wire: clockid_t,
    local: clockid_t,
}

impl Default for Clock {
    fn default() -> Self {
        Self {
            wire: CLOCK_MONOTONIC,
            local: CLOCK_MONOTONIC,
        }
    }
}

impl Clock {
    /// The clock that `wp_presentation` names, if this process can read it.
    pub fn new(id: u32) -> Option<Self> {
        let wire = clockid_t::try_from(id)
            .ok()
            .filter(|&id| read(id).is_some())?;
        let steady = matches!(wire, CLOCK_MONOTONIC | CLOCK_MONOTONIC_RAW | CLOCK_BOOTTIME);
        // These two read without fault, but count this process's CPU time.
        let private = matches!(
            wire,
            libc::CLOCK_PROCESS_CPUTIME_ID | libc::CLOCK_THREAD_CPUTIME_ID
        );
        (!private).then_some(Self {
            wire,
            local: if steady { wire } else { CLOCK_MONOTONIC },
        })
    }

    pub fn name(self) -> &'static str {
        match self.wire {
            CLOCK_MONOTONIC => "CLOCK_MONOTONIC",
            CLOCK_MONOTONIC_RAW => "CLOCK_MONOTONIC_RAW",
            CLOCK_BOOTTIME => "CLOCK_BOOTTIME",
            libc::CLOCK_REALTIME => "CLOCK_REALTIME",
            _ => "another clock",
        }
    }

    pub fn now(self) -> Time {
        Time(read(self.local).unwrap_or_default())
    }

    /// The time domain that needs no conversion, among the host's two.
    pub fn native(self) -> Option<TimeDomain> {
        match self.local {
            CLOCK_MONOTONIC => Some(TimeDomain::MONOTONIC),
            CLOCK_MONOTONIC_RAW => Some(TimeDomain::MONOTONIC_RAW),
            _ => None,
        }
    }

    /// The time now on the clock behind a domain.
    pub fn read(self, kind: DomainKind, device: Option<&DeviceClock>) -> Option<u64> {
        match kind {
            DomainKind::StageLocal | DomainKind::SwapchainLocal => read(self.local),
            DomainKind::Monotonic => read(CLOCK_MONOTONIC),
            DomainKind::MonotonicRaw => read(CLOCK_MONOTONIC_RAW),
            DomainKind::Device => device?(),
        }
    }

    /// One instant on this clock and on a domain's.
    pub fn reading(self, kind: DomainKind, device: Option<&DeviceClock>) -> Option<Reading> {
        self.bracket(|| self.read(kind, device))
    }

    /// Reads `other` between two reads of our own, and again if the thread was
    /// preempted in between.
    fn bracket(self, other: impl Fn() -> Option<u64>) -> Option<Reading> {
        let mut best: Option<(Duration, Reading)> = None;
        for _ in 0..4 {
            let (before, other, after) = (self.now(), other()?, self.now());
            let width = after - before;
            if best.is_none_or(|(narrowest, _)| width < narrowest) {
                best = Some((
                    width,
                    Reading {
                        local: before + width / 2,
                        other,
                    },
                ));
            }
            if width < Duration::from_micros(1) {
                break;
            }
        }
        best.map(|(_, reading)| reading)
    }

    /// The time now, on this clock and on `CLOCK_MONOTONIC`.
    pub fn beside_monotonic(self) -> Reading {
        let both = (self.local != CLOCK_MONOTONIC).then(|| self.bracket(|| read(CLOCK_MONOTONIC)));
        both.flatten().unwrap_or_else(|| {
            let local = self.now();
            Reading {
                local,
                other: local.0,
            }
        })
    }

    /// A past instant on `CLOCK_MONOTONIC`, as the kernel gives for a fence.
    pub fn since_uptime(self, nanos: u64) -> Option<Time> {
        if self.local == CLOCK_MONOTONIC {
            return Some(Time(nanos));
        }
        let now = self.beside_monotonic();
        Some(now.local - Duration::from_nanos(now.other.checked_sub(nanos)?))
    }

    /// What to add to a local time to get the compositor's.
    fn offset(self) -> i128 {
        let reading = (self.wire != self.local).then(|| self.bracket(|| read(self.wire)));
        reading
            .flatten()
            .map_or(0, |at| i128::from(at.other) - i128::from(at.local.0))
    }

    /// A timestamp from the wire, unless it is malformed.
    pub fn decode(self, seconds_high: u32, seconds_low: u32, nanos: u32) -> Option<Time> {
        let wire = join(
            u64::from(seconds_high) << 32 | u64::from(seconds_low),
            nanos,
        )?;
        u64::try_from(i128::from(wire) - self.offset())
            .ok()
            .map(Time)
    }

    /// A timestamp for the wire: the seconds' two halves, and the nanoseconds.
    pub fn encode(self, time: Time) -> (u32, u32, u32) {
        let wire = (i128::from(time.0) + self.offset()).clamp(0, u64::MAX.into());
        let wire = Duration::from_nanos(wire as u64);
        (
            (wire.as_secs() >> 32) as u32,
            wire.as_secs() as u32,
            wire.subsec_nanos(),
        )
    }
}
