//! Telling whether something else paces a loop that gets no display times.
//!
//! A vsynced present or acquire waits for the display, whose rate may be any. The clock must
//! then keep out of its way. But it waits only once its queue is full, which a loop that the
//! clock holds back never makes it. So now and then the loop runs free for a few frames. If
//! its frames then take longer than they did, something is waiting.

use std::time::Duration;

use crate::timing::recent::Recent;
use crate::timing::time::millis;

/// The frames that the clock paces before the first trial, and between later ones.
const BEFORE_TRIAL: [u32; 2] = [12, 2048];
/// So many free frames fill any queue, and leave enough to measure.
const TRIAL: u32 = 8;

#[derive(Clone, Debug)]
pub(super) struct UnseenDisplay {
    /// How long the latest frames took, from their start until the program asked for the next.
    lengths: Recent<5>,
    state: State,
}

#[derive(Clone, Copy, Debug)]
enum State {
    /// For so many more frames.
    Paced(u32),
    /// For so many more frames. Paced ones took this long.
    Trial(u32, Duration),
    /// Its frames take this long.
    Waits(Duration),
}

impl Default for UnseenDisplay {
    fn default() -> Self {
        Self {
            lengths: Recent::default(),
            state: State::Paced(BEFORE_TRIAL[0]),
        }
    }
}

impl UnseenDisplay {
    pub fn runs_free(&self) -> bool {
        !matches!(self.state, State::Paced(_))
    }

    pub fn record(&mut self, length: Duration) {
        self.lengths.push(length);
        let usual = self.lengths.percentile(50).unwrap_or(length);
        self.state = match self.state {
            State::Paced(0) => State::Trial(TRIAL - 1, usual),
            State::Paced(left) => State::Paced(left - 1),
            State::Trial(0, paced) if usual > paced * 9 / 8 + millis(1) / 2 => State::Waits(usual),
            State::Trial(0, _) => State::Paced(BEFORE_TRIAL[1]),
            State::Trial(left, paced) => State::Trial(left - 1, paced),
            // After a hitch, the frames that refill the queue are quick. So all must be.
            State::Waits(length) if self.lengths.highest_but(0) < Some(length * 3 / 4) => {
                State::Paced(BEFORE_TRIAL[0])
            }
            waits => waits,
        };
    }
}
