//! The intervals between changes of the picture, and which of them break the rhythm.

use std::ops::Range;

use super::targets::{ASSUMED_CYCLE, missed_target};
use crate::profile::model::{Nanos, Record, Source, Times};
use crate::timing::Outcome;

/// An interval is judged against this many on each side of it.
pub const NEIGHBOURS: usize = 30;
/// Presents that go unshown for this long are taken for a hidden window.
pub const HIDDEN_AFTER: Nanos = 1_000_000_000;
/// The longest pattern that counts as a steady cadence: 50 fps on 60 Hz takes five.
const MAX_PERIOD: usize = 6;

/// The time for which one frame stayed on the screen. Where there are no display
/// times, the time from its present to the next stands in for that.
#[derive(Clone, Copy)]
pub struct Interval {
    from: u32,
    to: u32,
    pub length: Nanos,
}

impl Interval {
    /// The place of the frame that stayed.
    pub fn from(self) -> usize {
        self.from as usize
    }

    /// The place of the frame that replaced it. Those between were not shown.
    pub fn to(self) -> usize {
        self.to as usize
    }

    pub fn start(self, frames: &[Record]) -> Nanos {
        let stayed = &frames[self.from()];
        stayed.displayed.get().unwrap_or(stayed.present)
    }

    /// Its length in whole cycles, on an output that has a grid.
    pub fn cycles(self, frames: &[Record]) -> Option<u64> {
        let cycle = self.grid(frames)?;
        Some(((self.length + cycle / 2) / cycle) as u64)
    }

    /// The cycle that its length is a multiple of. Present calls keep to none.
    fn grid(self, frames: &[Record]) -> Option<Nanos> {
        let next = &frames[self.to()];
        next.displayed.get().and(next.grid())
    }
}

/// The display intervals, and the times in which the window seemed hidden.
/// No interval spans such a time, missing records, or a frame shown at an unknown time.
pub fn intervals(
    frames: &[Record],
    source: Source,
    times: Times,
) -> (Vec<Interval>, Vec<Range<Nanos>>) {
    let time_of = |frame: &Record| match times {
        Times::Display => frame.displayed.get(),
        _ => Some(frame.present),
    };
    if times == Times::Samples {
        return (Vec::new(), Vec::new());
    }
    let mut intervals = Vec::with_capacity(frames.len());
    let mut hidden = Vec::new();
    let mut shown: Option<(usize, Nanos)> = None;
    // The first of the latest run of frames that were not shown.
    let mut unshown = 0;
    for (to, frame) in frames.iter().enumerate() {
        if to > 0 && !frame.follows {
            hidden.extend(hidden_time(&frames[unshown..to]));
            (shown, unshown) = (None, to);
        }
        let time = time_of(frame);
        // On X11 a frame has a display time only if the program asked the driver for it.
        let may_be_shown = frame.outcome == Outcome::Presented || source == Source::OtherPlatform;
        if time.is_none() && !may_be_shown {
            continue;
        }
        if let Some(time) = hidden_time(&frames[unshown..to]) {
            hidden.push(time);
        } else if let Some(((from, since), time)) = shown.zip(time)
            && time > since
            && !is_in_doubt(&frames[from..=to], time - since)
        {
            let (from, to, length) = (from as u32, to as u32, time - since);
            intervals.push(Interval { from, to, length });
        }
        (shown, unshown) = (time.map(|time| (to, time)), to + 1);
    }
    hidden.extend(hidden_time(&frames[unshown..]));
    (intervals, hidden)
}

/// A swapchain that is destroyed may never hear of its last frames, though they were shown.
/// An interval over such frames counts only if a pause in presenting makes up most of it.
fn is_in_doubt(frames: &[Record], length: Nanos) -> bool {
    let pairs = || frames.windows(2);
    pairs().any(|pair| pair[0].stream != pair[1].stream && pair[0].outcome == Outcome::Unanswered)
        && pairs().all(|pair| pair[1].present - pair[0].present <= length / 3 * 2)
}

/// The time in which the program kept presenting these frames, none of which was
/// shown, if that is long enough to mean a hidden window. One long pause with
/// a discarded frame on each side of it is a stall instead.
fn hidden_time(unshown: &[Record]) -> Option<Range<Nanos>> {
    let [first, .., last] = unshown else {
        return None;
    };
    let span = last.present - first.present;
    let busy = || {
        unshown
            .windows(2)
            .all(|pair| pair[1].present - pair[0].present <= span / 2)
    };
    (span >= HIDDEN_AFTER && busy()).then_some(first.present..last.present)
}

/// How often a frame lasted another number of cycles than the one before it.
pub fn changes(frames: &[Record], intervals: &[Interval]) -> usize {
    let changed = |pair: &&[Interval]| {
        let cycles = pair[0].cycles(frames).zip(pair[1].cycles(frames));
        pair[0].to == pair[1].from && cycles.is_some_and(|(before, after)| before != after)
    };
    intervals.windows(2).filter(changed).count()
}

