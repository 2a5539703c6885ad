//! The *lead*: how long before its display time the compositor must have a frame.
//!
//! No protocol says, and it ranges from a millisecond to over a cycle. A frame's
//! *slack* is the time from the end of its rendering to the display time that it
//! aimed at. A frame that is on time proves that its slack is enough, but only one
//! that is late shows where the deadline is. So the lead is cut in small steps until
//! a frame is late, and then goes back to a slack that was proved. That costs one
//! stutter, and none on a compositor that needs less than [`LEAST`].

use super::recent::Recent;

/// Frames that must be on time before the lead is cut again.
const PROOF: u32 = 2;
/// Two late frames within this many are no accident.
const SUSPECT: u32 = 120;
/// Frames until a deadline that is in doubt is tried again.
const RETRY_DOUBTED: u32 = 16;
/// Frames until a lead that was raised is cut again.
const RETRY_RAISED: u32 = 240;
/// Frames until a deadline is tried again. Each time that it stands makes that four times more.
const RETRY_FOUND: u32 = 7200;
const LEAST: u64 = 1_000_000;

#[derive(Clone, Debug, Default)]
pub(in crate::timing) struct Lead {
    cycle: u64,
    lead: u64,
    /// The slacks of the latest frames that were on time.
    enough: Recent<64>,
    /// The lead that the deadline was found to need, and how many times it was found there.
    found: Option<(u64, u32)>,
    /// The slack of a late frame that may have been an accident, and not the deadline.
    doubted: Option<u64>,
    /// Frames on time since the lead changed, or since one was late.
    streak: u32,
    /// The streak that earns the next cut.
    patience: u32,
    /// Frames on time since one was late, if one has been.
    since_late: Option<u32>,
    /// The last change was a cut.
    cutting: bool,
    last_raise: u64,
}

impl Lead {
    pub fn new(cycle: u64) -> Self {
        Self {
            cycle,
            lead: cycle * 3 / 2,
            patience: PROOF,
            ..Self::default()
        }
    }

    pub fn get(&self) -> u64 {
        self.lead
    }

    /// The lead, if a late frame has shown that less may not do. Until then any is worth a try.
    pub fn needed(&self) -> u64 {
        self.since_late.map_or(LEAST, |_| self.lead)
    }

    /// The cycle that it was learnt on.
    pub fn cycle(&self) -> u64 {
        self.cycle
    }

    fn step(&self) -> u64 {
        self.cycle / 12
    }

    /// A frame was on time with this slack.
    pub fn proved(&mut self, slack: u64) {
        self.enough.push(slack);
        self.since_late = self.since_late.map(|frames| frames.saturating_add(1));
        let Some(proved) = self.enough.low() else {
            return;
        };
        if let Some((needed, _)) = &mut self.found {
            *needed = proved.min(*needed);
        }
        if self.since_late.is_none() {
            self.lead = self.lead.min(proved.max(LEAST));
        }
    }

    /// A frame that was planned with the lead `given` was on time, so try less.
    pub fn cut(&mut self, given: u64) {
        if given > self.lead {
            return;
        }
        self.streak = self.streak.saturating_add(1);
        let (floor, patience) = match self.found {
            Some((needed, _)) if needed < self.lead => (needed, self.patience),
            // What is left to gain is not worth a stutter.
            Some((needed, _)) if needed <= LEAST + 2 * self.step() => return,
            Some((needed, times)) if needed == self.lead => {
                (0, RETRY_FOUND << (2 * (times - 1).min(3)))
            }
            _ => (0, self.patience),
        };
        let cut = self.lead.saturating_sub(self.step()).max(floor).max(LEAST);
        if self.streak >= patience && cut < self.lead {
            (self.lead, self.streak, self.cutting) = (cut, 0, true);
            self.patience = (self.patience / 4).max(PROOF);
        }
    }

    /// A frame that had all of the lead `given`, and `slack` in all, was late.
    pub fn fell_short(&mut self, given: u64, slack: u64) {
        // It was in flight when the lead was last raised.
        if given < self.lead {
            return;
        }
        let searching = self.cutting && (self.found.is_none() || self.streak < SUSPECT);
        let proved = self.enough.low().filter(|&proved| proved > slack);
        match (proved.filter(|_| searching), self.since_late) {
            (Some(proved), _) => self.fall_back(proved, slack),
            (None, Some(frames @ ..SUSPECT)) => self.raise(frames),
            // One late frame with a slack that has been enough is an accident.
            (None, _) => {
                self.since_late = Some(0);
                return;
            }
        }
        self.lead = self.lead.min((3 * self.cycle).max(25_000_000));
        (self.since_late, self.streak, self.cutting) = (Some(0), 0, false);
    }

    /// The deadline seems to lie between `slack` and `proved`.
    fn fall_back(&mut self, proved: u64, slack: u64) {
        let reach = 3 * self.step();
        let near = |other: u64| other.abs_diff(slack) <= reach;
        let again = self.found.filter(|&(needed, _)| near(needed));
        // An accident that passed for an early deadline would cost latency for minutes.
        let likely = self.found.is_none() && slack < self.cycle * 5 / 8;
        // The first frames prove no more than the length of their queue.
        let proved = proved.min(self.lead.max(self.cycle) + self.cycle / 2);
        self.lead = proved;
        // Work that has become lighter gives up much slack at once, and leaves the gap untried.
        let likely = likely && proved - slack <= reach;
        if likely || again.is_some() || self.doubted.is_some_and(near) {
            self.found = Some((proved, again.map_or(1, |(_, times)| times + 1)));
            self.doubted = None;
        } else {
            (self.doubted, self.patience) = (Some(slack), RETRY_DOUBTED);
        }
    }

    /// The compositor needs more than it did. `frames` were on time since the last that was not.
    fn raise(&mut self, frames: u32) {
        let hardly_helped = frames < 4 && !self.cutting;
        self.last_raise = self
            .step()
            .max(2 * self.last_raise * u64::from(hardly_helped));
        self.last_raise = self.last_raise.min(self.cycle);
        self.lead += self.last_raise;
        self.enough = Recent::default();
        self.patience = RETRY_RAISED;
    }
}
