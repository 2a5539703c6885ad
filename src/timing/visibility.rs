//! Whether the window is being shown, judged from its answers alone.
//!
//! No protocol tells a guest that a window is hidden. Compositors either
//! discard its frames at once or say nothing, and a slow compositor also says
//! nothing for a while. So it takes two strikes in a row, and patience grows
//! with what this compositor has needed before.

use std::time::Duration;

use super::Time;
use super::time::millis;

/// How long a call waits for a frame that is due, on a prompt compositor.
const PATIENCE: Duration = millis(200);
/// How long a result stays open once its frame is due. The rest of a second is
/// left for noticing.
const LIFETIME: Duration = millis(850);
/// A longer wait for a frame was a hidden window, and not a slow compositor.
const SLOWEST: Duration = millis(1000);

#[derive(Default)]
pub(super) struct Visibility {
    seen: bool,
    strikes: u8,
    last_strike: Time,
    /// When the first frame since the last one shown was due.
    waiting_since: Option<Time>,
    /// The longest that the compositor has lately taken to show a frame.
    slowness: Duration,
}

impl Visibility {
    pub fn is_hidden(&self) -> bool {
        self.strikes >= 2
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

    pub fn committed(&mut self, due: Time) {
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
        self.strikes = 0;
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
            self.strike(now);
        }
    }

    /// A frame had no answer by `deadline`. Frames that were queued together
    /// share one strike, since one stall delays them all.
    pub fn overdue(&mut self, committed: Time, deadline: Time) {
        if self.strikes == 0 || committed >= self.last_strike {
            self.strike(deadline);
        }
    }

    /// The compositor is running, and yet keeps every buffer.
    pub fn starved(&mut self) {
        self.strikes = 2;
    }

    fn strike(&mut self, time: Time) {
        self.strikes = self.strikes.saturating_add(1);
        self.last_strike = time;
    }
}
