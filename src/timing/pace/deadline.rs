//! The compositor's deadline: how long before a frame's turn it must have the frame.
//!
//! No protocol says, and it ranges from a millisecond to over a cycle. What we allow
//! for it is the *lead*, and what a frame really had is its *slack*. Only a late frame
//! shows that a slack is too little. So the lead shrinks with each frame that is on
//! time, down to the least that the remembered late frames call for:
//!
//! | A late frame | Raises the lead | And is remembered |
//! |---|---|---|
//! | had less slack than any that was on time | to the least that was enough | for long, once the same has happened twice |
//! | is within a second of another | quickly | for a second |
//! | is within the miss rate's frames of another | by a step | for four times those frames |
//! | is alone | not at all | |
//!
//! So a steady deadline costs a stutter or two at the start and then almost none, one
//! that jitters is met at the miss rate, and a slow spell is forgotten within two seconds.

use std::time::Duration;

use super::MissRate;
use crate::timing::Time;
use crate::timing::recent::Recent;
use crate::timing::time::millis;

/// The lead is never less. A compositor that needs no more costs no stutter at all.
const LEAST: Duration = millis(1);
/// For how long a late frame is remembered that may have been an accident.
const BRIEFLY: Duration = millis(1000);
/// A deadline that has never moved is tried again this many times more rarely than the miss rate allows.
const STEADY: u32 = 18;

/// A lead that late frames have called for, and until when that holds.
#[derive(Clone, Copy, Debug)]
struct Bound {
    lead: Duration,
    until: Time,
    /// For how long it was to hold. A brief one has this only if a shrinking lead met it in a calm spell.
    term: Option<Duration>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Deadline {
    /// The cycle that it was learnt on.
    pub cycle: Duration,
    pub lead: Duration,
    /// The slacks of the latest frames that were on time.
    enough: Recent<64>,
    lasting: Option<Bound>,
    brief: Option<Bound>,
    has_moved: bool,
}

impl Deadline {
    pub fn new(cycle: Duration) -> Self {
        Self {
            cycle,
            lead: cycle * 3 / 2,
            ..Self::default()
        }
    }

    /// The least lead that is not known to be too little.
    pub fn least(&self, now: Time) -> Duration {
        let bounds = self.lasting.iter().chain(&self.brief);
        let held = bounds.filter(|bound| now < bound.until);
        held.fold(LEAST, |least, bound| least.max(bound.lead))
    }

    fn step(&self) -> Duration {
        (self.lead / 8).max(LEAST / 2)
    }

    /// A frame was on time. If it was planned with no more than today's lead, less is tried.
    pub fn met(&mut self, slack: Duration, planned: Option<Duration>, now: Time) {
        self.enough.push(slack);
        // It takes two frames to prove a slack.
        let proved = self.enough.lowest_but(1).unwrap_or(Duration::MAX);
        if let Some(bound) = &mut self.lasting {
            bound.lead = bound.lead.min(proved);
        }
        let cut = self.step() * u32::from(planned.is_some_and(|lead| lead <= self.lead));
        let lead = self.lead.saturating_sub(cut).min(proved);
        self.lead = lead.max(self.least(now));
    }

    /// Gives up a lead that has shrunk below every slack that frames have really had.
    pub fn keep_to_proved(&mut self) {
        let proved = self.enough.lowest_but(1).unwrap_or_default();
        self.lead = self.lead.max(proved.min(self.cycle));
    }

    /// A frame that was planned with this lead was late.
    pub fn missed(&mut self, slack: Duration, planned: Duration, miss_rate: MissRate, now: Time) {
        // Either its work overran, or it was under way when the lead was last raised.
        if slack < planned || planned < self.lead {
            return;
        }
        let (period, most) = (
            self.cycle * miss_rate.frames,
            (3 * self.cycle).max(millis(25)),
        );
        let is_new_low = self.enough.lowest_but(1) > Some(slack);
        let enough = self.enough.iter().filter(|&other| other > slack).min();
        if let Some(enough) = enough.filter(|_| is_new_low) {
            return self.found(slack, enough.min(most), period, now);
        }
        match self.brief.map(|before| now - (before.until - BRIEFLY)) {
            Some(since) if since < BRIEFLY || (since < period && self.lead > self.least(now)) => {
                let usual = self.lasting.map_or(LEAST, |bound| bound.lead);
                let rise = self
                    .step()
                    .max(self.lead.saturating_sub(usual).min(self.cycle) / 2);
                self.lead = (self.lead.max(slack) + rise).min(most);
                (self.enough, self.has_moved) = (Recent::default(), true);
            }
            Some(since) if since < period => {
                self.lead = (self.lead + self.step()).min(most);
                self.enough = Recent::default();
                self.lasting = Some(self.bound(Some(period), now + 4 * period));
            }
            _ => {}
        }
        self.brief = Some(self.bound(None, now + BRIEFLY));
    }

    /// The lead has shrunk too far: the deadline lies between `slack` and `enough`.
    fn found(&mut self, slack: Duration, enough: Duration, period: Duration, now: Time) {
        // The first frames prove no more than the length of their queue.
        self.lead = enough.min(self.lead.max(self.cycle) + self.cycle / 2);
        let near = |lead: Duration| lead.abs_diff(slack) <= self.cycle / 4;
        let term = period * if self.has_moved { 1 } else { STEADY };
        // Most deadlines lie in the last half of a cycle. An accident that passed
        // for an earlier one would cost much latency.
        let is_calm = self.brief.is_none_or(|it| it.until <= now);
        let likely =
            is_calm && !self.has_moved && self.lasting.is_none() && slack < self.cycle * 5 / 8;
        let again = self
            .brief
            .is_some_and(|it| is_calm && it.term.is_some() && near(it.lead));
        let (term, until) = match self.lasting.filter(|it| near(it.lead) && is_calm) {
            Some(known) if now < known.until => (known.term, known.until),
            Some(known) => {
                let term = known.term.unwrap_or(term).saturating_mul(4);
                (Some(term), now + term)
            }
            None if again || (likely && near(self.lead)) => (Some(term), now + term),
            None => {
                return self.brief = Some(self.bound(is_calm.then_some(BRIEFLY), now + BRIEFLY));
            }
        };
        self.lasting = Some(self.bound(term, until));
    }

    fn bound(&self, term: Option<Duration>, until: Time) -> Bound {
        Bound {
            lead: self.lead,
            until,
            term,
        }
    }
}
