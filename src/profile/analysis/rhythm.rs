//! Which intervals count towards the rates, and which of those are stutters.

use std::ops::Range;

use super::cadence::{self, Interval, NEIGHBOURS, around};
use super::gap::GapKind;
use super::pauses;
use super::timeline::Timeline;
use crate::profile::model::Nanos;

/// The intervals of some records, sorted into the usual, the stutters and the pauses.
#[derive(Default)]
pub struct Rhythm {
    /// All but the pauses.
    pub intervals: Vec<Interval>,
    /// The stutters, each with the length that was expected of it.
    pub breaks: Vec<(Interval, Nanos)>,
    pauses: Vec<Interval>,
    /// The times that the intervals leave out, in order.
    pub gaps: Vec<(GapKind, Range<Nanos>)>,
}

impl Rhythm {
    pub fn of(timeline: &Timeline<'_>) -> Self {
        let (records, source, times) = (timeline.records, timeline.source(), timeline.times());
        let (mut intervals, hidden) = cadence::intervals(records, source, times);
        let mut rhythm = Self::default();
        (rhythm.gaps).extend(hidden.into_iter().map(|time| (GapKind::Hidden, time)));
        for pair in records.windows(2) {
            if !pair[1].follows && pair[0].present < pair[1].present {
                (rhythm.gaps).push((GapKind::Dropped, pair[0].present..pair[1].present));
            }
        }
        let (breaks, mut run_start) = (cadence::breaks(records, &intervals), 0);
        for (at, &(place, usual)) in breaks.iter().enumerate() {
            let interval = intervals[place];
            let pause = || pauses::classify(records, interval, usual, place - run_start, source);
            let near = breaks[around(at, NEIGHBOURS, breaks.len())].iter();
            let near = near.map(|it| intervals[it.0]);
            let kind = if let Some(kind) = source.sees_only_commits().then(pause).flatten() {
                run_start = place + 1;
                kind
            } else if pauses::is_habit(timeline.window, records, interval, near) {
                GapKind::Idle
            } else {
                rhythm.breaks.push((interval, usual));
                continue;
            };
            let start = interval.start(records);
            rhythm.gaps.push((kind, start..start + interval.length));
            rhythm.pauses.push(interval);
        }
        rhythm.gaps.sort_by_key(|(_, time)| time.start);
        intervals.retain(|interval| !rhythm.is_paused(interval.to()));
        Self {
            intervals,
            ..rhythm
        }
    }

    /// The whole length of the gaps of one kind.
    pub fn total(&self, kind: GapKind) -> Nanos {
        let gaps = self.gaps.iter().filter(|gap| gap.0 == kind);
        gaps.fold(0, |sum, (_, time)| {
            sum.saturating_add(time.end - time.start)
        })
    }

    /// Whether the time from the record before `place` to its own lies in a pause.
    pub fn is_paused(&self, place: usize) -> bool {
        let next = self.pauses.partition_point(|pause| pause.to() < place);
        self.pauses
            .get(next)
            .is_some_and(|pause| pause.from() < place)
    }
}
