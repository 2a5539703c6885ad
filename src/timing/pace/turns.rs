//! The turns that frames take on the screen, and whether each made its own.

use std::time::Duration;

use super::deadline::Deadline;
use crate::timing::time::nanos;
use crate::timing::tracker::{InFlight, Tracker};
use crate::timing::{Refresh, Time};

/// An interval that is a little too long counts eight, and a right one takes one back.
/// So many mean too short a lead.
const DRAGGING: u32 = 32;

/// The retrace that is nearest to `time`, counted from the last display time.
pub(super) fn nearest_retrace(tracker: &Tracker, time: Time) -> Time {
    let Some((last, cycle)) = tracker.last_display().zip(tracker.refresh.grid()) else {
        return time;
    };
    let cycles = nanos(time + cycle / 2 - last) / nanos(cycle);
    last + Duration::from_nanos(cycles * nanos(cycle))
}

/// The first turn after `before` that is not before `earliest`.
pub(super) fn turn_after(tracker: &Tracker, before: Time, earliest: Option<Time>) -> Time {
    let cycle = tracker.refresh.cycle().unwrap_or_default();
    let (turn, earliest) = (before + cycle, earliest.unwrap_or_default());
    match tracker.refresh.current() {
        Refresh::Fixed(_) if earliest > turn => {
            let beyond = nanos(earliest - turn).checked_next_multiple_of(nanos(cycle));
            turn + Duration::from_nanos(beyond.unwrap_or(u64::MAX))
        }
        _ => turn.max(earliest),
    }
}

/// The last turn that the frames in flight will take.
pub(super) fn last_turn(tracker: &Tracker) -> Option<Time> {
    let cycle = tracker.refresh.cycle()?;
    // With no vsync, a frame that has only just missed its turn may yet be shown at once.
    let forgiven = cycle / 4 * u32::from(tracker.refresh.vsync() != Some(true));
    let queue = tracker.frames().filter(|frame| frame.is_queued());
    Some(queue.fold(tracker.last_display()?, |before, frame| {
        let earliest = frame.commit.earliest.max(Some(frame.ready() - forgiven));
        turn_after(tracker, before, earliest)
    }))
}

/// Judges each frame by its turn, and so learns the deadline of the output that it is on.
#[derive(Clone, Debug, Default)]
pub(super) struct Turns {
    pub deadline: Deadline,
    /// Whether the deadline was learnt on a variable rate.
    variable: bool,
    dragging: u32,
}

impl Turns {
    /// Returns true if this is another kind of output than the one that was learnt, and starts again.
    pub fn follow(&mut self, tracker: &Tracker) -> bool {
        let Some(cycle) = tracker.refresh.cycle() else {
            return false;
        };
        let variable = match tracker.refresh.current() {
            Refresh::Fixed(_) | Refresh::Variable(_) => tracker.refresh.grid().is_none(),
            Refresh::Unknown | Refresh::Nominal(_) => self.variable,
        };
        let changed = cycle.abs_diff(self.deadline.cycle) > cycle / 6 || variable != self.variable;
        if changed {
            (self.deadline, self.variable) = (Deadline::new(cycle), variable);
        }
        changed
    }

    /// Learns from a frame's answer. Returns whether it was late for its turn, if that can be told.
    pub fn judge(&mut self, tracker: &Tracker, frame: &InFlight) -> Option<bool> {
        let (displayed, before) = frame.shown.time.zip(frame.shown_before)?;
        let cycle = tracker.refresh.cycle().filter(|_| frame.takes_turn())?;
        let (work, ready) = (frame.commit.work, frame.handed_over());
        let turn = turn_after(tracker, before, frame.commit.earliest);
        let turn = turn.max(work.and_then(|work| work.turn).unwrap_or(turn));
        let lateness = displayed - turn;

        // Without a true grid, too short a lead loses no cycle. It lowers the rate.
        let (tolerance, jitter) = match tracker.refresh.current() {
            Refresh::Fixed(_) if tracker.refresh.vsync() == Some(true) => (cycle / 2, cycle / 2),
            Refresh::Variable(_) => (cycle / 4, cycle / 64),
            _ => (cycle / 2, cycle / 32),
        };
        let (late, drags) = (lateness > tolerance, lateness > jitter);
        self.dragging = if drags {
            self.dragging + 8
        } else {
            self.dragging.saturating_sub(1)
        };
        if late || self.dragging >= DRAGGING {
            self.dragging = 0;
            let planned = work.map_or(self.deadline.lead, |work| work.lead);
            self.deadline
                .late(turn - ready, lateness, planned, displayed);
        } else if !drags {
            let tried = work.filter(|work| work.tries_lead).map(|work| work.lead);
            self.deadline.on_time(displayed - ready, tried, displayed);
        }
        Some(late)
    }
}
