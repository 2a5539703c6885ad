//! How long before its display time the compositor must have a frame.
//!
//! No protocol says, and it ranges from a millisecond to over a cycle. The only
//! way to find it is to cut it until a frame misses. That miss is a stutter, so
//! the search is made at the start, and again only seldom.

/// Frames that must make it before the lead is cut again.
const PROOF: u32 = 4;
/// A miss within this many frames of a cut, or of another miss, is no accident.
const SUSPECT: u32 = 60;
/// Frames until a raised lead is tried lower, and until one that failed is.
const RETRY_RAISED: u32 = 120;
const RETRY_FAILED: u32 = 3600;
const LEAST: u64 = 1_000_000;

#[derive(Clone, Debug, Default)]
pub(super) struct Lead {
    cycle: u64,
    lead: u64,
    /// The lead that the last failed cut fell back to.
    floor: u64,
    /// Frames that have made it since the lead changed, or since one missed.
    streak: u32,
    /// The streak that earns a cut which stays above `floor`.
    patience: u32,
    failed_cuts: u32,
    last: Event,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Event {
    #[default]
    Start,
    /// The lead was cut from this.
    Cut(u64),
    Miss,
}

impl Lead {
    pub(super) fn new(cycle: u64) -> Self {
        Self {
            cycle,
            lead: cycle * 3 / 2,
            patience: PROOF,
            ..Self::default()
        }
    }

    pub(super) fn get(&self) -> u64 {
        self.lead
    }

    fn step(&self) -> u64 {
        self.cycle / 8
    }

    /// A frame that was planned with the lead `given` was on time.
    pub(super) fn sufficed(&mut self, given: u64) {
        if given > self.lead {
            return;
        }
        self.streak = self.streak.saturating_add(1);
        let cut = self.lead.saturating_sub(self.step()).max(LEAST);
        let needed = match cut < self.floor {
            true => RETRY_FAILED << self.failed_cuts.saturating_sub(1).min(4),
            false => self.patience,
        };
        if self.streak >= needed && cut < self.lead {
            self.last = Event::Cut(self.lead);
            self.patience = (self.patience / 2).max(PROOF);
            if cut < self.floor {
                self.floor = 0;
            }
            (self.lead, self.streak) = (cut, 0);
        }
    }

    /// A frame that had all of the lead `given` was late.
    pub(super) fn fell_short(&mut self, given: u64) {
        // It was in flight when the lead was last raised.
        if given < self.lead {
            return;
        }
        let most = (3 * self.cycle).max(25_000_000);
        match self.last {
            Event::Cut(from) if self.streak < SUSPECT => {
                // The few frames that proved `from` may have been lucky.
                self.lead = (from + self.step() / 2).min(most);
                self.floor = self.lead;
                self.failed_cuts = self.failed_cuts.saturating_add(1);
            }
            Event::Miss if self.streak < SUSPECT => {
                self.lead = (self.lead + self.step()).min(most);
                self.patience = RETRY_RAISED;
            }
            _ => {}
        }
        (self.last, self.streak) = (Event::Miss, 0);
    }
}
