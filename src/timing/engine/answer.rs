//! A frame's way out: the compositor's answer, or the lack of one.

use std::time::Duration;

use super::{Engine, Token};
use crate::timing::chain::Chain;
use crate::timing::time::millis;
use crate::timing::{Answer, ChainId, Outcome, Shown, Time};

/// A compositor may add the display's own delay to a timestamp. More than this
/// is nonsense.
const MAX_LEAD: Duration = millis(20);

/// Unlike `Engine::chain_mut`, this finds a closed swapchain too.
fn owner(chains: &mut [Chain], id: ChainId) -> Option<&mut Chain> {
    chains.iter_mut().find(|chain| chain.id == id)
}

impl Engine {
    /// Takes the compositor's answer, which was read at `now`.
    pub fn answer(&mut self, token: Token, answer: Answer, now: Time) {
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
            (Some(index), Answer::Discarded) => {
                let frame = &self.flight[index];
                // An overdue frame has had its strike, and a passed one is old news.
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
        let frame = &self.flight[index];
        shown.time = shown.time.filter(|&time| {
            time.follows(frame.floor) && frame.ceiling.follows(time) && time <= now + MAX_LEAD
        });
        if frame.ceiling == Time::NEVER {
            let ready = frame
                .committed
                .max(frame.plan.timestamp.unwrap_or_default());
            self.refresh.observe(&shown, ready, frame.plan.tear);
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
        if frame.token.take().is_some()
            && let Some(chain) = owner(&mut self.chains, frame.chain)
        {
            chain.answered(frame.number, outcome, shown, self.refresh.current());
        }
    }

    /// The rendering of a frame that was committed while it ran has ended, at
    /// `time` if that is known. A swapchain's frames must end in order.
    pub fn rendered(&mut self, id: ChainId, number: u64, time: Option<Time>) {
        let index = self
            .flight
            .iter()
            .position(|frame| frame.chain == id && frame.number == number);
        if let Some(index) = index {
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
        if let Some(time) = time {
            frame.due = frame.due.max(time);
            frame.floor = frame.floor.max(time - Duration::from_nanos(2));
        }
        if let Some(chain) = owner(&mut self.chains, frame.chain) {
            chain.rendered(
                frame.number,
                time,
                time.map(|time| time.max(frame.committed)),
            );
        }
    }

    /// Whether no deadline can have passed by `now`. Each lies over a cycle past its commit.
    pub fn is_young(&self, now: Time) -> bool {
        let oldest = self.flight.front();
        oldest.is_none_or(|frame| now - frame.committed < self.refresh.pace())
    }

    /// Applies the deadlines up to `now`. Every answer sent before then should
    /// have been taken first.
    pub fn advance(&mut self, now: Time) {
        let mut expired = false;
        for index in 0..self.flight.len() {
            let deadline = self.overdue_at(&self.flight[index]);
            let frame = &mut self.flight[index];
            if frame.is_awaited() && now >= deadline {
                frame.overdue = true;
                // Slow rendering and a lost answer say nothing of the window.
                if !frame.rendering && frame.ceiling == Time::NEVER {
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
            let open = frame.token.is_some() || frame.rendering;
            if !open && let Some(chain) = owner(&mut self.chains, frame.chain) {
                chain.finish(frame.number);
            }
            open
        });
        let flight = &self.flight;
        self.chains
            .retain(|chain| !chain.closed || flight.iter().any(|frame| frame.chain == chain.id));
    }
}
