//! Handing frames over a cycle sooner, where the wait for their targets makes them late.
//!
//! Where the compositor cannot hold a frame, the present waits until the retrace before
//! the frame's own. The compositor's deadline and someone else's present may together take
//! more than that one cycle, as on a fast display. Every frame is then late however early
//! it starts, and no lower rate helps. An earlier target puts it on the planned retrace.

use std::time::Duration;

use super::history::FrameResult;
use super::timestamp::Timestamp;
use crate::log;

/// So many of the last eight frames must have been late in spite of being ready early.
const EVIDENCE: u32 = 4;
const MOST_CYCLES: u32 = 3;

#[derive(Default)]
pub(super) struct HeadStart {
    /// How many cycles before its planned retrace a frame's target lies.
    pub cycles: u32,
    /// A bit for each of the latest frames that was late in spite of being ready early.
    held_too_long: u8,
}

impl HeadStart {
    /// Learns from a frame that had the present head start, and was ended at `ready`.
    pub fn learn(&mut self, result: &FrameResult, ready: Timestamp, cycle: Duration) {
        let Some(displayed) = result.displayed else {
            return;
        };
        let waited = result.planned - ready > cycle * (self.cycles + 1);
        self.held_too_long = self.held_too_long << 1 | u8::from(result.missed && waited);
        if self.cycles > 0 && result.planned - displayed > cycle / 2 {
            self.cycles -= 1;
        } else if self.cycles < MOST_CYCLES && self.held_too_long.count_ones() >= EVIDENCE {
            self.cycles += 1;
        } else {
            return;
        }
        self.held_too_long = 0;
        log::info!("frames now get a head start of {} cycles", self.cycles);
    }
}
