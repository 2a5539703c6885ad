//! Telling from a table, which has no refresh rate, that the display sets the rate.

use super::spread::rank;
use super::targets::ASSUMED_CYCLE;
use crate::profile::model::{Nanos, Record};

/// Whether frames wait for the retrace, are mostly shown at one rate that a display may have,
/// and are often presented at least as fast. Work that just misses that rate seldom is.
pub fn keeps_refresh(frames: &[Record]) -> bool {
    let steps = |times: Vec<Nanos>| Vec::from_iter(times.windows(2).map(|it| it[1] - it[0]));
    let own = frames.iter().filter(|frame| !frame.is_generated());
    let mut presents = steps(own.map(|frame| frame.present).collect());
    let mut shown = steps(frames.iter().filter_map(|it| it.displayed.get()).collect());
    let (Some(interval), Some(cycle)) = (rank(&mut presents, 400), rank(&mut shown, 500)) else {
        return false;
    };
    let is_cycle = |time: Nanos| (time - cycle).abs() < cycle / 50;
    let per_present = (frames.len() as f64 / (presents.len() + 1) as f64).round();
    let waits = |frame: &&Record| frame.mode.is_some_and(|mode| mode.shows_all());
    frames.iter().filter(waits).count() * 2 > frames.len()
        && cycle < ASSUMED_CYCLE + ASSUMED_CYCLE / 50
        && interval / (per_present as Nanos) < cycle + cycle / 50
        && shown.iter().filter(|&&step| is_cycle(step)).count() * 3 >= shown.len() * 2
}
