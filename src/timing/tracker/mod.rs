//! What happened to a window's frames: those in flight, the refresh and the visibility.
//!
//! Whoever sees frames go by feeds a [`Tracker`]: either presenter, an observer, X11
//! and the proxy. A frame enters by [`commit`](Tracker::commit). Its
//! [`answer`](Tracker::answer) and the end of its [rendering](Tracker::rendered) are
//! checked for sense, and [`advance`](Tracker::advance) ends what stays unanswered.
//! It leaves by [`take_finished`](Tracker::take_finished).

mod answer;
mod deadlines;
mod early;
mod grid;
mod in_flight;
mod refresh;
mod visibility;

use std::collections::VecDeque;
use std::time::Duration;

use self::early::{EarlyAnswers, LateCommits};
pub(crate) use self::in_flight::{Commit, InFlight, Probe, Rendering, Token, Work};
pub(crate) use self::refresh::{ASSUMED_CYCLE, RefreshTracker, alike};
use self::visibility::Visibility;
use super::{FrameKey, LoopFrame, Outcome, Time};

/// With more frames than this in flight, the oldest is given up.
pub(crate) const MAX_FRAMES: usize = 1024;

/// What has been learnt of a frame. Each is reported once for every frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum News {
    /// Its rendering has ended, or will not be seen to.
    Rendered,
    /// Its outcome is known.
    Answered,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Tracker {
    /// In the order of their commits.
    frames: VecDeque<InFlight>,
    pub refresh: RefreshTracker,
    pub visibility: Visibility,
    pub early_answers: EarlyAnswers,
    pub late_commits: LateCommits,
    last_display: Option<Time>,
    /// The latest timestamp sent. It holds up every commit behind it.
    held_until: Time,
    /// How many answers have been asked for since the window was last seen, and not given.
    owed: u32,
    /// When rendering that ran past its frame's commit last ended.
    rendered_at: Time,
    /// A frame has been discarded since the last that was shown.
    replaced: bool,
}

impl Tracker {
    /// Makes room for so many frames, so that no steady frame allocates.
    pub fn reserve(&mut self, frames: usize) {
        self.frames
            .reserve(frames.saturating_sub(self.frames.len()));
    }

    /// The frames of which more is to be learnt, the oldest first.
    pub fn frames(&self) -> impl DoubleEndedIterator<Item = &InFlight> {
        self.frames.iter().filter(|frame| !frame.is_finished())
    }

    /// Whether every frame that passes `test` has left.
    pub fn has_none(&self, test: impl Fn(&InFlight) -> bool) -> bool {
        !self.frames.iter().any(test)
    }

    /// What went with a frame's commit, for a feeder that learns more of it later.
    pub fn commit_mut(&mut self, key: FrameKey) -> Option<&mut Commit> {
        let index = self.place_of(key)?;
        Some(&mut self.frames[index].commit)
    }

    fn place_of(&self, key: FrameKey) -> Option<usize> {
        self.frames
            .iter()
            .rposition(|frame| frame.commit.key == key)
    }

    /// The latest display time, unless the window has been hidden since.
    pub fn last_display(&self) -> Option<Time> {
        self.last_display.filter(|_| !self.visibility.is_hidden())
    }

    /// How many answers the compositor owes. Each is an object in both processes.
    pub fn owed(&self) -> u32 {
        self.owed
    }

    /// Takes a frame that was committed. Returns the earliest that it could be shown.
    pub fn commit(&mut self, commit: Commit) -> Time {
        if self.frames.len() >= MAX_FRAMES {
            self.give_up(0);
        }
        let queued = self
            .frames()
            .next_back()
            .filter(|frame| commit.wait_barrier && frame.is_awaited());
        let turn = queued.map(|frame| frame.due + self.refresh.pace());
        let due = commit
            .time
            .max(self.held_until)
            .max(turn.max(commit.target).unwrap_or_default());
        if commit.token.is_some() {
            self.visibility.committed(due, commit.callback.is_some());
            self.owed += 1;
        }
        self.held_until = self.held_until.max(commit.timestamp.unwrap_or_default());
        let has_feedback = commit.token.is_some() && commit.probe == Probe::Feedback;
        self.frames.push_back(InFlight {
            outcome: (!has_feedback).then_some(Outcome::Unanswered),
            refresh: self.refresh.current(),
            due,
            hidden: self.visibility.is_hidden(),
            floor: self
                .last_display
                .unwrap_or_default()
                .max(commit.time - Duration::from_nanos(2)),
            commit,
            ..InFlight::default()
        });
        due
    }

    /// Takes a frame loop's frame that the compositor will never get, so that its result keeps its place.
    pub fn add_uncommitted(&mut self, frame: LoopFrame, outcome: Outcome) {
        let commit = Commit {
            time: Time::NEVER,
            looped: Some(frame),
            ..Commit::default()
        };
        self.frames.push_back(InFlight {
            commit,
            outcome: Some(outcome),
            refresh: self.refresh.current(),
            ..InFlight::default()
        });
    }

    /// The program could begin another frame at `now`.
    pub fn program_is_free(&mut self, now: Time) {
        for work in self
            .frames
            .iter_mut()
            .filter_map(|frame| frame.commit.work.as_mut())
        {
            work.free.get_or_insert(now);
        }
    }

    /// Tells `hear` what has been learnt since the last report.
    pub fn report(&mut self, mut hear: impl FnMut(&Self, &InFlight, News)) {
        for index in 0..self.frames.len() {
            let frame = &mut self.frames[index];
            let known = [!frame.is_rendering(), frame.outcome.is_some()];
            let reported = std::mem::replace(&mut frame.reported, known);
            for (kind, news) in [News::Rendered, News::Answered].into_iter().enumerate() {
                if known[kind] && !reported[kind] {
                    hear(self, &self.frames[index], news);
                }
            }
        }
    }

    /// Takes out a frame of which nothing more will be learnt. Those with records, and a
    /// frame loop's, leave in order.
    pub fn take_finished(&mut self) -> Option<InFlight> {
        let mut record_waits = false;
        let index = self.frames.iter().position(|frame| {
            let recorded = frame.commit.record.is_some() || frame.commit.looped.is_some();
            record_waits |= recorded && !frame.is_finished();
            frame.is_finished() && !(recorded && record_waits)
        })?;
        self.frames.remove(index)
    }
}
