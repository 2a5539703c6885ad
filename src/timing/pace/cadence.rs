//! Stepping the rate down while the work does not fit, and up again once it does.
//!
//! Only the work decides: a lower rate cures nothing else. Someone else's rendering is out of
//! sight, so its cost is guessed from frames that queue long and still come too slowly. A busy
//! compositor looks the same, but its frames are late at the lower rate too.

use std::time::Duration;

use super::work::with_margin;
use crate::timing::recent::Recent;
use crate::timing::time::{LONGEST, nanos};
use crate::timing::tracker::InFlight;

/// The frames that must fit before the first step up, and before the most wary one.
const PATIENCE: u32 = 60;
const MAX_PATIENCE: u32 = 32 * PATIENCE;
/// A frame that would not have fitted takes back the credit of so many.
const SETBACK: u32 = 4;
/// So many late frames of the last 64 show that a step down has not helped.
const STILL_LATE: u32 = 4;

#[derive(Clone, Debug, Default)]
pub(super) struct Cadence {
    /// The interval that the work has forced, or 0.
    pub forced: Duration,
    costs: Recent<16>,
    /// How far the work has fallen behind the interval.
    deficit: Duration,
    /// For how many frames a shorter interval would have done.
    fitted: u32,
    /// How many more than [`PATIENCE`] must, because steps up have failed.
    wariness: u32,
    /// Frames since the last step up, if there has been none down since.
    since_rise: Option<u32>,
    /// The last frame queued, and its rendering was out of sight.
    is_unseen: bool,
    /// The guess at such frames' cost, and for how many more frames none is to be made.
    guess: Duration,
    pause: u32,
    /// A bit for each of the latest frames that queued, and was late even at a forced interval.
    late: u64,
}

impl Cadence {
    /// Learns from a frame that has been shown, while frames should be `interval` apart.
    pub fn shown(&mut self, frame: &InFlight, late: bool, interval: Duration) {
        let displayed = frame.shown.time.unwrap_or_default();
        let queued = displayed - frame.handed_over() > interval * 3 / 2;
        self.late = self.late << 1 | u64::from(late && queued && !self.forced.is_zero());
        self.pause = match self.late.count_ones() {
            ..STILL_LATE => self.pause.saturating_sub(1),
            _ => 4 * MAX_PATIENCE,
        };
        let gap = (displayed - frame.shown_before.unwrap_or(displayed)).min(2 * interval);
        self.is_unseen = queued && frame.rendered().is_none();
        // With no vsync, the compositor's own timer may be what is slow.
        let counts = self.is_unseen && self.pause == 0 && frame.shown.flags.vsync();
        // An eighth is forgiven, for the compositor's own lapses.
        self.guess = (self.guess * 15 + gap * 7 / 8 * u32::from(counts)) / 16;
    }

    /// Learns a frame's cost. The interval is `least`, or a number of `step`s up to `most`.
    pub fn record(&mut self, cost: Duration, least: Duration, step: Duration, most: Duration) {
        // A program whose frames queue may be waiting for an image, which we would take for work.
        let cost = self.guess.max(cost * u32::from(!self.is_unseen));
        let steps = |count: u64| Duration::from_nanos(count * nanos(step));
        let most = steps(nanos(most.min(LONGEST) * 101 / 100) / nanos(step));
        let holding = |time: Duration| steps(nanos(time).div_ceil(nanos(step))).min(most);
        let interval = self.forced.min(most).max(least);
        let last_two = cost.min(self.costs.latest().unwrap_or(cost));
        self.costs.push(cost);
        self.since_rise = self.since_rise.map(|frames| frames.saturating_add(1));
        // A hitch counts for little, so it takes three heavy frames or a steady excess.
        self.deficit = (self.deficit + cost.min(interval * 5 / 4)).saturating_sub(interval);
        self.fitted = match holding(with_margin(cost)).max(least) + step / 2 < interval {
            true => self.fitted + 1,
            false => self.fitted.saturating_sub(SETBACK),
        };

        let changed = if self.deficit > interval / 2 {
            self.wariness = match self.since_rise.take() {
                Some(..MAX_PATIENCE) => (2 * self.wariness + PATIENCE).min(MAX_PATIENCE - PATIENCE),
                Some(_) => 0,
                None => self.wariness,
            };
            holding(last_two.max(interval + step / 8))
        } else if self.fitted >= PATIENCE + self.wariness {
            self.since_rise = Some(0);
            holding(with_margin(self.costs.highest_but(2).unwrap_or(cost))).min(interval)
        } else {
            return self.forced = self.forced.min(most);
        };
        self.forced = changed * u32::from(changed > least * 101 / 100);
        (self.deficit, self.fitted) = (Duration::ZERO, 0);
    }
}
