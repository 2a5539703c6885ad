//! How long a program's frames take.
//!
//! A frame has two lengths. Its *span* runs from the start of its work to the end
//! of its rendering, and says how early it must start. Its *cost* is the time for
//! which it keeps the next frame waiting, and says what rate the program can keep.
//! They differ where the CPU starts a frame while the GPU renders the one before.
//!
//! A frame is allowed the longest of the last 16 spans. One that needs more than that is
//! a *spike*. Spikes are allowed for too, but for the longest, up to the miss rate.

use std::time::Duration;

use super::MissRate;
use crate::timing::Time;
use crate::timing::recent::Recent;
use crate::timing::time::{LONGEST, millis};
use crate::timing::tracker::Frame;

/// Allows for a sleep that ends late.
const WAKE_UP: Duration = millis(1);
/// No queue would have hidden a frame that took this much longer than usual.
const STALL: Duration = millis(50);
/// The frames are taken in blocks, and the longest spike of each of so many is kept.
const BLOCKS: usize = 16;
/// The spikes of so many blocks are not allowed for. A change of scene may reach into two.
const UNCOVERED: usize = 2;

/// A time that work which has taken `duration` before will very likely fit in.
pub(super) fn with_margin(duration: Duration) -> Duration {
    duration + duration / 8 + WAKE_UP
}

#[derive(Clone, Debug, Default)]
pub(super) struct Workload {
    spans: Recent<16>,
    pub costs: Recent<64>,
    pub last_ready: Time,
    pub usual_span: Duration,
    /// How long before its deadline to start a frame.
    pub budget: Duration,
    spikes: Spikes,
}

/// Each spike counts by its span, and by its excess over the usual span of its time.
/// The second lets go of a heavy scene that is over.
#[derive(Clone, Debug, Default)]
struct Spikes {
    frames: u32,
    /// The open block: its number of frames, and its greatest span and excess.
    block: (u32, [Duration; 2]),
    blocks: [Recent<BLOCKS>; 2],
    /// The span and the excess that are allowed for.
    covered: [Duration; 2],
}

impl Spikes {
    fn record(&mut self, spike: [Duration; 2], miss_rate: MissRate) {
        self.frames = self.frames.saturating_add(1);
        let (count, peak) = self.block;
        self.block = (count + 1, [0, 1].map(|kind| peak[kind].max(spike[kind])));
        // Of n samples, the next exceeds the r-th greatest with a chance of r in n + 1.
        let length = miss_rate.frames * (UNCOVERED as u32 + 1) / (BLOCKS as u32 + 1);
        // The first blocks are shorter, so that frequent spikes are learnt soon.
        let is_full = self.block.0 >= length.min((self.frames / 8).max(8));
        if is_full || !spike[0].is_zero() {
            for (kind, blocks) in self.blocks.iter_mut().enumerate() {
                let mut with_open = blocks.clone();
                with_open.push(self.block.1[kind]);
                self.covered[kind] = with_open.highest_but(UNCOVERED).unwrap_or_default();
                if is_full {
                    *blocks = with_open;
                }
            }
        }
        if is_full {
            self.block = Default::default();
        }
    }
}

impl Workload {
    /// Learns from a frame whose rendering has ended, and gives its cost.
    pub fn record(&mut self, frame: &Frame, miss_rate: MissRate) -> Option<Duration> {
        let (work, ready) = (frame.commit.work?, frame.ready());
        let until = |end: Time| (end - work.start).saturating_sub(work.waited).min(LONGEST);
        // Whatever keeps the CPU once the frame is rendered is a wait, and no work.
        let free = work.free.map_or(ready, |free| free.min(ready));
        let gpu = ready - free.max(self.last_ready);
        // The caller may have waited for an image unseen, but it did keep up with the last frame.
        let (span, usual) = (until(ready), self.usual_span);
        let cost = until(free).max(gpu).min(span).min(ready - self.last_ready);
        let is_spike = self.spans.len() > 0 && span > self.recent_span() && span <= usual + STALL;
        let spike = if is_spike {
            [span, span - usual]
        } else {
            Default::default()
        };
        self.spikes.record(spike, miss_rate);
        self.spans.push(span);
        self.costs.push(cost);
        self.last_ready = ready;

        self.usual_span = self.spans.percentile(50).unwrap_or_default();
        let [spike, excess] = self.spikes.covered;
        let span = self.recent_span().max(spike.min(self.usual_span + excess));
        // The margin is small, since the spans include late wake-ups.
        self.budget = span + span / 16 + WAKE_UP / 2;
        Some(cost)
    }

    /// The longest of the latest spans. A stall counts only while it is the last,
    /// when it may be the first frame of a heavier scene.
    fn recent_span(&self) -> Duration {
        let ordinary = self
            .spans
            .iter()
            .filter(|&span| span <= self.usual_span + STALL);
        ordinary.max().max(self.spans.latest()).unwrap_or_default()
    }
}
