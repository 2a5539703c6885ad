//! Moving the schedule on when a frame begins, and what follows for that frame.
//!
//! The schedule keeps to the clock, so a late frame costs no rate and a skipped one still uses
//! up its place. But it never lags so far as to cause a burst.

use super::pacer::{Aim, Pacer, Schedule};
use super::request::{LONGEST_HOLD, Request};
use super::slot::{Slot, whole_cycles};
use super::turns::turn_after;
use super::work::MARGIN;
use crate::timing::Time;
use crate::timing::tracker::{InFlight, Tracker};

impl Pacer {
    /// A frame began in `slot` at `began`.
    pub(super) fn take(
        &mut self,
        tracker: &Tracker,
        request: &Request,
        slot: &Slot,
        began: Time,
    ) -> Aim {
        let mut aim = match slot.turn {
            Some(turn) => self.aim_at(turn, tracker, request, slot, began),
            None => self.aim_by_clock(tracker, slot, began),
        };
        let latest = began + LONGEST_HOLD + slot.spacing;
        aim.not_before = aim.not_before.map(|time| time.min(latest));
        let cycle = tracker.refresh.pace();
        let (start, due) = match slot.turn {
            Some(_) if slot.is_stepped => (slot.start, aim.display),
            Some(_) => (
                slot.start,
                slot.scheduled
                    .max(aim.display - slot.spacing.min(cycle * 3 / 2)),
            ),
            // A least interval is never made up for.
            None if request.min_interval > request.limit => (slot.start, aim.display),
            None => (slot.scheduled, aim.display),
        };
        let start = start.max(began - slot.spacing.min(cycle) / 2);
        // A wait that was cut short is owed only under a limit.
        let was_cut = began + cycle / 2 < slot.start;
        self.schedule =
            Some(Schedule { start, due }).filter(|_| !was_cut || !request.limit.is_zero());
        self.interval = slot.interval;
        aim
    }

    fn aim_at(
        &self,
        turn: Time,
        tracker: &Tracker,
        request: &Request,
        slot: &Slot,
        began: Time,
    ) -> Aim {
        let (deadline, cycle) = (
            &self.turns.deadline,
            tracker.refresh.cycle().unwrap_or_default(),
        );
        // A frame that is behind still tries for its turn, unless that is plainly lost.
        let soonest = began + self.work.usual() + deadline.least(began) - cycle / 4;
        let display = turn_after(tracker, turn - cycle, Some(soonest));
        // One that is handed over after the retrace before its own cannot be shown sooner.
        let lead = cycle.max(deadline.lead + self.work.in_present() + MARGIN);
        let kept_to = if slot.is_stepped { display } else { turn };
        Aim {
            display,
            not_before: request
                .steady
                .and(Some(kept_to - (lead + slot.backlog + self.load.gpu()))),
            target: match whole_cycles(slot.interval, cycle) {
                Some(_) => request.steady.and(Some(display)),
                None => Some(slot.scheduled.max(display - cycle / 2)),
            },
        }
    }

    /// Such a frame is shown once it is ready. So for an even rate, each must take the same time.
    fn aim_by_clock(&self, tracker: &Tracker, slot: &Slot, began: Time) -> Aim {
        let ready = match slot.is_stepped {
            true => began + self.work.budget(),
            false => began + self.work.usual(),
        };
        let delay = tracker
            .refresh
            .usual_delay()
            .unwrap_or(tracker.refresh.pace() / 2);
        Aim {
            display: (ready + delay).max(slot.free.unwrap_or_default()),
            not_before: slot
                .is_stepped
                .then(|| ready - (self.work.in_present() + self.load.gpu())),
            target: None,
        }
    }

    /// A frame has been shown. If only the display limits the rate, that is all there is to go by.
    /// But one that came before its turn has freed none: the next would come as early, and replace it.
    pub(super) fn correct_schedule(&mut self, tracker: &Tracker, frame: &InFlight) {
        let cycle = tracker.refresh.cycle().unwrap_or_default();
        let turn = frame.commit.work.and_then(|work| work.turn);
        let is_early = frame.shown.time.map(|time| time + cycle / 2) < turn;
        if !is_early && self.request.limit.is_zero() && self.interval <= cycle * 9 / 8 {
            self.schedule.iter_mut().for_each(|last| last.due = Time(0));
        }
    }
}
