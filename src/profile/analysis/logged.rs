//! What limits the rate in a table, which has no refresh rate.

use super::bottleneck::LimitedBy;
use super::spread::rank;
use super::targets::ASSUMED_CYCLE;
use crate::profile::model::{Nanos, Record, Source};

/// The answer that holds whatever the CPU's time is. PresentMon takes a wait outside the
/// present call for work, so that time may fill an interval that the display or the GPU sets.
pub fn limited_by(
    frames: &[Record],
    source: Source,
    interval: Nanos,
    gpu: Option<Nanos>,
) -> Option<LimitedBy> {
    if !source.is_capture() && keeps_refresh(frames) {
        return Some(LimitedBy::Display);
    }
    (source == Source::PresentMon && gpu? > interval / 20 * 19).then_some(LimitedBy::Gpu)
}

/// Whether frames that wait for the retrace are shown at one steady rate that a display may have.
fn keeps_refresh(frames: &[Record]) -> bool {
    let step = |pair: &[Record]| Some(pair[1].displayed.get()? - pair[0].displayed.get()?);
    let mut steps = Vec::from_iter(frames.windows(2).filter_map(step));
    let usual = rank(&mut steps, 500).unwrap_or(0);
    let steady = steps.iter().filter(|&it| (it - usual).abs() < usual / 50);
    let waits = |frame: &Record| frame.mode.is_some_and(|mode| mode.shows_all());
    frames.iter().all(waits)
        && usual < ASSUMED_CYCLE + ASSUMED_CYCLE / 50
        && steady.count() * 4 >= frames.len() * 3
}
