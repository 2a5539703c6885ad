//! Frames that a frame generator made between the program's own.
//!
//! Each has a row before that of the program's next frame, and shares that frame's present.

use crate::profile::model::{CoarseNanos, Record};

/// The values of `FrameType` that name no generator.
const NO_GENERATOR: [&str; 8] = [
    "Application",
    "NA",
    "N/A",
    "#N/A",
    "Unknown",
    "NotSet",
    "Unspecified",
    "Repeated",
];

pub fn names_generator(frame_type: &[u8]) -> bool {
    let is = |word: &&str| frame_type.eq_ignore_ascii_case(word.as_bytes());
    !NO_GENERATOR.iter().any(is)
}

/// Gives each generated frame the present that it shares. The records are in order,
/// and those with one reading of the clock have the same number.
pub fn share_presents(records: &mut [Record]) {
    for rows in records.chunk_by_mut(|a, b| a.number == b.number) {
        let (generated, own) = rows.split_at_mut(rows.partition_point(Record::is_generated));
        let Some(own) = own.first() else { continue };
        for record in generated {
            (record.present, record.since_present) = (own.present, own.since_present);
            (record.returned, record.rendered) = (own.returned, own.rendered);
        }
    }
}

/// Leaves only the intervals from one of the program's presents to its next.
pub fn forget_intervals(records: &mut [Record]) {
    let (mut generated_at, mut is_first) = (None, true);
    for record in records {
        let follows_other_present = generated_at.take().is_some_and(|at| at != record.present);
        // The first reaches back to a present that is not in the table.
        if record.is_generated() || follows_other_present || is_first {
            record.since_present = CoarseNanos::default();
        }
        generated_at = record.is_generated().then_some(record.present);
        is_first &= record.is_generated();
    }
}