/// The program's present before the one at `place`, unless records are missing between them.
/// A generated frame is no present of the program's, and has none before it.
pub fn before(records: &[Record], place: usize) -> Option<&Record> {
    let is_own = |record: &&Record| !record.is_generated();
    Some(&records[place]).filter(is_own)?;
    let earlier = (1..=place).rev().take_while(|&at| records[at].follows);
    earlier.map(|at| &records[at - 1]).find(is_own)
}

pub fn since_present(records: &[Record], place: usize) -> Option<Nanos> {
    let record = &records[place];
    let by_times = || Some(record.present - before(records, place)?.present);
    record.since_present.get().or_else(by_times)
}

/// The places within `reach` of `place`, among `count`.
pub fn around(place: usize, reach: usize, count: usize) -> Range<usize> {
    place.saturating_sub(reach)..count.min(place + reach + 1)
}

/// The place of each interval that is a stutter, with the length expected of it.
pub fn breaks(frames: &[Record], intervals: &[Interval]) -> Vec<(usize, Nanos)> {
    let mut breaks = Vec::new();
    // The lengths in `window`, kept in order as it slides.
    let mut sorted: Vec<Nanos> = Vec::new();
    let mut window = 0..0;
    for (place, interval) in intervals.iter().enumerate() {
        let next = around(place, NEIGHBOURS, intervals.len());
        for new in &intervals[window.end..next.end] {
            sorted.insert(
                sorted.partition_point(|&length| length < new.length),
                new.length,
            );
        }
        for old in &intervals[window.start..next.start] {
            sorted.remove(sorted.partition_point(|&length| length < old.length));
        }
        window = next;

        let usual = sorted[(sorted.len() - 1) / 2];
        let excess = interval.length - usual;
        let grid = interval.grid(frames);
        // On a grid, the least stutter is a whole cycle, and half of one tells it from jitter.
        let tolerance = grid.map_or((usual / 2).max(2_000_000), |cycle| cycle / 2);
        if excess <= tolerance
            || excess - taken_back(frames, *interval, usual) <= tolerance
            || was_asked_for(frames, *interval, usual)
        {
            continue;
        }
        if let Some(cycle) = grid.filter(|&cycle| excess < cycle + tolerance) {
            // Film on a fixed rate mixes two lengths, and its pattern slips now and then.
            let as_long = sorted.len() - sorted.partition_point(|&n| n <= usual + tolerance);
            let pulldown = usual > cycle + tolerance && as_long * 3 >= sorted.len();
            if pulldown || is_in_pattern(frames, intervals, place) {
                continue;
            }
        }
        breaks.push((place, usual));
    }
    breaks
}

/// By how much the steps on each side of an interval fall short, if they go backwards.
/// One wrong display time makes both such a step and a long interval.
fn taken_back(frames: &[Record], interval: Interval, usual: Nanos) -> Nanos {
    let shown = |frame: &Record| frame.displayed.get();
    let (from, to) = (interval.from(), interval.to());
    let earlier = frames[..from].iter().rev().take(NEIGHBOURS).find_map(shown);
    let later = frames[to + 1..].iter().take(NEIGHBOURS).find_map(shown);
    let steps = [
        earlier.zip(shown(&frames[from])),
        shown(&frames[to]).zip(later),
    ];
    let steps = steps.into_iter().flatten().map(|(a, b)| b - a);
    steps.filter(|&it| it < 0).map(|it| usual - it).sum()
}

/// Whether the interval is long only because a target said so.
///
/// Meeting the target is not enough: after a stall, a limiter or a pacer moves
/// its targets, and the late frame meets the new one.
fn was_asked_for(frames: &[Record], interval: Interval, usual: Nanos) -> bool {
    let (stayed, next) = (&frames[interval.from()], &frames[interval.to()]);
    let Some(due) = next.displayed.get().and(next.due()) else {
        return false;
    };
    let cycle = next.cycle().unwrap_or(ASSUMED_CYCLE);
    let expected = interval.start(frames) + usual;
    let finished = next
        .rendered
        .get()
        .unwrap_or(next.present)
        .max(next.present);
    let waited = finished <= expected && due - finished > cycle && due > expected - cycle;
    let before = interval
        .from()
        .checked_sub(1)
        .and_then(|place| frames[place].target.get());
    let on_schedule = match (before, stayed.target.get(), next.target.get()) {
        (Some(a), Some(b), Some(c)) => ((c - b) - (b - a)).abs() < cycle / 4,
        _ => false,
    };
    !missed_target(next) && (waited || on_schedule)
}

/// Whether the interval lies in a run that repeats a short pattern of cycles.
fn is_in_pattern(frames: &[Record], intervals: &[Interval], place: usize) -> bool {
    let cycles = |place: usize| intervals[place].cycles(frames);
    (1..=MAX_PERIOD).any(|period| {
        // Long enough that frames which miss at random seldom make one.
        let run = (3 * period).max(10);
        let near = around(place, run - 1, intervals.len());
        let mut repeats = 0;
        (near.start + period..near.end).any(|at| {
            repeats = if cycles(at) == cycles(at - period) {
                repeats + 1
            } else {
                0
            };
            repeats + period >= run
        })
    })
}
