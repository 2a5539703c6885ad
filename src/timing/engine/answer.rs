//! A frame's way out: the compositor's answer, or the lack of one.

use std::time::Duration;

use super::{Engine, Frame, Probe, Token};
use crate::timing::swapchain::SwapchainState;
use crate::timing::time::millis;
use crate::timing::{Answer, Outcome, Shown, SwapchainId, Time};

/// A compositor may add the display's own delay to a timestamp. More than this
/// is nonsense.
const MAX_LEAD: Duration = millis(20);

/// A display time may miss its commit's timestamp by this much.
const MAX_EARLY: Duration = millis(1);

/// Unlike `Engine::swapchain_mut`, this finds a closed swapchain too.
fn owner(swapchains: &mut [SwapchainState], id: SwapchainId) -> Option<&mut SwapchainState> {
    swapchains.iter_mut().find(|swapchain| swapchain.id == id)
}

impl Engine {
    /// Takes the compositor's answer, which was read at `now`.
    pub fn answer(&mut self, token: Token, answer: Answer, now: Time) {
        if let Answer::Repainted = answer {
            self.visibility.repainted();
        }
        let called_back = |frame: &&mut Frame| frame.callback == Some(token);
        if let Some(frame) = self.flight.iter_mut().find(called_back) {
            // Its feedback has the rest.
            frame.callback = None;
            return;
        }
        self.owed = self.owed.saturating_sub(1);
        let index = self
            .flight
            .iter()
            .position(|frame| frame.token == Some(token));
        match (index, answer) {
            (Some(index), Answer::Presented(shown)) => self.presented(index, shown, now),
            (Some(index), Answer::Repainted) => {
                self.progress(index + 1, now);
                self.settle(index, Outcome::Unanswered, &Shown::default());
            }
            // The program's own commit has taken the feedback away, so the callback answers.
            (Some(index), Answer::Discarded)
                if self.visibility.loses_feedback() && self.flight[index].plan.adds_callback =>
            {
                self.settle(index, Outcome::Discarded, &Shown::default());
                let frame = &mut self.flight[index];
                (frame.token, frame.plan.probe) = (frame.callback.take(), Probe::Callback);
                self.owed += u32::from(frame.token.is_some());
            }
            (Some(index), Answer::Discarded) => {
                let frame = &self.flight[index];
                // An overdue frame has been counted, and a passed one is old news.
                if !frame.overdue && frame.ceiling == Time::NEVER {
                    // No frame is replaced before it is due, unless timestamps are being ignored.
                    let cycle = self.refresh.pace();
                    let premature = frame
                        .plan
                        .timestamp
                        .is_some_and(|time| time > now + cycle * 2);
                    self.visibility
                        .discarded(now, !frame.plan.shows_all && !premature, cycle);
                }
                self.settle(index, Outcome::Discarded, &Shown::default());
            }
            // Past its deadline, an answer only tells that the window is back.
            (None, Answer::Presented(_) | Answer::Repainted) => self.progress(0, now),
            (None, Answer::Discarded) => {}
        }
        self.tidy();
    }

    fn presented(&mut self, index: usize, mut shown: Shown, now: Time) {
        self.visibility.presented();
        if !self.answers_early && self.is_answered_early(&self.flight[index], &shown) {
            self.answers_early = true;
            // The frames that are queued behind it will be answered in the same way.
            for frame in self.flight.range_mut(index..) {
                frame.floor = Time::NEVER;
            }
        }
        let frame = &self.flight[index];
        shown.time = shown.time.filter(|&time| {
            time.follows(frame.floor) && frame.ceiling.follows(time) && time <= now + MAX_LEAD
        });
        if frame.ceiling == Time::NEVER {
            let ready = frame
                .committed
                .max(frame.plan.timestamp.unwrap_or_default());
            // A compositor with only version 1 is taken at its word. Any other is checked too.
            let promised = shown.constant_rate && !self.protocols.nominal_refresh;
            self.refresh
                .observe(&shown, ready, frame.plan.tear, promised);
        }
        if let (Some(time), Some(aim)) = (shown.time, frame.plan.aim.filter(|aim| aim.counted)) {
            let (cycle, had_timestamp) = (self.refresh.pace(), frame.plan.timestamp.is_some());
            let in_time = match had_timestamp {
                true => frame.committed + cycle * 3 / 4 <= aim.time,
                false => frame.committed <= aim.time + cycle / 8,
            };
            if in_time {
                self.retrace_aim
                    .observe(had_timestamp, time > aim.time + cycle / 4);
            }
        }
        if let Some(time) = shown.time {
            self.last_display = self.last_display.max(time);
            for (place, other) in self.flight.iter_mut().enumerate() {
                match place <= index {
                    true => other.ceiling = other.ceiling.min(time),
                    false => other.floor = other.floor.max(time),
                }
            }
        }
        self.progress(index + 1, shown.time.unwrap_or(now));
        self.settle(index, Outcome::Presented, &shown);
    }

    /// Whether `shown` is of a retrace at which `frame` must still have been queued:
    /// one before its timestamp, or the one that showed the frame before it.
    fn is_answered_early(&self, frame: &Frame, shown: &Shown) -> bool {
        shown.time.is_some_and(|time| {
            let held = frame.plan.timestamp.is_some_and(|at| time + MAX_EARLY < at);
            let barred = frame.plan.wait_barrier && time == self.last_display;
            time >= frame.committed && shown.flags.vsync() && (held || barred)
        })
    }

