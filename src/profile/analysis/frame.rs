//! One present, with what can be worked out from its neighbours.

use super::cadence::Interval;
use crate::profile::model::{Nanos, Record, Source};
use crate::timing::{FeedbackFlags, Outcome, PresentMode};

/// One present of a [`Timeline`](super::Timeline).
///
/// Times and spans are in nanoseconds, and `None` is unknown. A capture's times are
/// on `CLOCK_MONOTONIC`. Those of another tool's log count from its start.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Frame {
    /// Its place among the presents of its timeline, from 0. A gap means missing records.
    pub number: u64,
    /// When the present before it returned, which PresentMon takes for the start of a frame.
    pub cpu_start: Option<i64>,
    /// When the program began its work on it, if the program said so or was held until then.
    pub work_start: Option<i64>,
    /// When the call that acquired its image began.
    pub acquire_start: Option<i64>,
    /// When that call returned. For a client of the proxy, when its frame callback fired.
    pub acquire_end: Option<i64>,
    /// When the present call began.
    pub present_start: i64,
    /// When the present call had done its work.
    pub present_end: Option<i64>,
    /// When its rendering ended.
    pub rendered: Option<i64>,
    /// When the compositor had it, finished: the latest such time that is known.
    pub ready: i64,
    /// When it reached the screen.
    pub displayed: Option<i64>,
    /// When it was to be shown.
    pub target: Option<i64>,
    /// From the present before it to its own.
    pub since_present: Option<i64>,
    /// For how long the frame that it replaced had been on the screen.
    pub since_display: Option<i64>,
    /// For how long it stayed on the screen.
    pub on_screen: Option<i64>,
    /// By how much the program's time moved on more than the screen's, since the
    /// frame that it replaced. This is PresentMon's animation error.
    pub animation_error: Option<i64>,
    /// The refresh cycle, unless the rate is variable.
    pub fixed_cycle: Option<i64>,
    /// What became of it.
    pub outcome: Outcome,
    /// The mode that it was presented in.
    pub mode: Option<PresentMode>,
    /// How it was shown.
    pub flags: FeedbackFlags,
}

/// The record before the one at `place`, unless records are missing between them.
fn before(records: &[Record], place: usize) -> Option<&Record> {
    Some(&records[place.checked_sub(1)?]).filter(|_| records[place].follows)
}

fn cpu_start(records: &[Record], place: usize) -> Option<Nanos> {
    before(records, place)?.returned.get()
}

pub fn since_present(records: &[Record], place: usize) -> Option<Nanos> {
    let record = &records[place];
    let by_times = || Some(record.present - before(records, place)?.present);
    record.since_present.get().or_else(by_times)
}

/// A frame is taken to show the moment at which the program began it. A commit
/// says nothing of that moment, so the proxy's frames have no animation error.
pub fn animation_error(records: &[Record], interval: Interval, source: Source) -> Option<Nanos> {
    let (from, to) = (interval.from(), interval.to());
    let by_work = records[from].work.get().zip(records[to].work.get());
    let (old, new) = by_work.or_else(|| cpu_start(records, from).zip(cpu_start(records, to)))?;
    (source != Source::Proxy).then_some(new - old - interval.length)
}

impl Frame {
    /// The record at `place`. `intervals` are the display intervals of `records`.
    pub(super) fn new(
        records: &[Record],
        place: usize,
        number: u64,
        intervals: &[Interval],
        source: Source,
    ) -> Self {
        let record = &records[place];
        let (earlier, later) = intervals.split_at(intervals.partition_point(|i| i.from() < place));
        let replaced = earlier.last().filter(|interval| interval.to() == place);
        let stayed = later.first().filter(|interval| interval.from() == place);
        Self {
            number,
            cpu_start: cpu_start(records, place),
            work_start: record.work.get(),
            acquire_start: record.acquire.get(),
            acquire_end: record.acquired.get(),
            present_start: record.present,
            present_end: record.returned.get(),
            rendered: record.rendered.get(),
            ready: record.ready(),
            displayed: record.displayed.get(),
            target: record.target.get(),
            since_present: since_present(records, place),
            since_display: replaced.map(|interval| interval.length),
            on_screen: stayed.map(|interval| interval.length),
            animation_error: replaced
                .and_then(|&interval| animation_error(records, interval, source)),
            fixed_cycle: record.grid(),
            outcome: record.outcome,
            mode: record.mode,
            flags: record.flags(),
        }
    }
}
