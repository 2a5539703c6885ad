//! A display that stands in where there are no display times, so that one set of rules paces.
//!
//! It has a fixed rate and no deadline. Its times reach the pacer, and figures that are
//! marked as estimates. They are never given as a frame's display time.

use std::time::Duration;

use super::timestamp::Timestamp;
use crate::timing::{FrameTiming, Outcome, Stages, Target};

#[derive(Default)]
pub(super) struct ImaginedDisplay {
    /// When it shows the last frame that it was given.
    pub last_shown: Option<Timestamp>,
}

impl ImaginedDisplay {
    /// Takes a frame at `now`, and gives the first free refresh that is not before `due`.
    pub fn show(&mut self, due: Timestamp, cycle: Duration, now: Timestamp) -> Timestamp {
        // A target beyond the horizon is not waited for.
        let due = Some(due).filter(|&due| due - now <= Target::HORIZON);
        let free = self.last_shown.map(|last| last + cycle / 2);
        let earliest = due.max(free).map_or(now, |time| time.max(now));
        let refresh = earliest
            .as_nanos()
            .next_multiple_of(cycle.as_nanos() as u64);
        *self.last_shown.insert(Timestamp::from_nanos(refresh))
    }

    /// What it would tell the pacer of a frame.
    pub fn result(id: u64, ready: Timestamp, shown: Timestamp) -> FrameTiming {
        FrameTiming {
            present_id: Some(id),
            outcome: Outcome::Presented,
            asked: Stages::ALL,
            settled: Stages::ALL,
            times: [ready, ready, shown, shown].map(|time| Some(time.as_nanos())),
            ..FrameTiming::default()
        }
    }
}