    /// The window was drawn at `time`. The frames from `behind` on were queued
    /// behind that, so their deadlines count from here.
    fn progress(&mut self, behind: usize, time: Time) {
        for frame in self.flight.range_mut(behind..) {
            frame.due = frame.due.max(time);
            // The short deadlines of a hidden window would lose its first answers.
            (frame.plan.hidden, frame.overdue) = (false, false);
        }
        self.visibility
            .shown(time, self.flight.get(behind).map(|frame| frame.due));
        self.owed = self
            .flight
            .range(behind..)
            .filter(|frame| frame.token.is_some())
            .count() as u32;
    }

    fn settle(&mut self, index: usize, outcome: Outcome, shown: &Shown) {
        let frame = &mut self.flight[index];
        if let Some(hold) = &mut self.hold {
            let key = (frame.swapchain, frame.number);
            hold.answered(key, shown.time, self.refresh.current());
        }
        if frame.token.take().is_some()
            && frame.plan.probe == Probe::Feedback
            && let Some(swapchain) = owner(&mut self.swapchains, frame.swapchain)
        {
            swapchain.answered(frame.number, outcome, shown, self.refresh.current());
        }
    }

    fn place_of(&self, id: SwapchainId, number: u64) -> Option<usize> {
        let is_it = |frame: &Frame| frame.swapchain == id && frame.number == number;
        self.flight.iter().position(is_it)
    }

    /// Someone else's present of frame `number` returned at `now`.
    pub fn returned(&mut self, id: SwapchainId, number: u64, committed: bool, now: Time) {
        let Some(index) = self.place_of(id, number) else {
            return;
        };
        if let Ok(swapchain) = self.swapchain_mut(id) {
            swapchain.note(number, |record, export| {
                record.present_end = export(now).unwrap_or_default();
            });
        }
        self.flight[index].presenting = false;
        self.postpone(index, now);
        // Its feedback would otherwise answer for the window's next commit, which is another frame.
        if !committed {
            self.settle(index, Outcome::Discarded, &Shown::default());
        }
        self.tidy();
    }

    /// The frames from `first` on could not be shown before `time`, through no fault of the compositor's.
    fn postpone(&mut self, first: usize, time: Time) {
        for frame in self.flight.range_mut(first..) {
            frame.due = frame.due.max(time);
        }
        if self
            .flight
            .range(..first)
            .all(|frame| frame.token.is_none())
        {
            self.visibility.postponed(time);
        }
    }

    /// The rendering of a frame that was committed while it ran is seen at `now` to
    /// have ended, at `time` if that is known. A swapchain's frames must end in order.
    pub fn rendered(&mut self, id: SwapchainId, number: u64, time: Option<Time>, now: Time) {
        if let Some(index) = self.place_of(id, number) {
            self.rendered_at = time.unwrap_or(now).min(now);
            self.postpone(index, self.rendered_at);
            self.settle_rendering(index, time);
            self.tidy();
        }
    }

    fn settle_rendering(&mut self, index: usize, time: Option<Time>) {
        let frame = &mut self.flight[index];
        if !std::mem::take(&mut frame.rendering) {
            return;
        }
        let time = time.filter(|&time| time <= frame.ceiling);
        if let Some(hold) = &mut self.hold {
            hold.rendered((frame.swapchain, frame.number), time);
        }
        if let Some(time) = time {
            frame.floor = frame.floor.max(time - Duration::from_nanos(2));
        }
        if let Some(swapchain) = owner(&mut self.swapchains, frame.swapchain) {
            swapchain.rendered(
                frame.number,
                time,
                time.map(|time| time.max(frame.committed)),
            );
        }
    }

    /// Whether [`advance`](Self::advance) has anything to do by `now`.
    pub fn has_deadline(&self, now: Time) -> bool {
        // Each lies over a cycle past its commit, which spares a fast loop the search.
        let is_old = |frame: &Frame| now - frame.committed >= self.refresh.pace();
        let has_passed = |frame: &Frame| {
            now >= self.expires_at(frame) || (frame.is_awaited() && now >= self.overdue_at(frame))
        };
        self.flight.front().is_some_and(is_old) && self.flight.iter().any(has_passed)
    }

    /// Applies the deadlines up to `now`. Every answer sent before then should
    /// have been taken first.
    pub fn advance(&mut self, now: Time) {
        // A compositor holds a commit until it is rendered, and those behind it too.
        if let Some(first) = self.flight.iter().position(|frame| frame.rendering) {
            self.postpone(first, now);
        }
        let mut expired = false;
        for index in 0..self.flight.len() {
            let deadline = self.overdue_at(&self.flight[index]);
            let frame = &mut self.flight[index];
            if frame.is_awaited() && now >= deadline {
                frame.overdue = true;
                // A lost answer says nothing of the window.
                if frame.ceiling == Time::NEVER {
                    self.visibility.overdue(frame.committed, deadline);
                }
            }
            if now >= self.expires_at(&self.flight[index]) {
                self.give_up(index);
                expired = true;
            }
        }
        if expired {
            self.tidy();
        }
    }

    fn give_up(&mut self, index: usize) {
        self.flight[index].presenting = false;
        self.settle_rendering(index, None);
        self.settle(index, Outcome::Unanswered, &Shown::default());
    }

    /// Completes everything that is outstanding: no answer will come.
    pub fn abandon_flight(&mut self) {
        for index in 0..self.flight.len() {
            self.give_up(index);
        }
        self.tidy();
    }

    /// Lets go of finished frames, and of closed swapchains that have no other.
    pub(super) fn tidy(&mut self) {
        self.flight.retain(|frame| {
            let open = frame.token.is_some() || frame.rendering || frame.presenting;
            if !open && let Some(swapchain) = owner(&mut self.swapchains, frame.swapchain) {
                swapchain.finish(frame.number);
            }
            open
        });
        let flight = &self.flight;
        self.swapchains.retain(|swapchain| {
            !swapchain.closed || flight.iter().any(|frame| frame.swapchain == swapchain.id)
        });
    }
}
