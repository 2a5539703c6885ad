//! Which intervals count towards the rates, and which of those are stutters.

use super::cadence::{self, Interval};
use super::pauses::{self, Pause};
use crate::profile::model::{Nanos, Record, Source, Times};

/// The intervals of some records, sorted into the usual, the stutters and the pauses.
#[derive(Default)]
pub struct Rhythm {
    /// All but the pauses.
    pub intervals: Vec<Interval>,
    /// The stutters, each with the length that was expected of it.
    pub breaks: Vec<(Interval, Nanos)>,
    pauses: Vec<Interval>,
    pub hidden: Nanos,
    pub idle: Nanos,
}

impl Rhythm {
    pub fn of(records: &[Record], source: Source, times: Times) -> Self {
        let (mut intervals, hidden) = cadence::intervals(records, source, times);
        let mut rhythm = Self {
            hidden,
            ..Self::default()
        };
        let mut run_start = 0;
        for (place, usual) in cadence::breaks(records, &intervals) {
            let interval = intervals[place];
            let pause = || pauses::classify(records, interval, usual, place - run_start);
            let total = match (source == Source::Proxy).then(pause).flatten() {
                Some(Pause::Idle) => &mut rhythm.idle,
                Some(Pause::Hidden) => &mut rhythm.hidden,
                None => {
                    rhythm.breaks.push((interval, usual));
                    continue;
                }
            };
            *total = total.saturating_add(interval.length);
            rhythm.pauses.push(interval);
            run_start = place + 1;
        }
        intervals.retain(|interval| !rhythm.is_paused(interval.to()));
        Self {
            intervals,
            ..rhythm
        }
    }

    /// Whether the time from the record before `place` to its own lies in a pause.
    pub fn is_paused(&self, place: usize) -> bool {
        let next = self.pauses.partition_point(|pause| pause.to() < place);
        self.pauses
            .get(next)
            .is_some_and(|pause| pause.from() < place)
    }
}
