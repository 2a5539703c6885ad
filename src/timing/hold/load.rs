//! How much of a head start a program needs to keep the rate that it would have unheld.

use crate::timing::pacer::recent::Recent;
use crate::timing::pacer::work::{Effort, LONGEST, Work, with_margin};

/// A program's first frames build its pipelines, and say nothing of the rest.
const WARM_UP: u32 = 2;
/// It takes so many frames after those to hold a program.
const ENOUGH: usize = 3;
/// The backlog is counted up to so many intervals.
const MAX_BACKLOG: u64 = 3;
/// So many frames in a row that are on time show that the program keeps up.
const KEEPING_UP: u32 = 64;

#[derive(Debug, Default)]
pub(super) struct Load {
    work: Work,
    frames: u32,
    /// How far a run of slow frames has put the program behind. Unheld, it would
    /// draw on its queue for that. Held, it must start that much sooner.
    backlog: u64,
    backlogs: Recent<128>,
    on_time: u32,
    /// From the start of each frame's work to its present.
    to_present: Recent<16>,
    /// For how long each frame was rendered after its present and after the frame before.
    after_present: Recent<8>,
    last_ready: u64,
}

impl Load {
    /// Learns from a frame whose present began at `called`. Frames should be `interval` apart.
    pub fn rendered(&mut self, called: u64, ready: u64, effort: Option<Effort>, interval: u64) {
        let alone = ready.saturating_sub(called.max(self.last_ready));
        self.after_present.push(alone.min(LONGEST));
        self.last_ready = ready;
        self.frames = self.frames.saturating_add(1);
        let Some(effort) = effort.filter(|_| self.frames > WARM_UP) else {
            return;
        };
        self.to_present
            .push(called.saturating_sub(effort.start).min(LONGEST));
        let cost = self.work.record(&effort);
        // A cost of just the interval is either a program at its limit, or one that
        // waits for the screen out of our sight. Only the first has late frames.
        let allowed = match self.on_time >= KEEPING_UP {
            true => interval + interval / 32,
            false => interval - interval / 32,
        };
        // No queue would have hidden a longer stall.
        if cost < MAX_BACKLOG * interval {
            let backlog = (self.backlog + cost).saturating_sub(allowed);
            self.backlog = backlog.min(MAX_BACKLOG * interval);
        }
        self.backlogs.push(self.backlog);
    }

    pub fn shown(&mut self, late: bool) {
        self.on_time = if late {
            0
        } else {
            self.on_time.saturating_add(1)
        };
    }

    pub fn backlog(&self) -> u64 {
        self.backlog
    }

    fn is_known(&self) -> bool {
        self.work.costs.len() >= ENOUGH
    }

    /// How long before its deadline a frame must start.
    pub fn head_start(&self) -> Option<u64> {
        let backlog = self.backlog.max(self.backlogs.high().unwrap_or(0));
        self.is_known().then(|| self.work.budget() + backlog)
    }

    pub fn last_ready(&self) -> u64 {
        self.last_ready
    }

    /// The least that a frame has lately taken up to its present.
    pub fn least_to_present(&self) -> u64 {
        self.to_present.percentile(0).unwrap_or(0)
    }

    /// The least that a frame has lately kept the GPU for after its present.
    pub fn least_after_present(&self) -> u64 {
        self.after_present.percentile(0).unwrap_or(0)
    }

    /// How long before the GPU runs out of work a frame must start.
    pub fn feed_time(&self) -> Option<u64> {
        let slowest = self
            .to_present
            .percentile(100)
            .filter(|_| self.is_known())?;
        Some(with_margin(slowest) + self.least_after_present() / 8)
    }
}
