//! Answers for frames that were still queued.
//!
//! Some versions of Hyprland answer for every queued commit at the retrace that shows
//! the first of them. A KWin that is short of CPU gives two frames one timestamp, which
//! looks the same. But only KWin ever gives a queued frame a retrace of its own.

use std::time::Duration;

use super::Commit;
use crate::timing::time::millis;
use crate::timing::{Shown, Time};

/// A display time may miss its commit's timestamp by this much.
const MAX_EARLY: Duration = millis(1);
/// Early answers are forgotten when queueing has been allowed for this long, and has brought none.
const MEMORY: Duration = Duration::from_secs(60);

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
