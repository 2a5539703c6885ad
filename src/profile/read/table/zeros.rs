//! Columns that a tool has but does not measure, and so fills with 0.
//!
//! CapFrameX on Linux writes two of PresentMon's columns that way.

use crate::profile::model::{CoarseNanos, Record, Time, Window};
use crate::timing::Outcome;

/// Makes each time unknown that is 0 in every row of the log.
///
/// `has_zero_display` says that a 0 was taken to mean a frame that was not shown.
pub fn forget(windows: &mut [Window], has_zero_display: bool) {
    let times: [fn(&mut Record) -> &mut Time; 2] = [|it| &mut it.rendered, |it| &mut it.returned];
    for time in times {
        if records(windows).all(|it| time(it).get().is_none_or(|time| time == it.present)) {
            records(windows).for_each(|it| *time(it) = Time::default());
        }
    }
    if records(windows).all(|it| it.gpu_busy().unwrap_or(0) == 0) {
        records(windows).for_each(|it| it.gpu_busy = CoarseNanos::default());
    }
    if has_zero_display && records(windows).all(|it| it.outcome == Outcome::Discarded) {
        records(windows).for_each(|it| it.outcome = Outcome::Unanswered);
    }
}

fn records(windows: &mut [Window]) -> impl Iterator<Item = &mut Record> {
    windows.iter_mut().flat_map(|window| &mut window.records)
}
