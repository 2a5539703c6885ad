//! Whether the window is being shown, judged from its answers alone.
//!
//! No protocol tells a guest that a window is hidden. Compositors either
//! discard its frames at once or say nothing, and a slow compositor also says
//! nothing for a while. So it takes two signs in a row, and patience grows
//! with what this compositor has needed before.

use std::time::Duration;

use crate::timing::Time;
use crate::timing::time::millis;

/// How long a call waits for a frame that is due, on a prompt compositor.
const PATIENCE: Duration = millis(200);
/// How long a result stays open once its frame is due. The rest of a second is
/// left for noticing.
const LIFETIME: Duration = millis(850);
/// A longer wait for a frame was a hidden window, and not a slow compositor.
const SLOWEST: Duration = millis(1000);

#[derive(Clone, Debug, Default)]
pub(crate) struct Visibility {
    seen: bool,
    /// How many signs of a hidden window there have been in a row.
    signs: u8,
    last_sign: Time,
    /// When the first frame since the last one shown was due.
    waiting_since: Option<Time>,
    /// The longest that the compositor has lately taken to show a frame.
    slowness: Duration,
    /// A discard has been taken for a sign, and no frame has been presented since.
    discarding: bool,
    /// The window is drawn all the same. A later commit discards a frame's feedback,
    /// even one with no buffer, and some programs make one after each present.
    loses_feedback: bool,
    /// A frame callback that went with a feedback is unanswered.
    callback_pending: bool,
}

impl Visibility {
    pub fn is_hidden(&self) -> bool {
        self.signs >= 2
    }

    /// Whether any frame has been shown yet.
    pub fn was_seen(&self) -> bool {
        self.seen
    }

    /// How long past its due time calls wait for a frame.
    pub fn patience(&self, cycle: Duration, hidden: bool) -> Duration {
        if hidden {
            return cycle * 2;
        }
        (self.slowness * 3 / 2)
            .max(cycle * 3)
            .clamp(PATIENCE, LIFETIME.max(cycle * 3 / 2))
    }

    /// How long past its due time a frame's result stays open.
    pub fn lifetime(&self, cycle: Duration, hidden: bool) -> Duration {
        if hidden {
            cycle * 3
        } else {
            LIFETIME.max(cycle * 2)
        }
    }

    pub fn loses_feedback(&self) -> bool {
        self.loses_feedback
    }

    /// Whether a frame needs a callback beside its feedback, to tell what its discard means.
    pub fn wants_callback(&self) -> bool {
        (self.loses_feedback && !self.is_hidden()) || (self.discarding && !self.callback_pending)
    }

    /// A frame callback has come.
    pub fn repainted(&mut self) {
        self.callback_pending = false;
        self.loses_feedback |= self.discarding;
    }

    /// A feedback has said that its frame was shown.
    pub fn presented(&mut self) {
        (self.discarding, self.loses_feedback) = (false, false);
    }

    /// The oldest unanswered frame could not be shown before `time`.
    pub fn postponed(&mut self, time: Time) {
        self.waiting_since = self.waiting_since.map(|since| since.max(time));
    }

    pub fn committed(&mut self, due: Time, with_callback: bool) {
        self.callback_pending |= with_callback;
        self.waiting_since.get_or_insert(due);
    }

    /// A frame was shown at `time`. `next` is when the one behind it is due.
    pub fn shown(&mut self, time: Time, next: Option<Time>) {
        let waited = self
            .waiting_since
            .map(|since| time - since)
            .filter(|&lag| lag <= SLOWEST);
        self.slowness = (self.slowness * 3 / 4).max(waited.unwrap_or_default());
        self.waiting_since = next.map(|due| due.max(time));
        self.signs = 0;
        self.seen = true;
    }

    /// A frame was discarded. In some modes that is `routine`, for a while.
    pub fn discarded(&mut self, now: Time, routine: bool, cycle: Duration) {
        let patience = self.patience(cycle, false);
        if !routine
            || self
                .waiting_since
                .is_some_and(|since| now - since > patience)
        {
            self.discarding = true;
            self.add_sign(now);
        }
    }

    /// A frame had no answer by `deadline`. Frames that were queued together
    /// share one sign, since one stall delays them all.
    pub fn overdue(&mut self, committed: Time, deadline: Time) {
        if self.signs == 0 || committed >= self.last_sign {
            self.add_sign(deadline);
        }
    }

    /// The compositor is running, and yet keeps every buffer.
    pub fn keeps_buffers(&mut self) {
        self.signs = 2;
    }

    fn add_sign(&mut self, time: Time) {
        self.signs = self.signs.saturating_add(1);
        self.last_sign = time;
    }
}
