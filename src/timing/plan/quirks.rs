//! Workarounds for what some compositors do.
//!
//! Each needs more than one sample to start, and lets go when its evidence does.

use crate::timing::tracker::{InFlight, Tracker};
use crate::timing::{Outcome, Time};

/// The pulse's subsurface is removed after so many frames with no target.
const PULSE_UNUSED: u32 = 256;
/// It runs for so many cycles after a frame is due, since a driver's timestamp is unknown to us.
const PULSE_MARGIN: u32 = 8;

/// Which workarounds are in force, for the log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Workarounds {
    pub hidden: bool,
    pub queues_nothing: bool,
    pub pulse: bool,
    pub retrace_by_timestamp: bool,
    pub loses_feedback: bool,
}

#[derive(Default)]
pub(in crate::timing) struct Quirks {
    /// For how many more untimed frames the pulse's subsurface stays part of the window.
    pulse_left: u32,
    /// A timed frame was never answered, so every later one may be queued behind it.
    timed_is_stuck: bool,
    retrace_by_timestamp: bool,
    /// The last frame that aimed at a retrace in that way was late.
    retrace_missed: bool,
}

impl Quirks {
    pub fn in_force(&self, tracker: &Tracker) -> Workarounds {
        Workarounds {
            hidden: tracker.visibility.is_hidden(),
            queues_nothing: tracker.early_answers.distrusted_until().is_some(),
            pulse: self.pulse_left > 0 && tracker.refresh.lacks_vsync(),
            retrace_by_timestamp: self.retrace_by_timestamp,
            loses_feedback: tracker.visibility.loses_feedback(),
        }
    }

    /// A compositor that answers for queued frames too early is left none.
    pub(super) fn queues_nothing(&self, tracker: &Tracker, now: Time) -> bool {
        Some(now) < tracker.early_answers.distrusted_until()
    }

    /// An idle headless output shows a timed frame late or never. The *pulse*, a subsurface
    /// that is committed in every cycle, keeps it awake. With vsync it would only cost.
    pub(super) fn keeps_pulse(&self, tracker: &Tracker) -> bool {
        self.pulse_left > 1 && tracker.refresh.vsync() != Some(true)
    }

    /// How long the pulse must run, if an output that may fall idle is holding a timed frame.
    pub fn pulse_until(&self, tracker: &Tracker, now: Time) -> Option<Time> {
        let last = tracker.frames().rfind(|frame| {
            frame.commit.token.is_some() && (frame.commit.may_be_timed || self.timed_is_stuck)
        })?;
        // A frame that waited for its retrace is due at once. The next such frame would be
        // a cycle late on an output that is still repainting.
        let has_waited = last.commit.names_retrace && last.commit.timestamp.is_none();
        let margin = if has_waited { 1 } else { PULSE_MARGIN };
        (self.pulse_left > 0 && tracker.refresh.vsync() == Some(false))
            .then(|| last.due.max(now) + tracker.refresh.pace() * margin)
    }

    pub fn committed(&mut self, pulse: bool, timed: bool) {
        self.pulse_left = match (pulse, timed) {
            (true, true) => PULSE_UNUSED,
            (true, false) => self.pulse_left.saturating_sub(1),
            (false, _) => 0,
        };
    }

    /// A frame that names a retrace may be only 0.1 ms early, and without vsync there are
    /// two ways to manage that. Headless Weston needs a timestamp, since it shows a frame a
    /// cycle after an idle wait. Headless Mutter needs a wait, since its display times trail
    /// its retraces and a timestamp just misses. The wait is tried first.
    pub(super) fn waits_for_retrace(&self, tracker: &Tracker) -> bool {
        tracker.refresh.vsync() == Some(false) && !self.retrace_by_timestamp
    }

    pub fn answered(&mut self, tracker: &Tracker, frame: &InFlight) {
        self.timed_is_stuck = frame.outcome == Some(Outcome::Unanswered)
            && (self.timed_is_stuck || frame.commit.may_be_timed);
        self.judge_aim(tracker, frame);
    }

    /// Changes to the other way after two frames in a row that were ready in time, and late.
    fn judge_aim(&mut self, tracker: &Tracker, frame: &InFlight) {
        let (commit, cycle) = (&frame.commit, tracker.refresh.pace());
        let aims = commit.names_retrace && tracker.refresh.vsync() == Some(false);
        let Some((shown, target)) = frame.shown.time.zip(commit.target).filter(|_| aims) else {
            return;
        };
        let in_time = match commit.timestamp {
            Some(_) => self.retrace_by_timestamp && commit.time + cycle * 3 / 4 <= target,
            None => !self.retrace_by_timestamp && commit.time <= target + cycle / 8,
        };
        if in_time {
            let late = shown > target + cycle / 4;
            self.retrace_by_timestamp ^= late && self.retrace_missed;
            self.retrace_missed = late && !self.retrace_missed;
        }
    }
}
