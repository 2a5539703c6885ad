//! Pauses of the program that the queue of frames absorbed.
//!
//! The screen changes at each retrace as before. But a program that animates by
//! the clock takes one long step and then some short ones, so its motion jerks.

use super::blame::{Late, own_time};
use super::cadence::{Interval, NEIGHBOURS, around};
use super::cause::{Finding, Part};
use super::spread::rank;
use crate::profile::model::{Nanos, Record};

/// A shorter pause is the scheduler's everyday noise.
const SHORTEST: Nanos = 4_000_000;

/// The place of a frame that the program paused before, and for how long it did.
pub type Stall = (usize, Finding);

/// The stalls among the frames that `intervals` cover. `stutters` are in order of time.
pub fn find(frames: &[Record], intervals: &[Interval], stutters: &[Late]) -> Vec<Stall> {
    let own = |place: usize| own_time(&frames[place - 1], &frames[place]);
    let mut stalls = Vec::new();
    for (at, interval) in intervals.iter().enumerate() {
        // The interval itself may be long because of the pause.
        let near = &intervals[around(at, 1, intervals.len())];
        let shortest = near.iter().map(|it| it.length).min().unwrap_or(0);
        for place in interval.from() + 1..=interval.to() {
            let took = own(place);
            if took <= SHORTEST.max(shortest + shortest / 4) || showed(frames, place, stutters) {
                continue;
            }
            // The upper quartile, so that the long frames of a cadence such as 3:2 are usual.
            let usual = |values: Vec<Nanos>| rank(&mut { values }, 750).unwrap_or(0);
            let near = &intervals[around(at, NEIGHBOURS, intervals.len())];
            let period = usual(near.iter().map(|it| it.length).collect());
            let latency =
                |it: &Interval, place: usize| it.start(frames) + it.length - frames[place].present;
            let usual_latency = usual(near.iter().map(|it| latency(it, it.to())).collect());
            // A program that only waits for its turn leaves the queue as full as it was.
            let drained = usual_latency - latency(interval, place) > period / 8;
            let usual = usual(near.iter().map(|it| own(it.to())).collect());
            if drained && took > period + period / 4 && took - usual > period / 2 {
                let part = Part::Application;
                stalls.push((place, Finding { part, took, usual }));
            }
        }
    }
    stalls
}

/// Whether the pause before the frame at `place` goes with a stutter. It may have caused
/// that, or the program may have been waiting for the frame that was stuck.
fn showed(frames: &[Record], place: usize, stutters: &[Late]) -> bool {
    let (from, to) = (frames[place - 1].present, frames[place].present);
    let end = |late: &Late| late.interval.start(frames) + late.interval.length;
    let later = &stutters[stutters.partition_point(|late| end(late) <= from)..];
    later.iter().take(4).any(|late| {
        let is_its_frame = late.interval.from() < place && place <= late.interval.to();
        is_its_frame || late.interval.start(frames) + late.expected < to
    })
}
