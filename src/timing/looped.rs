//! A frame of a frame loop, from its present to its result.

use super::Outcome;

/// Its times are on `CLOCK_MONOTONIC`. The engine fills in the last two fields.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LoopFrame {
    /// The loop's number.
    pub owner: u64,
    pub id: u64,
    pub start: u64,
    /// When the program had drawn it.
    pub drawn: u64,
    /// The display time that it was drawn for.
    pub planned: u64,
    /// The program chose that time.
    pub is_chosen: bool,
    /// No display time backed it.
    pub is_estimate: bool,
    pub displayed: Option<u64>,
    pub outcome: Outcome,
}
