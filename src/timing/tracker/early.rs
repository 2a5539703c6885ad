//! Answers that come before their frame was shown.
//!
//! Some versions of Hyprland answer for every queued commit at the retrace that shows
//! the first of them. A KWin that is short of CPU gives two frames one timestamp, which
//! looks the same. But only KWin ever gives a queued frame a retrace of its own.
//!
//! Some drivers commit from a thread, after their present has returned. Two of our requests
//! can then land on one commit, and each later one on the frame before its own.

use std::time::Duration;

use super::Commit;
use crate::timing::time::millis;
use crate::timing::{Shown, Time};

/// A display time may miss its commit's timestamp by this much.
const MAX_EARLY: Duration = millis(1);
/// Early answers are forgotten when queueing has been allowed for this long, and has brought none.
const MEMORY: Duration = Duration::from_secs(60);
/// The shortest and the longest pause in which a driver's thread is taken to catch up.
const PAUSE: (Duration, Duration) = (millis(50), millis(100));

/// Whether our requests run ahead of someone else's commits. Only two answers with one time show
/// that it has begun, and only a pause between presents is sure to end it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LateCommits {
    last_present: Time,
    /// The last time that was stated, and when its frame was presented.
    last_answer: (Time, Time),
    /// When two answers last had one time, and how many such pairs there have been.
    last_pair: Time,
    pairs: u32,
    /// A pause of this length is sure to outlast the driver's lag.
    pause: Duration,
    /// The answers of frames that were presented before this are not believed.
    trusted_from: Time,
}

impl LateCommits {
    /// Until when a present must wait, if it is time for a pause. They come ever more rarely.
    pub fn pause_until(&self, now: Time) -> Option<Time> {
        let is_due = now >= self.last_pair + millis(125) * (1 << self.pairs.min(11));
        Some(self.last_present + self.pause).filter(|_| self.trusted_from == Time::NEVER && is_due)
    }

    /// Someone else's present begins at `now`.
    pub fn presented(&mut self, now: Time) {
        if now - std::mem::replace(&mut self.last_present, now) >= self.pause {
            self.trusted_from = self.trusted_from.min(now);
        }
    }

    /// Whether `time` can be of the frame that was `presented` then.
    pub(super) fn judge(&mut self, presented: Time, time: Time, cycle: Duration) -> bool {
        let (before, earlier) = std::mem::replace(&mut self.last_answer, (time, presented));
        let (pair, count) = (self.last_pair, self.pairs);
        if presented > self.last_present {
            return true;
        } else if time == before && presented >= self.trusted_from {
            let count = count * u32::from(earlier == self.trusted_from || time - pair < MEMORY);
            (self.last_pair, self.pairs) = (time, count.saturating_add(1));
            self.pause = ((time - earlier) * 2).clamp(PAUSE.0, PAUSE.1);
            self.trusted_from = Time::NEVER;
        } else if (before, count) == (pair, 1)
            && time - pair > cycle.max(presented - earlier) * 3 / 2
        {
            // A lone pair that leaves its second frame time on the screen was an accident.
            self.trusted_from = self.trusted_from.min(presented);
        }
        presented >= self.trusted_from
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct EarlyAnswers {
    /// How many there have been since a queued frame was last answered rightly.
    count: u32,
    /// When the last of those frames will really have been shown.
    pub drained_at: Time,
}

impl EarlyAnswers {
    /// Until when the compositor is taken to answer early, after more than one such answer.
    /// Only a queue can show that it has stopped, so that is after a second, and then ever later.
    pub fn distrusted_until(&self) -> Option<Time> {
        let repeats = self.count.checked_sub(2)?;
        Some(self.drained_at + Duration::from_secs(1 << repeats.min(8)))
    }

    /// Whether `shown` can be of this frame's own retrace. `before` is the last display time.
    pub(super) fn judge(
        &mut self,
        commit: &Commit,
        shown: &Shown,
        before: Option<Time>,
        cycle: Duration,
    ) -> bool {
        let Some(time) = shown
            .time
            .filter(|&time| time >= commit.time && shown.flags.vsync())
        else {
            return true;
        };
        if commit.timestamp > Some(time + MAX_EARLY)
            || (commit.wait_barrier && before == Some(time))
        {
            let turn = self.drained_at.max(time) + cycle;
            self.drained_at = turn.max(commit.timestamp.unwrap_or_default());
            self.count = self.count.saturating_add(1);
            return false;
        }
        let stayed_queued = time > commit.time + cycle * 3 / 2;
        let is_stale = time > self.distrusted_until().unwrap_or(self.drained_at) + MEMORY;
        if ((commit.wait_barrier || commit.timestamp.is_some()) && stayed_queued) || is_stale {
            *self = Self::default();
        }
        time > self.drained_at + cycle / 2 || self.count == 0
    }
}
