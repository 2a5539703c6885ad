//! The compositor's deadline: how long before a frame's turn it must have the frame.
//!
//! No protocol says, and it ranges from a millisecond to over a cycle. What we allow for it
//! is the *lead*, and what a frame really had is its *slack*. Only a late frame shows that a
//! slack is too little, so the lead is found by a search:
//!
//! 1. Each frame that is on time shortens the lead.
//! 2. A late frame lengthens it, and stops the search for a moment: it may be an accident.
//! 3. A deadline that the search meets twice is believed for many times as long as it has
//!    stood. So a steady one costs ever fewer stutters, and a slow spell is soon forgotten.

use std::time::Duration;

use super::work::MARGIN;
use crate::timing::Time;
use crate::timing::recent::Recent;
use crate::timing::time::millis;

/// The lead is never less. A compositor that needs no more costs no stutter at all.
const LEAST: Duration = millis(1);
/// For how long one late frame stops the search.
const PAUSE: Duration = millis(1500);
/// How many times as long as it has stood a deadline is believed, and for how long at most.
const TRUST: (u32, Duration) = (32, Duration::from_secs(600));

/// A lead that the search may not go below, and until when.
#[derive(Clone, Copy, Debug, Default)]
struct Floor(Duration, Time);

#[derive(Clone, Debug, Default)]
pub(super) struct Deadline {
    /// The cycle that it was learnt on.
    pub cycle: Duration,
    pub lead: Duration,
    /// The slacks that the latest frames were shown with.
    enough: Recent<64>,
    /// The lead that was too short when the search last met the deadline, the one that
    /// it went back to, and when that was.
    last_met: Option<(Duration, Duration, Time)>,
    /// From the last late frame, and from the last two meetings.
    floors: [Floor; 2],
    late_in_a_row: u32,
}

impl Deadline {
    pub fn new(cycle: Duration) -> Self {
        Self {
            cycle,
            lead: cycle,
            ..Self::default()
        }
    }

    /// The least lead that is not known to be too little.
    pub fn least(&self, now: Time) -> Duration {
        let held = self.floors.iter().filter(|floor| now < floor.1);
        held.fold(LEAST, |least, floor| least.max(floor.0))
    }

    /// A frame was on time. If it `tried` a lead that is no longer than today's, less is tried.
    pub fn on_time(&mut self, slack: Duration, tried: Option<Duration>, now: Time) {
        self.enough.push(slack);
        self.late_in_a_row = 0;
        if tried.is_some_and(|lead| lead <= self.lead) {
            // The steps are finest where the deadline was last met.
            let (short, long, _) = self.last_met.unwrap_or_default();
            let distance = self
                .lead
                .saturating_sub(long)
                .max(short.saturating_sub(self.lead));
            let step = (distance.min(self.lead) / 4).max(LEAST / 4);
            self.lead = self.lead.saturating_sub(step);
        }
        self.lead = self.lead.min(self.proved()).max(self.least(now));
    }

    /// The least slack that has been enough for two frames.
    fn proved(&self) -> Duration {
        self.enough.lowest_but(1).unwrap_or(Duration::MAX)
    }

    /// A frame that had `slack` at its turn was shown `lateness` after that.
    pub fn late(&mut self, slack: Duration, lateness: Duration, planned: Duration, now: Time) {
        // Either its work overran, or it was under way when the lead was last raised.
        if slack < planned || planned < self.lead {
            return;
        }
        // Otherwise that slack used to be enough: the deadline has moved, or this was an accident.
        let is_met = now >= self.floors[0].1 && slack < self.proved();
        let longer = match is_met {
            // Frames that stood in a queue prove no more than its length.
            true => (self.enough.iter().filter(|&other| other > slack))
                .fold(slack + self.cycle / 3, Duration::min),
            false => slack + (self.lead / 8).max(LEAST / 2) * (1 << self.late_in_a_row.min(6)),
        };
        // A frame has some of its work's margin on top of its lead.
        self.lead = (longer.min(slack + lateness).saturating_sub(MARGIN / 2))
            .max(planned + LEAST / 4)
            .min((3 * self.cycle).max(millis(25)));
        if !is_met {
            self.enough = Recent::default();
        } else if let Some((_, lead, then)) = self.last_met.replace((planned, self.lead, now)) {
            let trusted = (now - then).saturating_mul(TRUST.0).min(TRUST.1);
            self.floors[1] = Floor(lead.min(self.lead), now + trusted);
        }
        self.late_in_a_row = self.late_in_a_row.saturating_add(1);
        self.floors[0] = Floor(self.lead, now + PAUSE);
    }
}
