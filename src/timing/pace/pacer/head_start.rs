//! Handing frames over a cycle sooner, where the wait for their targets makes them late.
//!
//! Where the compositor cannot hold a frame, the present waits until the retrace before
//! the frame's own. The compositor's deadline and someone else's present may together take
//! more than that one cycle, as on a fast display. Every frame is then late however early
//! it starts, and no lower rate helps. An earlier target puts it on the planned retrace.

use std::time::Duration;

use crate::timing::tracker::Frame;

/// So many of the last eight frames must have been late in spite of being ready early.
const EVIDENCE: u32 = 4;
const MOST_CYCLES: u32 = 3;

#[derive(Clone, Debug, Default)]
pub(super) struct HeadStart {
    /// How many cycles before its planned retrace a frame's target lies.
    pub cycles: u32,
    /// A bit for each of the latest frames that was late in spite of being ready early.
    held_too_long: u8,
}

impl HeadStart {
    /// Learns from a frame that was planned for a retrace of a fixed `cycle`.
    pub fn learn(&mut self, frame: &Frame, cycle: Duration) {
        let (commit, shown) = (&frame.commit, frame.shown.time);
        let (Some(earliest), Some(target), Some(displayed)) =
            (commit.earliest, commit.target, shown)
        else {
            return;
        };
        let planned = earliest + cycle / 2;
        if (planned - target).abs_diff(cycle * self.cycles) > cycle / 2 {
            // It had another head start than today's.
            return;
        }
        let waited = planned - frame.ready() > cycle * (self.cycles + 1);
        let missed = displayed - planned > cycle / 2;
        self.held_too_long = self.held_too_long << 1 | u8::from(missed && waited);
        if self.cycles > 0 && planned - displayed > cycle / 2 {
            self.cycles -= 1;
        } else if self.cycles < MOST_CYCLES && self.held_too_long.count_ones() >= EVIDENCE {
            self.cycles += 1;
        } else {
            return;
        }
        self.held_too_long = 0;
    }
}
