//! When a held program's next frame may start.
//!
//! Each rule gives a time before which starting is of no use, and the latest wins.
//! Where a rule must guess, it guesses early: that costs some latency, and no frame.

use std::time::Duration;

use super::hold::{Begun, Hold};
use super::predictor::shortest_interval;
use crate::timing::Time;
use crate::timing::time::millis;
use crate::timing::tracker::{Tracker, Work};

/// No hold is longer than this and the interval that the user asked for together.
const LONGEST_HOLD: Duration = millis(100);
/// A longer interval is taken as this long.
const LONGEST_INTERVAL: Duration = millis(1000);
/// The most frames that a program works on at once, before it presents the first.
const MAX_BEGUN: usize = 3;
/// With frame generation, a game presents several frames for each latency sleep.
/// This is the most that we expect.
const MAX_PRESENTS_TO_A_START: u32 = 8;
/// It takes so many measured frames to hold a program.
const ENOUGH: usize = 3;

/// A program's wish to start a frame.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Request {
    /// When it could have started.
    pub asked: Time,
    /// Start as late as is safe. Otherwise only `min_interval` is kept.
    pub low_latency: bool,
    /// The least time from one present to the next.
    pub min_interval: Duration,
    /// The program asked to be held, so it expects that even when it sets targets.
    pub explicit: bool,
    /// Another thread presents, and may still be working on the frame before.
    pub overlaps: bool,
}

/// One wait for a frame's start.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FrameStart {
    pub request: Request,
    /// The wait ends by then, for the sake of another window or of the call's timeout.
    pub at_most: Time,
    /// The time that it is aiming at.
    planned: Time,
    /// For how long the present before it waited for its frame's turn.
    blocked: Duration,
}

impl Begun {
    /// Whether it may yet be presented, though the program asks for the next.
    fn is_in_work(&self, request: &Request) -> bool {
        self.id.is_some() || request.overlaps
    }
}

impl Hold {
    /// The program could start a frame now.
    pub fn ask(&mut self, request: Request) -> FrameStart {
        let now = request.asked;
        if request.explicit {
            self.asks = MAX_PRESENTS_TO_A_START;
        }
        self.begun.retain_mut(|begun| {
            begun.work.free.get_or_insert(now);
            begun.is_in_work(&request) && now - begun.released < LONGEST_HOLD
        });
        if self.begun.len() == MAX_BEGUN {
            self.begun.pop_front();
        }
        FrameStart {
            request,
            at_most: Time::NEVER,
            planned: now,
            blocked: self.last.map_or(Duration::ZERO, |last| last.blocked),
        }
    }

    /// Begins the frame if its time has come. Otherwise it says when to look again.
    pub fn poll(&mut self, tracker: &Tracker, wait: &mut FrameStart, now: Time) -> Option<Time> {
        let start = self.start(tracker, &wait.request).min(wait.at_most);
        if now < start {
            wait.planned = start;
            return Some(start);
        }
        wait.planned = wait.planned.min(now);
        self.begin(tracker, wait, now);
        None
    }

    /// The thread that `wait` is for draws this window too. So it must not wait past this
    /// one's start, and the time for which the other's present blocked it was no work of this one's.
    pub fn join(&mut self, tracker: &Tracker, wait: &mut FrameStart) {
        wait.at_most = wait.at_most.min(self.start(tracker, &wait.request));
        for begun in &mut self.begun {
            begun.work.waited = begun.work.waited.saturating_add(wait.blocked);
        }
    }

    /// The program is let go at `now`.
    pub fn begin(&mut self, tracker: &Tracker, wait: &FrameStart, now: Time) {
        // It is let go again, for the same frame, when another window's hold ends.
        self.begun.retain(|begun| begun.is_in_work(&wait.request));
        let work = Work {
            start: wait.planned,
            lead: self.predictor.deadline.lead,
            explores: true,
            ..Work::default()
        };
        self.begun.push_back(Begun {
            work,
            released: now,
            id: None,
        });
        // A sleep that ends a little late does not move the ones after it.
        self.last_start = Some(
            wait.planned
                .max(now - self.spacing(tracker, &wait.request) / 2),
        );
        self.presents.rotate_right(1);
        self.presents[0] = 0;
    }

