//! When the output shows frames, and how early it needs them.

use std::time::Duration;

use super::lead::Lead;
use super::recent::Recent;
use super::work::LONGEST;
use crate::timing::{ASSUMED_CYCLE, Refresh};

/// So many frames in a row that are not shown mean a hidden window.
const HIDDEN_AFTER: u32 = 3;
/// So many intervals in a row that are a little too long mean too short a lead.
const DRAGGING_AFTER: u32 = 4;
/// With no mode to check it against, a measured cycle is measured anew after so many frames.
const MEASURE_AGAIN_AFTER: u32 = 1024;

/// What a frame was planned for.
#[derive(Clone, Copy, Debug)]
pub(in crate::timing) struct Aim {
    pub display: u64,
    /// The time from the frame before.
    pub interval: u64,
    /// What the plan allowed the compositor.
    pub lead: u64,
    /// If it is on time, a shorter lead may be tried.
    pub explores: bool,
}

#[derive(Clone, Debug, Default)]
pub(in crate::timing) struct Screen {
    refresh: Refresh,
    lead: Lead,
    /// Whether the lead was learnt on a variable rate.
    variable: bool,
    /// The latest display time, unless the window has been hidden since.
    shown: Option<u64>,
    /// An instant on the refresh grid.
    anchor: u64,
    /// The intervals before frames that were waiting for their turn. Only those
    /// show the output's own pace, and not the program's or ours.
    measured: Recent<16>,
    since_measured: u32,
    unshown: u32,
    dragging: u32,
}

pub(in crate::timing) fn bounded(duration: Duration) -> u64 {
    duration.as_nanos().min(LONGEST.into()) as u64
}

impl Screen {
    pub fn refresh(&self) -> Refresh {
        self.refresh
    }

    pub fn lead(&self) -> u64 {
        self.lead.get()
    }

    pub fn needed_lead(&self) -> u64 {
        self.lead.needed()
    }

    pub fn shown(&self) -> Option<u64> {
        self.shown
    }

    pub fn is_hidden(&self) -> bool {
        self.unshown >= HIDDEN_AFTER
    }

    fn stated(&self) -> Option<u64> {
        self.refresh.cycle().map(bounded)
    }

    /// The least time between frames. Where the compositor does not state it, the
    /// output may not keep to its mode, so the intervals seen come first.
    pub fn cycle(&self) -> Option<u64> {
        let measures = matches!(self.refresh, Refresh::Unknown | Refresh::Nominal(_));
        let measured = (measures && self.measured.len() >= 3).then(|| self.measured.percentile(50));
        let cycle = measured.flatten().or(self.stated());
        cycle.filter(|&cycle| cycle >= 100_000)
    }

    /// The cycle, unless frames are shown whenever they are ready.
    pub fn grid(&self) -> Option<u64> {
        self.cycle()
            .filter(|_| !matches!(self.refresh, Refresh::Variable(_)))
    }

    /// The instant of the refresh grid that is nearest to `time`.
    pub fn snap(&self, time: u64) -> u64 {
        let Some(cycle) = self.grid() else {
            return time;
        };
        let since = time.saturating_sub(self.anchor).saturating_add(cycle / 2);
        self.anchor.saturating_add(since / cycle * cycle)
    }

    /// Takes in the time and the refresh. Returns true if this is another kind of
    /// output than the one that was learnt, so that plans for that one are void.
    pub fn follow(&mut self, now: u64, refresh: Refresh) -> bool {
        let before = self.stated();
        self.refresh = refresh;
        if self.stated() != before {
            self.measured = Recent::default();
        }
        // A frame cannot have been shown in the future, and no sleep may be built on that.
        let most = ASSUMED_CYCLE.max(self.stated().unwrap_or(0));
        self.shown.take_if(|shown| shown.saturating_sub(now) > most);
        // A new swapchain may not know the refresh at first. That is no change of output.
        let Some(cycle) = self.cycle() else {
            return false;
        };
        let variable = match refresh {
            Refresh::Fixed(_) | Refresh::Variable(_) => self.grid().is_none(),
            Refresh::Unknown | Refresh::Nominal(_) => self.variable,
        };
        let changed = cycle.abs_diff(self.lead.cycle()) > cycle / 8 || variable != self.variable;
        if changed {
            (self.lead, self.variable) = (Lead::new(cycle), variable);
        }
        changed
    }

    /// A frame was not shown, or says nothing of when the next one can be.
    pub fn not_shown(&mut self) {
        self.unshown = self.unshown.saturating_add(1);
        self.shown.take_if(|_| self.unshown >= HIDDEN_AFTER);
    }

    /// Learns from a frame that was shown. Returns whether it was late, if it
    /// had an aim and could have met it.
    pub fn observe(&mut self, ready: u64, displayed: u64, aim: Option<Aim>) -> Option<bool> {
        self.unshown = 0;
        let before = self.shown.replace(displayed);
        let interval = before.map(|before| displayed.saturating_sub(before));
        let cycle = self.cycle();
        let spaced = aim
            .zip(cycle)
            .is_some_and(|(aim, cycle)| aim.interval > cycle * 9 / 8);
        let queued = !spaced && before.is_some_and(|before| ready < before);
        self.measure(interval.filter(|_| queued));
        let (Some(aim), Some(cycle)) = (aim, cycle) else {
            self.anchor = displayed;
            return None;
        };

        // An output that only claims a grid may show a frame as soon as its target
        // allows. Following that would gain time on each frame.
        if !spaced || aim.display.saturating_sub(displayed) < cycle / 64 {
            self.anchor = displayed;
        }
        let tolerance = cycle / if self.grid().is_some() { 2 } else { 4 };
        let lateness = displayed.saturating_sub(aim.display);
        let late = lateness > tolerance;
        // Behind a late frame, this one could not have been on time.
        if late && interval.is_some_and(|interval| interval <= cycle + tolerance) {
            return None;
        }
        // Without a true grid, too short a lead loses no cycle. It lowers the rate.
        let jitter = cycle / if self.grid().is_some() { 32 } else { 128 };
        let stretched = interval.is_some_and(|interval| interval > aim.interval + jitter);
        let drags = stretched && lateness > jitter;
        let may_drag = !matches!(self.refresh, Refresh::Fixed(_));
        self.dragging = if drags && may_drag {
            self.dragging + 1
        } else {
            0
        };
        let slack = aim.display.saturating_sub(ready);
        if late || self.dragging >= DRAGGING_AFTER {
            self.dragging = 0;
            // If the work overran, that says nothing of the compositor.
            if slack >= aim.lead {
                self.lead.fell_short(aim.lead, slack);
            }
        } else if !drags && interval.is_some_and(|interval| interval <= aim.interval + tolerance) {
            // After a pause, an idle compositor may be quicker than a busy one.
            self.lead.proved(displayed.saturating_sub(ready));
            if aim.explores {
                self.lead.cut(aim.lead);
            }
        }
        Some(late)
    }

    fn measure(&mut self, interval: Option<u64>) {
        self.since_measured = self.since_measured.saturating_add(1);
        let plausible = |&interval: &u64| match self.stated() {
            Some(mode) => interval.abs_diff(mode) <= mode / 8,
            None => interval <= 3 * ASSUMED_CYCLE,
        };
        if let Some(interval) = interval.filter(plausible) {
            self.measured.push(interval);
            self.since_measured = 0;
        } else if self.stated().is_none() && self.since_measured > MEASURE_AGAIN_AFTER {
            // A paced loop would never notice that the output has become faster.
            self.measured = Recent::default();
        }
    }
}
