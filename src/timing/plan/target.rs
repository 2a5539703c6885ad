//! When a frame is wanted: the program's target, resolved to an instant.

use std::time::Duration;

use super::{AskedTarget, OrWait, Planning};
use crate::timing::time::millis;
use crate::timing::tracker::alike;
use crate::timing::{Refresh, Target, Time};

/// A frame that names a retrace may be shown this much before it, so that the
/// jitter of display times does not cost it a whole cycle.
const JITTER: Duration = Duration::from_micros(100);
/// How much longer than other calls a relative target waits for the display time that
/// it counts from. sway can hold a new window's first frame for just over 200 ms.
const GRACE: Duration = millis(30);

/// A target, resolved to an instant.
#[derive(Clone, Copy, Debug)]
pub(in crate::timing) struct ResolvedTarget {
    pub time: Time,
    /// The first instant at which the frame may be shown.
    pub earliest: Time,
    pub nearest: bool,
    /// It lies a whole number of cycles after a display time.
    pub names_retrace: bool,
}

impl ResolvedTarget {
    pub fn jitter(&self) -> Duration {
        JITTER * u32::from(self.names_retrace)
    }
}

impl Planning<'_> {
    fn resolved(&self, time: Time, nearest: bool, names_retrace: bool) -> ResolvedTarget {
        let earliest = match self.tracker.refresh.current() {
            Refresh::Fixed(cycle) if nearest => time - cycle / 2,
            _ if names_retrace => time - JITTER,
            _ => time,
        };
        ResolvedTarget {
            time,
            earliest,
            nearest,
            names_retrace,
        }
    }

    pub(super) fn is_too_distant(&self) -> bool {
        match self.ticket.target {
            Some(AskedTarget::At(time)) => time - self.now > Target::HORIZON,
            Some(AskedTarget::After(it)) => {
                it > Target::HORIZON && self.schedule.previous.is_some()
            }
            None => false,
        }
    }

    /// The program's target, if it asks for more than FIFO gives.
    pub(super) fn asked_target(&self) -> OrWait<Option<ResolvedTarget>> {
        let nearest = self.ticket.nearest;
        let target = self.ticket.target.filter(|_| !self.is_too_distant());
        Ok(match (target, self.schedule.previous) {
            (Some(AskedTarget::At(time)), _) => Some(self.resolved(time, nearest, false)),
            (Some(AskedTarget::After(interval)), Some((_, previous)))
                if !self.fifo_keeps(interval, nearest) =>
            {
                self.await_previous(GRACE, previous + interval)?;
                let whole = !nearest && self.tracker.refresh.is_whole_cycles(interval);
                Some(self.resolved(previous + interval, nearest, whole))
            }
            _ => None,
        })
    }

    /// Whether showing a frame for one cycle is enough for a relative target.
    fn fifo_keeps(&self, interval: Duration, nearest: bool) -> bool {
        match self.tracker.refresh.current() {
            _ if self.tracker.visibility.is_hidden() => false,
            Refresh::Fixed(cycle) if nearest => interval < cycle * 3 / 2,
            Refresh::Fixed(cycle) | Refresh::Variable(cycle) => {
                interval <= cycle || alike(cycle, interval)
            }
            Refresh::Nominal(_) | Refresh::Unknown => false,
        }
    }
}
