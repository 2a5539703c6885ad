//! What is said of a frame, and how much of that is believed.

use std::time::Duration;

use super::{Probe, Rendering, Token, Tracker};
use crate::timing::time::millis;
use crate::timing::{Answer, FrameKey, Outcome, Shown, Time};

/// A compositor may add the display's own delay to a timestamp. More than this is nonsense.
const MAX_AHEAD: Duration = millis(20);

impl Tracker {
    /// Takes the compositor's answer, which was read at `now`.
    pub fn answer(&mut self, token: Token, answer: Answer, now: Time) {
        if let Answer::Repainted = answer {
            self.visibility.repainted();
        }
        if let Some(frame) = self
            .frames
            .iter_mut()
            .find(|it| it.commit.callback == Some(token))
        {
            // Its feedback has the rest.
            (frame.commit.callback, frame.drawn) = (None, true);
            return;
        }
        self.owed = self.owed.saturating_sub(1);
        let index = self
            .frames
            .iter()
            .position(|frame| frame.commit.token == Some(token));
        match (index, answer) {
            (Some(index), Answer::Presented(shown)) => self.presented(index, shown, true, now),
            (Some(index), Answer::Displayed(time)) => {
                self.presented(
                    index,
                    Shown {
                        time,
                        ..Shown::default()
                    },
                    false,
                    now,
                );
            }
            (Some(index), Answer::Repainted) => {
                self.progress(index + 1, now);
                self.settle(index, Outcome::Unanswered);
            }
            (Some(index), Answer::Discarded) => self.discarded(index, now),
            (None, Answer::Discarded) => {}
            // Past its deadline, an answer only tells that the window is back.
            (None, _) => self.progress(0, now),
        }
    }

    fn presented(&mut self, index: usize, mut shown: Shown, tells_refresh: bool, now: Time) {
        let was_mapped = self.visibility.was_seen();
        self.visibility.presented();
        let (frame, before) = (&self.frames[index], self.last_display());
        let is_its_own =
            self.early_answers
                .judge(&frame.commit, &shown, before, self.refresh.pace());
        let possible = |&time: &Time| {
            time.follows(frame.floor)
                && frame.ceiling.is_none_or(|ceiling| ceiling.follows(time))
                && time <= now + MAX_AHEAD
        };
        let (late, cycle) = (&mut self.late_commits, self.refresh.pace());
        shown.time = (shown.time)
            .filter(|&time| time < frame.commit.time || late.judge(frame.commit.time, time, cycle))
            .filter(|time| is_its_own && possible(time));
        if !frame.is_passed() {
            if tells_refresh {
                let ready = frame
                    .commit
                    .time
                    .max(frame.commit.timestamp.unwrap_or_default());
                self.refresh.observe(&shown, ready, frame.commit.may_tear);
                // Mapping a window can take sway 200 ms, which says nothing of later frames.
                if let Some(time) = shown.time.filter(|_| was_mapped) {
                    self.refresh.observe_delay(time - ready);
                }
            }
            if let Some((time, before)) = shown.time.zip(before).filter(|_| !frame.commit.may_tear)
            {
                let next_turn = before + self.refresh.pace() * 9 / 8;
                let waited = frame.ready() < before || self.replaced;
                self.refresh.measure(
                    time - before,
                    waited && frame.commit.earliest < Some(next_turn),
                );
            }
        }
        if let Some(time) = shown.time {
            (self.last_display, self.replaced) = (self.last_display.max(Some(time)), false);
            for (place, other) in self.frames.iter_mut().enumerate() {
                match place <= index {
                    true => other.ceiling = Some(other.ceiling.map_or(time, |it| it.min(time))),
                    false => other.floor = other.floor.max(time),
                }
            }
        }
        self.progress(index + 1, shown.time.unwrap_or(now));
        (self.frames[index].shown, self.frames[index].shown_before) = (shown, before);
        self.settle(index, Outcome::Presented);
    }

    fn discarded(&mut self, index: usize, now: Time) {
        self.settle(index, Outcome::Discarded);
        let (frame, cycle) = (&mut self.frames[index], self.refresh.pace());
        let commit = &mut frame.commit;
        if self.visibility.loses_feedback() && (frame.drawn || commit.callback.is_some()) {
            // The program's own commit has taken the feedback away, so the callback answers.
            (commit.token, commit.probe) = (commit.callback.take(), Probe::Callback);
            self.owed += u32::from(commit.token.is_some());
        } else if !frame.overdue && frame.ceiling.is_none() {
            // An overdue frame has been counted, and a passed one is old news. No frame
            // is replaced before it is due, unless timestamps are being ignored.
            let premature = commit.timestamp > Some(now + cycle * 2);
            self.replaced = (!commit.shows_all || commit.may_be_replaced) && !premature;
            self.visibility.discarded(now, self.replaced, cycle);
        }
    }

    /// The window was drawn at `time`. The frames from `behind` on were queued
    /// behind that, so their deadlines count from here.
    fn progress(&mut self, behind: usize, time: Time) {
        let mut next = None;
        self.owed = 0;
        for frame in self
            .frames
            .range_mut(behind..)
            .filter(|it| !it.is_finished())
        {
            frame.due = frame.due.max(time);
            // The short deadlines of a hidden window would lose its first answers.
            (frame.hidden, frame.overdue) = (false, false);
            self.owed += u32::from(frame.commit.token.is_some());
            next.get_or_insert(frame.due);
        }
        self.visibility.shown(time, next);
    }

    pub(super) fn settle(&mut self, index: usize, outcome: Outcome) {
        let frame = &mut self.frames[index];
        frame.commit.token = None;
        if frame.outcome.is_none() {
            (frame.outcome, frame.refresh) = (Some(outcome), self.refresh.current());
        }
    }

    /// A later frame has been timed from a guess at this one's display time. The true
    /// time would contradict that frame's target, so it is no longer waited for.
    pub fn forgo_display_time(&mut self, key: FrameKey) {
        if let Some(index) = self.place_of(key) {
            self.frames[index].floor = Time::NEVER;
        }
    }

    /// The present of a frame returned at `now`, with or without a commit.
    pub fn returned(&mut self, key: FrameKey, committed: bool, now: Time) {
        let Some(index) = self.place_of(key) else {
            return;
        };
        let commit = &mut self.frames[index].commit;
        (commit.presenting, commit.returned) = (false, now);
        self.postpone(index, now);
        // Its feedback would otherwise answer for the window's next commit, which is another frame.
        if !committed {
            self.frames[index]
                .outcome
                .take_if(|it| *it == Outcome::Unanswered);
            self.settle(index, Outcome::Discarded);
        }
    }

    /// The rendering of a frame that was committed while it ran is seen at `now` to
    /// have ended, at `time` if that is known.
    pub fn rendered(&mut self, key: FrameKey, time: Option<Time>, now: Time) {
        let Some(index) = self
            .place_of(key)
            .filter(|&it| self.frames[it].is_rendering())
        else {
            return;
        };
        self.rendered_at = time.unwrap_or(now).min(now);
        self.postpone(index, self.rendered_at);
        let frame = &mut self.frames[index];
        let time = time.filter(|&time| frame.ceiling.is_none_or(|ceiling| time <= ceiling));
        frame.commit.rendering = time.map_or(Rendering::Unknown, Rendering::Ended);
        frame.floor = frame
            .floor
            .max(time.unwrap_or_default() - Duration::from_nanos(2));
    }
}
