//! How much sooner a paced program must start, to keep the rate that it would have unpaced.

use std::time::Duration;

use super::work::MARGIN;
use crate::timing::Time;
use crate::timing::recent::Recent;
use crate::timing::time::LONGEST;
use crate::timing::tracker::InFlight;

/// The backlog is counted up to so many intervals.
const MAX_BACKLOG: u32 = 3;
/// So many frames in a row that are on time show that the program keeps up: at first, and once
/// one has been late.
const KEEPING_UP: [u32; 2] = [8, 64];

#[derive(Debug, Default)]
pub(super) struct Load {
    /// How far a run of slow frames has put the program behind. Unheld, it would
    /// draw on its queue for that. Held, it must start that much sooner.
    pub backlog: Duration,
    /// The backlog to be ready for: today's, or one that has lately come more than once.
    pub likely_backlog: Duration,
    backlogs: Recent<128>,
    on_time: u32,
    was_late: bool,
    /// From the start of each frame's work to its present.
    to_present: Recent<16>,
    /// For how long each frame was rendered after its present and after the frame before.
    after_present: Recent<8>,
    last_ready: Time,
}

impl Load {
    /// Learns from a frame whose rendering has ended. Frames should be `interval` apart.
    pub fn rendered(&mut self, frame: &InFlight, cost: Option<Duration>, interval: Duration) {
        let (called, ready) = (frame.commit.called, frame.ready());
        self.after_present
            .push((ready - called.max(self.last_ready)).min(LONGEST));
        self.last_ready = ready;
        let Some((work, cost)) = frame.commit.work.zip(cost) else {
            return;
        };
        self.to_present.push((called - work.start).min(LONGEST));
        // A cost of just the interval is either a program at its limit, or one that
        // waits for the screen out of our sight. Only the first has late frames.
        let allowed = match self.on_time >= KEEPING_UP[usize::from(self.was_late)] {
            true => interval + interval / 32,
            false => interval - interval / 32,
        };
        // No queue would have hidden a longer stall.
        if cost < MAX_BACKLOG * interval {
            let backlog = (self.backlog + cost).saturating_sub(allowed);
            self.backlog = backlog.min(MAX_BACKLOG * interval);
        }
        self.backlogs.push(self.backlog);
        if !self.likely_backlog.max(self.backlog).is_zero() {
            self.likely_backlog = self
                .backlog
                .max(self.backlogs.highest_but(1).unwrap_or_default());
        }
    }

    pub fn shown(&mut self, late: bool) {
        self.on_time = self.on_time.saturating_add(1) * u32::from(!late);
        self.was_late |= late;
    }

    /// For how long a frame is rendered after its present, if it is among the quicker.
    pub fn gpu(&self) -> Duration {
        self.after_present.percentile(30).unwrap_or_default()
    }

    /// The start that has a frame presented just before the GPU runs out of work.
    /// That work is the frames that are `rendering`, and those that have `begun` at these times.
    pub fn start_for_gpu<'a>(
        &self,
        rendering: impl Iterator<Item = &'a InFlight>,
        begun: impl Iterator<Item = Time>,
    ) -> Option<Time> {
        let (quickest, slowest) = (
            self.to_present.lowest_but(0)?,
            self.to_present.percentile(95)?,
        );
        let gpu = self.gpu();
        let presents = rendering.map(|frame| frame.commit.called);
        let presents = presents.chain(begun.map(|start| start + quickest));
        let idle = presents.fold(self.last_ready, |before, present| before.max(present) + gpu);
        Some(idle - (slowest + MARGIN))
    }
}
