//! Which frame first showed each input.
//!
//! A frame shows the inputs that came before its work began. Few programs say when
//! that was, so it is mostly estimated.

use super::cadence::{HIDDEN_AFTER, before};
use super::pauses::{RESPONSIVE_REST, SLOWEST_ANIMATION};
use super::spread::{Spread, rank};
use crate::profile::model::{CountedFrom, Input, Nanos, Record, Tally, Window};
use crate::timing::Outcome;

/// An input, and the frame that first showed it.
#[derive(Clone, Copy)]
pub struct Shown {
    /// The frame's place among the records.
    pub place: usize,
    pub time: Nanos,
    pub is_click: bool,
    pub from: CountedFrom,
}

/// Where a program that does not say is taken to read its input.
#[derive(Clone, Copy, PartialEq)]
pub enum Reads {
    /// As event loops do, and as PresentMon takes it.
    BeforeAcquire,
    AfterAcquire,
}

/// When a frame read its input, and how that is known.
struct Reading {
    time: Nanos,
    from: CountedFrom,
    /// The client may have been idle. An input long before then changed nothing on the screen.
    after_rest: bool,
}

fn reading(window: &Window, records: &[Record], place: usize, reads: Reads) -> Reading {
    let (record, before) = (&records[place], before(records, place));
    let stream = window.stream_of(record);
    let at = |time, from| Reading {
        time,
        from,
        after_rest: false,
    };
    if let Some(time) = record.input_sampled() {
        return at(time, CountedFrom::Declared);
    } else if let Some(time) = record.work.get() {
        return at(
            time,
            stream.work_from.most().unwrap_or(CountedFrom::WorkStart),
        );
    }
    let returned = before.map_or(record.present, |it| it.returned.get().unwrap_or(it.present));
    if stream.source.sees_only_commits() {
        let invited = before
            .filter(|it| it.wants_callback)
            .and(record.acquired.get());
        let free = invited.map_or(returned, |time| {
            time.clamp(returned.min(record.present), record.present)
        });
        // A client that draws only when something changes wakes up because of the input.
        let after_rest =
            record.present - free > SLOWEST_ANIMATION && record.responsive != Some(false);
        return Reading {
            after_rest,
            ..at(
                if after_rest { record.present } else { free },
                CountedFrom::Commits,
            )
        };
    }
    let woke = record.acquire.get().unwrap_or(returned);
    let was_asleep = woke - returned > SLOWEST_ANIMATION
        && before.and_then(|it| record.cpu_since(it)) < Some((woke - returned) / 2);
    let time = match reads {
        Reads::AfterAcquire => record.acquired.get().unwrap_or(returned).max(returned),
        Reads::BeforeAcquire if was_asleep => woke,
        Reads::BeforeAcquire => returned,
    };
    at(time, CountedFrom::PreviousPresent)
}

/// Each input whose frame has a display time, in order.
pub fn shown(window: &Window, records: &[Record], reads: Reads) -> Vec<Shown> {
    if !window.stream_of(&records[0]).source.is_capture() {
        return logged(records);
    }
    let mut shown = Vec::new();
    let first = window
        .inputs
        .partition_point(|it| it.time < records[0].present);
    let mut unread = &window.inputs[first..];
    let pings_tell =
        window.stream_of(&records[0]).source.sees_only_commits() && answers_between_frames(unread);
    // Inputs of frames that were replaced before they were shown, and when the first of those came.
    let (mut waiting, mut waiting_since) = (Vec::new(), None);
    for (place, record) in records.iter().enumerate() {
        if unread.is_empty() && waiting.is_empty() {
            break;
        }
        let reading = reading(window, records, place, reads);
        let sent = &unread[..unread.partition_point(|it| it.time <= record.present)];
        let answer = |input: &Input| input.handled.filter(|_| pings_tell);
        let is_read = |input: &Input| match answer(input) {
            Some(handled) => handled <= record.present,
            None => input.time <= reading.time,
        };
        // Events are read in order, so those before one that was read were read too.
        let count = sent.iter().rposition(is_read).map_or(0, |last| last + 1);
        let (read, rest) = unread.split_at(count);
        unread = rest;
        if record.follows {
            let oldest = reading.after_rest.then_some(reading.time - RESPONSIVE_REST);
            let answered = read.iter().filter(|it| Some(it.time) >= oldest);
            waiting.extend(answered.map(|&input| {
                (
                    input,
                    answer(&input).map_or(reading.from, |_| CountedFrom::Ping),
                )
            }));
        } else {
            // A frame that is missing from the file may have shown them.
            waiting.clear();
        }
        let since = *waiting_since.get_or_insert(record.present);
        if record.outcome == Outcome::Discarded {
            continue;
        }
        let was_hidden = place > 0 && records[place - 1].present - since >= HIDDEN_AFTER;
        let displayed = record.displayed.get().filter(|_| !was_hidden);
        let seen = waiting
            .drain(..)
            .filter(|(input, _)| Some(input.time) <= displayed);
        shown.extend(seen.map(|(input, from)| Shown {
            place,
            time: input.time,
            is_click: input.is_click,
            from,
        }));
        waiting_since = None;
    }
    shown
}

/// Whether the thread that answers pings is the one that draws. A thread
/// that only reads events answers at once, whatever the frames are doing.
fn answers_between_frames(inputs: &[Input]) -> bool {
    let delays = inputs.iter().filter_map(|it| Some(it.handled? - it.time));
    rank(&mut Vec::from_iter(delays), 500) > Some(1_000_000)
}

/// A log gives the earliest input of each frame, and its earliest click. Layout 1.x leaves
/// an input on the frame that read it, even if that was not shown.
fn logged(records: &[Record]) -> Vec<Shown> {
    let (mut shown, mut waiting) = (Vec::new(), Vec::new());
    for (place, record) in records.iter().enumerate() {
        if !record.follows {
            waiting.clear();
        }
        let click = record.click();
        let other = (record.input_sampled()).filter(|&time| click.is_none_or(|click| time < click));
        for (time, is_click) in [(other, false), (click, true)] {
            waiting.extend(time.map(|time| (record.present, time, is_click)));
        }
        if record.outcome == Outcome::Discarded {
            continue;
        }
        let seen = waiting.drain(..).filter(|(present, ..)| {
            record.displayed.get().is_some() && record.present - present < HIDDEN_AFTER
        });
        shown.extend(seen.map(|(_, time, is_click)| Shown {
            place,
            time,
            is_click,
            from: CountedFrom::Log,
        }));
    }
    shown
}

/// The time from some inputs to their display.
pub fn latency<'a>(records: &[Record], shown: impl Iterator<Item = &'a Shown>) -> Option<Spread> {
    let latencies = shown.filter_map(|it| Some(records[it.place].displayed.get()? - it.time));
    Spread::of(&mut Vec::from_iter(latencies))
}

/// How most of them were matched. One estimate in ten makes the whole an estimate.
pub fn counted_from(shown: &[Shown]) -> Option<CountedFrom> {
    let all = || shown.iter().map(|it| it.from);
    let estimates = || all().filter(|from| !from.is_exact());
    match estimates().count() * 10 >= shown.len() {
        true => Tally::from_iter(estimates()).most(),
        false => Tally::from_iter(all()).most(),
    }
}