    /// The lower median, since another thread's present may fall on either side of a start.
    fn presents_to_a_start(&self) -> u32 {
        let [_, mut counts @ ..] = self.presents;
        counts.sort_unstable();
        counts[1].clamp(1, MAX_PRESENTS_TO_A_START)
    }

    /// Whether the frames in flight are known well enough to time the next by them.
    fn is_timed(&self, tracker: &Tracker, request: &Request) -> bool {
        request.low_latency
            && (request.explicit || !self.has_own_schedule())
            && !tracker.visibility.is_hidden()
            && self.predictor.work.costs.len() >= ENOUGH
    }

    /// The least time from one start to the next.
    fn spacing(&self, tracker: &Tracker, request: &Request) -> Duration {
        // Spacing keeps a program from making up for a slow frame, so it must have time to spare.
        let varies = tracker.refresh.grid().is_none()
            && self.last.is_some_and(|last| last.queues)
            && self.is_timed(tracker, request)
            && self.load.likely_backlog.is_zero();
        let top = shortest_interval(tracker)
            .filter(|_| varies)
            .unwrap_or_default();
        request.min_interval.min(LONGEST_INTERVAL).max(top) * self.presents_to_a_start()
    }

    /// When the next frame should start, as far as is known. Each answer may change it.
    fn start(&self, tracker: &Tracker, request: &Request) -> Time {
        let spacing = self.spacing(tracker, request);
        let mut start = self
            .last_start
            .filter(|_| !spacing.is_zero())
            .map(|last| last + spacing);
        if self.is_timed(tracker, request) {
            let rendering = tracker.frames().filter(|frame| frame.is_rendering());
            let begun = self.begun.iter().map(|begun| begun.work.start);
            start = start.max(self.load.start_for_gpu(rendering, begun));
            // Below the screen's rate no queue forms, and a wait for a turn would lose frames.
            if request.min_interval <= self.interval(tracker) * 101 / 100 {
                start = start.max(self.start_for_screen(tracker));
            }
        }
        let period = self.last.and_then(|last| Some(last.limit?.period));
        let asked_for = spacing
            .max(period.unwrap_or_default())
            .min(LONGEST_INTERVAL);
        start
            .unwrap_or_default()
            .clamp(request.asked, request.asked + LONGEST_HOLD + asked_for)
    }

    /// The start that has the frame ready just in time for its turn on the screen.
    fn start_for_screen(&self, tracker: &Tracker) -> Option<Time> {
        let (last, predictor) = (self.last?, &self.predictor);
        let ahead = self.begun.len() as u32 * self.presents_to_a_start();
        let ahead = ahead.saturating_sub(self.unmatched);
        let due = last
            .limit
            .map(|limit| limit.due + limit.period.saturating_mul(ahead));
        let deadline = if last.queues {
            let turn = predictor.last_turn(tracker)? + tracker.refresh.cycle()? * (ahead + 1);
            // The limit takes the nearest cycle, which may come before its time.
            let allowed = due.map(|due| due.min(predictor.snap(tracker, due)));
            // A frame that is ready sooner than it can be committed only waits.
            let commit = due
                .zip(last.limit.and_then(|it| it.commit_ahead))
                .map(|(due, it)| due - it);
            (turn.max(allowed.unwrap_or(turn)) - predictor.deadline.lead)
                .max(commit.unwrap_or_default())
        } else {
            // Such a frame has no turn. Only a limit makes it wait.
            due?
        };
        Some(deadline - (predictor.work.budget + self.load.likely_backlog))
    }
}
