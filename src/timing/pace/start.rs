//! One wait for a frame's start: what is asked, and what is known when it ends.

use std::cmp::{max_by_key, min_by_key};
use std::time::Duration;

use super::pacer::{Begun, Pacer};
use super::request::{LONGEST_HOLD, Request};
use super::slot::{MAX_PRESENTS_TO_A_START, Slot};
use crate::timing::Time;
use crate::timing::time::millis;
use crate::timing::tracker::{Tracker, Work};

/// The most frames that a program works on at once, before it presents the first.
const MAX_BEGUN: usize = 3;

/// One wait for a frame's start.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FrameStart {
    pub request: Request,
    /// The wait ends by then, for the sake of the call's timeout.
    pub at_most: Time,
    /// The slots that start first and last, of the other windows that the thread draws.
    others: Option<[Slot; 2]>,
    /// The time that it is aiming at.
    pub planned: Time,
    /// For how long the present before it waited for its frame's turn.
    blocked: Duration,
}

/// When a frame that has begun should reach the screen.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Prediction {
    pub display: Time,
    /// A display time backs it.
    pub is_backed: bool,
    pub is_hidden: bool,
}

impl FrameStart {
    /// The slots that start first and last, with one more.
    fn among(&self, slot: Slot) -> [Slot; 2] {
        let [first, last] = self.others.unwrap_or([slot; 2]);
        [
            min_by_key(first, slot, |it| it.start),
            max_by_key(last, slot, |it| it.start),
        ]
    }
}

impl Begun {
    /// Whether it may yet be presented, though the program asks for the next.
    fn is_in_work(&self, request: &Request) -> bool {
        self.id.is_some() || request.overlaps
    }
}

impl Pacer {
    /// The program could start a frame now.
    pub fn ask(&mut self, request: Request) -> FrameStart {
        let now = request.asked;
        if request.explicit {
            self.asks = MAX_PRESENTS_TO_A_START;
        }
        if let Some(released) = self.released.take().filter(|_| request.blind) {
            self.unseen.record(now - released);
        }
        let longest = LONGEST_HOLD + self.interval;
        self.begun.retain_mut(|begun| {
            begun.work.free.get_or_insert(now);
            begun.is_in_work(&request) && now - begun.released < longest
        });
        if self.begun.len() == MAX_BEGUN {
            self.begun.pop_front();
        }
        FrameStart {
            request,
            at_most: Time::NEVER,
            others: None,
            planned: now,
            blocked: self.last.map_or(Duration::ZERO, |last| last.blocked),
        }
    }

    /// When to look again, unless the frame's time has come. Each answer may change that.
    pub fn poll(&self, tracker: &Tracker, wait: &mut FrameStart, now: Time) -> Option<Time> {
        let [first, last] = wait.among(self.slot(tracker, &wait.request));
        // No window may be late. But one that is a turn behind has a frame queued for good,
        // unless the others repeat one.
        let cycle = tracker.refresh.pace();
        let is_behind = first.turn.is_some() && last.turn > first.turn.map(|it| it + cycle * 3 / 4);
        let has_time = first.start > wait.request.asked;
        let start = first.start + cycle * u32::from(is_behind && has_time);
        let start = start.min(last.start).min(wait.at_most);
        wait.planned = if now < start {
            start
        } else {
            wait.planned.min(now)
        };
        (now < start).then_some(start)
    }

    /// The thread that `wait` is for draws this window too. So it must mind this
    /// one's start, and the time for which the other's present blocked it was no work of this one's.
    pub fn join(&mut self, tracker: &Tracker, wait: &mut FrameStart, limit: Duration) {
        let request = Request {
            limit,
            ..wait.request
        };
        wait.others = Some(wait.among(self.slot(tracker, &request)));
        for begun in &mut self.begun {
            begun.work.waited = begun.work.waited.saturating_add(wait.blocked);
        }
    }

    /// The program is let go at `now`.
    pub fn begin(&mut self, tracker: &Tracker, wait: &FrameStart, now: Time) -> Prediction {
        let request = &wait.request;
        // It is let go again, for the same frame, when another window's hold ends.
        self.begun.retain(|begun| begun.is_in_work(request));
        let slot = self.slot(tracker, request);
        // A sleep that ends a little late is allowed for, and moves no later frame.
        let aim = self.take(tracker, request, &slot, wait.planned.max(now - millis(1)));
        let (lead, cycle) = (self.turns.deadline.lead, self.turns.deadline.cycle);
        let work = Work {
            start: wait.planned,
            turn: slot.turn,
            lead,
            // Most deadlines lie in the last half of a cycle. A frame that starts early would not
            // really try those, and one that has given up rate for steadiness must not.
            tries_lead: lead > cycle * 5 / 8 || (slot.backlog.is_zero() && !slot.is_stepped),
            ..Work::default()
        };
        self.begun.push_back(Begun {
            work,
            released: now,
            id: request.id,
            aim,
        });
        (self.request, self.released) = (*request, Some(now));
        self.presents.rotate_right(1);
        self.presents[0] = 0;
        Prediction {
            display: aim.display,
            is_backed: !request.blind && tracker.last_display().is_some(),
            is_hidden: !request.blind && tracker.visibility.is_hidden(),
        }
    }
}
