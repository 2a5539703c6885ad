//! The next free turn on the screen, and how long before it a frame must start.

use std::time::Duration;

use super::MissRate;
use super::deadline::Deadline;
use super::work::Workload;
use crate::timing::time::nanos;
use crate::timing::tracker::{Frame, Tracker};
use crate::timing::{Refresh, Time};

/// So many intervals in a row that are a little too long mean too short a lead.
const DRAGGING_AFTER: u32 = 4;

#[derive(Clone, Debug, Default)]
pub(super) struct Predictor {
    pub miss_rate: MissRate,
    pub work: Workload,
    pub deadline: Deadline,
    /// Whether the deadline was learnt on a variable rate.
    variable: bool,
    /// An instant on the refresh grid.
    anchor: Time,
    dragging: u32,
}

/// The shortest interval to ask of an output. On a variable rate it is just over the
/// shortest cycle: frames are then shown when they are ready, and no queue can stand.
pub(super) fn shortest_interval(tracker: &Tracker) -> Option<Duration> {
    let cycle = tracker.refresh.cycle()?;
    Some(tracker.refresh.grid().unwrap_or(cycle + cycle / 128))
}

impl Predictor {
    /// Returns true if this is another kind of output than the one that was learnt, and starts again.
    pub fn follow(&mut self, tracker: &Tracker) -> bool {
        // A new swapchain may not know the refresh at first. That is no change of output.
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

    /// The clock has changed, or has lied.
    pub fn forget_times(&mut self) {
        (self.anchor, self.work.last_ready) = Default::default();
        self.deadline = Deadline::new(self.deadline.cycle);
    }

    /// The instant of the refresh grid that is nearest to `time`.
    pub fn snap(&self, tracker: &Tracker, time: Time) -> Time {
        let Some(cycle) = tracker.refresh.grid().map(nanos) else {
            return time;
        };
        let since = nanos(time - self.anchor).saturating_add(cycle / 2);
        self.anchor + Duration::from_nanos(since / cycle * cycle)
    }

    /// The first turn after `before` that is not before `earliest`.
    fn turn_after(&self, tracker: &Tracker, before: Time, earliest: Option<Time>) -> Time {
        let cycle = tracker.refresh.cycle().unwrap_or_default();
        let (turn, earliest) = (before + cycle, earliest.unwrap_or_default());
        match tracker.refresh.current() {
            Refresh::Fixed(_) if earliest > turn => self.snap(tracker, earliest + cycle / 2),
            _ => turn.max(earliest),
        }
    }

    /// The last turn that the frames in flight will take.
    pub fn last_turn(&self, tracker: &Tracker) -> Option<Time> {
        let cycle = tracker.refresh.cycle()?;
        // With no vsync, a frame that has only just missed its turn may yet be shown at once.
        let forgiven = cycle / 4 * u32::from(tracker.refresh.vsync() != Some(true));
        let queue = tracker.frames().filter(|frame| frame.is_queued());
        Some(queue.fold(tracker.last_display()?, |before, frame| {
            let earliest = frame.commit.earliest.max(Some(frame.ready() - forgiven));
            self.turn_after(tracker, before, earliest)
        }))
    }

    /// Learns from a frame's answer. Returns whether it was late for its turn, if that can be told.
    pub fn answered(&mut self, tracker: &Tracker, frame: &Frame) -> Option<bool> {
        let displayed = frame.shown.time?;
        let judged = !self.follow(tracker) && frame.commit.shows_all;
        let known = frame.shown_before.zip(tracker.refresh.cycle());
        let Some((before, cycle)) = known.filter(|_| judged) else {
            self.anchor = displayed;
            return None;
        };
        let turn = self.turn_after(tracker, before, frame.commit.earliest);
        // An output that only claims a grid may show a frame as soon as its target
        // allows. Following that would gain time on each frame.
        if turn - before < cycle * 3 / 2 || turn - displayed < cycle / 64 {
            self.anchor = displayed;
        }

        // Without a true grid, too short a lead loses no cycle. It lowers the rate.
        let (tolerance, jitter) = match tracker.refresh.grid() {
            Some(_) => (cycle / 2, cycle / 32),
            None => (cycle / 4, cycle / 64),
        };
        let late = displayed - turn > tolerance;
        let drags =
            displayed - turn > jitter && !matches!(tracker.refresh.current(), Refresh::Fixed(_));
        self.dragging = if drags { self.dragging + 1 } else { 0 };
        let (work, ready) = (frame.commit.work, frame.handed_over());
        if late || self.dragging >= DRAGGING_AFTER {
            self.dragging = 0;
            let planned = work.map_or(self.deadline.lead, |work| work.lead);
            self.deadline
                .missed(turn - ready, planned, self.miss_rate, displayed);
        } else if !drags {
            let planned = work.filter(|work| work.explores).map(|work| work.lead);
            self.deadline.met(displayed - ready, planned, displayed);
        }
        Some(late)
    }
}
