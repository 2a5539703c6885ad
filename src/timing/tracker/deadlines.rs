//! The answers that do not come. A frame is first *overdue*, when calls stop waiting
//! for it, and then *expires*, when its result completes without a display time.

use super::{InFlight, Rendering, Tracker};
use crate::timing::{Outcome, Time};

impl Tracker {
    pub fn overdue_at(&self, frame: &InFlight) -> Time {
        frame.due + self.visibility.patience(self.refresh.pace(), frame.hidden)
    }

    pub fn expires_at(&self, frame: &InFlight) -> Time {
        frame.due + self.visibility.lifetime(self.refresh.pace(), frame.hidden)
    }

    /// Until when to wait, while `depth` or more of the frames that `count` are yet to be shown.
    pub fn is_full_until(&self, depth: usize, count: impl Fn(&InFlight) -> bool) -> Option<Time> {
        let unshown = |it: &&InFlight| it.is_awaited() && !it.is_passed() && count(it);
        let oldest = self.frames().rev().filter(unshown).nth(depth - 1)?;
        Some(self.overdue_at(oldest))
    }

    /// Whether the compositor may by `now` have answered for a frame.
    pub fn answer_is_due(&self, now: Time) -> bool {
        self.frames()
            .any(|it| it.commit.token.is_some() && it.commit.timestamp <= Some(now))
    }

    /// Whether [`advance`](Self::advance) has anything to do by `now`.
    pub fn has_deadline(&self, now: Time) -> bool {
        // Each lies over a cycle past its commit, which spares a fast loop the search.
        let is_old = |frame: &InFlight| now - frame.commit.time >= self.refresh.pace();
        let has_passed = |frame: &InFlight| {
            now >= self.expires_at(frame) || (frame.is_awaited() && now >= self.overdue_at(frame))
        };
        self.frames().next().is_some_and(is_old) && self.frames().any(has_passed)
    }

    /// Applies the deadlines up to `now`. Every answer sent before then should have been taken.
    pub fn advance(&mut self, now: Time) {
        // A compositor holds a commit until it is rendered, and those behind it too.
        if let Some(first) = self.frames.iter().position(InFlight::is_rendering) {
            self.postpone(first, now);
        }
        for index in 0..self.frames.len() {
            let deadline = self.overdue_at(&self.frames[index]);
            let frame = &mut self.frames[index];
            if frame.is_awaited() && now >= deadline {
                frame.overdue = true;
                // A lost answer says nothing of the window.
                if !frame.is_passed() {
                    self.visibility.overdue(frame.commit.time, deadline);
                }
            }
            if now >= self.expires_at(&self.frames[index]) {
                self.give_up(index);
            }
        }
    }

    /// The frames from `first` on could not be shown before `time`, through no fault of the compositor's.
    pub(super) fn postpone(&mut self, first: usize, time: Time) {
        for frame in self.frames.range_mut(first..) {
            frame.due = frame.due.max(time);
        }
        if self
            .frames
            .range(..first)
            .all(|frame| frame.commit.token.is_none())
        {
            self.visibility.postponed(time);
        }
    }

    pub(super) fn give_up(&mut self, index: usize) {
        let commit = &mut self.frames[index].commit;
        commit.presenting = false;
        if commit.rendering == Rendering::Running {
            commit.rendering = Rendering::Unknown;
        }
        self.settle(index, Outcome::Unanswered);
    }

    /// Completes the oldest frames, for as long as they pass `test`. No answer will come for them.
    pub fn give_up_while(&mut self, test: impl Fn(&InFlight) -> bool) {
        let count = self.frames.iter().take_while(|frame| test(frame)).count();
        (0..count).for_each(|index| self.give_up(index));
    }

    /// Completes every frame, and expects none of the answers that are owed.
    pub fn abandon(&mut self) {
        self.give_up_while(|_| true);
        self.owed = 0;
    }

    /// When a compositor that has released no buffer since `since` is keeping them
    /// back. It rightly keeps the old ones while a new frame is being rendered.
    pub fn buffers_overdue_at(&self, since: Time, now: Time) -> Time {
        let rendered = match self.frames().any(InFlight::is_rendering) {
            true => now,
            false => self.rendered_at,
        };
        let patience = self
            .visibility
            .patience(self.refresh.pace(), self.visibility.is_hidden());
        since.max(self.held_until).max(rendered) + patience
    }

    /// A buffer was taken back from a running compositor. If it has stopped
    /// answering too, the window is hidden.
    pub fn buffer_taken_back(&mut self) {
        if self
            .frames()
            .any(|frame| frame.commit.token.is_some() && frame.overdue)
        {
            self.visibility.keeps_buffers();
        }
    }
}
