//! The retraces of one output.

use super::output::{Idle, Output, Retrace, scatter};

/// What `wp_presentation_feedback.presented` would say of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shown {
    /// When it reached the screen.
    pub time: u64,
    /// The cycle that the output states, or 0.
    pub refresh: u64,
    /// The rate is variable, so version 1 of the protocol would state no refresh.
    pub variable: bool,
    /// The protocol's flags.
    pub flags: u32,
    /// The output's count of retraces, or 0 where it keeps none.
    pub sequence: u64,
    /// The output's place among the display's.
    pub output: usize,
}

/// One repaint: when the compositor takes the frames, and when they are shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Repaint {
    pub latch: u64,
    pub retrace: u64,
}

#[derive(Clone, Debug)]
pub(super) struct Panel {
    pub output: Output,
    place: usize,
    origin: u64,
    /// The time and the sequence of the last retrace that has been given out.
    last: u64,
    sequence: u64,
}

impl Panel {
    pub fn new(output: Output, place: usize, origin: u64) -> Self {
        Self {
            output,
            place,
            origin,
            last: origin,
            sequence: 1000,
        }
    }

    fn deadline_at(&self, time: u64) -> u64 {
        self.output.deadline.at(time.saturating_sub(self.origin))
    }

    /// The first repaint that can show a frame which is `ready` then, and not `due` before.
    pub fn next_repaint(&self, ready: u64, due: u64) -> Option<Repaint> {
        let cycle = self.output.cycle;
        let deadline = self.deadline_at(ready.max(due));
        let soonest = self.last.checked_add(cycle)?;
        let earliest = ready.checked_add(deadline)?.max(due).max(soonest);
        let retrace = match self.output.display {
            Retrace::Manual => return None,
            Retrace::Vsync => return self.next_on_grid(ready, due.max(ready).max(soonest)),
            Retrace::Variable => self.after_repeat(earliest)?,
            Retrace::Headless(Idle::Late) if earliest > soonest => {
                ready.max(due).checked_add(cycle)?.max(earliest)
            }
            Retrace::Headless(_) => earliest,
        };
        Some(Repaint {
            latch: retrace - deadline,
            retrace,
        })
    }

    pub fn retrace_after(&self, time: u64) -> u64 {
        let cycle = self.output.cycle;
        self.last + (time.saturating_sub(self.last) / cycle + 1) * cycle
    }

    fn next_on_grid(&self, ready: u64, earliest: u64) -> Option<Repaint> {
        let cycle = self.output.cycle;
        let wait = (earliest - self.last).checked_next_multiple_of(cycle)?;
        let mut retrace = self.last.checked_add(wait)?;
        while retrace - ready < self.deadline_at(retrace) {
            retrace = retrace.checked_add(cycle)?;
        }
        let latch = retrace - self.deadline_at(retrace);
        Some(Repaint { latch, retrace })
    }

    /// `time`, or the end of the panel's own repeat if one is then under way.
    fn after_repeat(&self, time: u64) -> Option<u64> {
        let repeats = self.repeats_before(time);
        let began = self.last + repeats * self.output.longest_cycle.unwrap_or(0);
        Some(began.checked_add(self.output.cycle)?.max(time))
    }

    fn repeats_before(&self, time: u64) -> u64 {
        let elapsed = time.saturating_sub(self.last).saturating_sub(1);
        self.output.longest_cycle.map_or(0, |cycle| elapsed / cycle)
    }

    /// Uses the retrace at `time`. Gives its true time, and what is said of it.
    pub fn take_retrace(&mut self, mut time: u64) -> (u64, Shown) {
        let cycle = self.output.cycle;
        self.sequence += match self.output.display {
            Retrace::Variable => 1 + self.repeats_before(time),
            _ => (time.saturating_sub(self.last).saturating_add(cycle / 2) / cycle).max(1),
        };
        if self.output.slips && scatter(self.sequence, 50) == 0 {
            time = time.saturating_add(1_500_000 + scatter(!self.sequence, 2_500_000));
        }
        self.last = time;
        let off = scatter(self.sequence << 32, self.output.jitter + 1);
        (time, self.shown(time.saturating_sub(off)))
    }

    pub fn shown(&self, time: u64) -> Shown {
        let output = &self.output;
        let headless = matches!(output.display, Retrace::Headless(_));
        let counts = output.tells_sequence.unwrap_or(!headless);
        let stated = output.stated_cycle.unwrap_or(output.cycle);
        Shown {
            time,
            refresh: if output.tells_refresh { stated } else { 0 },
            variable: output.display == Retrace::Variable,
            flags: output.flags.unwrap_or(if headless { 0 } else { 0x7 }),
            sequence: if counts { self.sequence } else { 0 },
            output: self.place,
        }
    }

    /// Counts the retraces of a grid up to `now`, so that a new rate starts from the last of them.
    pub fn catch_up(&mut self, now: u64) {
        if self.output.display == Retrace::Vsync {
            let cycles = now.saturating_sub(self.last) / self.output.cycle;
            self.last += cycles * self.output.cycle;
            self.sequence += cycles;
        }
    }
}
