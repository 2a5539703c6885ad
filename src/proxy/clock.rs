//! The compositor's timestamps, as times on the capture's clock.

use libc::{CLOCK_MONOTONIC, clockid_t};

use crate::sys::read_clock as read;

/// Two measurements of an offset that has not drifted differ by up to this many nanoseconds.
const NOISE: u64 = 250;
/// Two readings of our clock that are further apart than this had something run between them.
const UNDISTURBED: u64 = 2_000;

/// Nanoseconds on `CLOCK_MONOTONIC`.
pub fn now() -> u64 {
    read(CLOCK_MONOTONIC).unwrap_or_default()
}

/// The clock that `wp_presentation` names. Until it has named a usable one, no time is known.
#[derive(Default)]
pub struct CompositorClock {
    id: Option<clockid_t>,
    /// What was last added to its times to get ours.
    offset: i64,
}

impl CompositorClock {
    pub fn new(id: u32) -> Self {
        // These two can be read, but count our own CPU time.
        let private = [
            libc::CLOCK_PROCESS_CPUTIME_ID,
            libc::CLOCK_THREAD_CPUTIME_ID,
        ];
        Self {
            id: id.try_into().ok().filter(|id| !private.contains(id)),
            offset: 0,
        }
    }

    /// A timestamp from the wire, unless it is malformed.
    pub fn convert(&mut self, seconds_high: u32, seconds_low: u32, nanos: u32) -> Option<u64> {
        let id = self.id.filter(|_| nanos < 1_000_000_000)?;
        if id != CLOCK_MONOTONIC {
            let offset = measure_offset(id)?;
            // Following the noise would put an exact grid a few nanoseconds out.
            if offset.abs_diff(self.offset) > NOISE {
                self.offset = offset;
            }
        }
        (u64::from(seconds_high) << 32 | u64::from(seconds_low))
            .checked_mul(1_000_000_000)?
            .checked_add(nanos.into())?
            .checked_add_signed(self.offset)
    }
}

fn measure_offset(clock: clockid_t) -> Option<i64> {
    let mut best = (u64::MAX, 0);
    for _ in 0..4 {
        let (before, theirs, after) = (now(), read(clock)?, now());
        let offset = before.midpoint(after).wrapping_sub(theirs) as i64;
        best = best.min((after - before, offset));
        if best.0 < UNDISTURBED {
            break;
        }
    }
    Some(best.1)
}
