//! How long a program's frames take.
//!
//! A frame has two lengths. Its *span* runs from the start of its work to the end
//! of its rendering, and says how early it must start. Its *cost* is the time for
//! which it keeps the next frame waiting, and says what rate the program can keep.
//! They differ where the CPU starts a frame while the GPU renders the one before.
//!
//! Someone else's present may render too, as SDL's does. Its time is added to both.
//!
//! A frame is allowed the longest of the last 16 spans. One that needs more than that is
//! a *spike*. Spikes are allowed for too, but for the longest, up to the miss rate.

use std::time::Duration;

use super::MissRate;
use crate::timing::Time;
use crate::timing::recent::Recent;
use crate::timing::time::{LONGEST, millis};
use crate::timing::tracker::InFlight;

/// Allows for a sleep that ends later than the last few did.
pub(super) const MARGIN: Duration = Duration::from_micros(500);
/// No queue would have hidden a frame that took this much longer than usual.
const STALL: Duration = millis(50);
/// The frames are taken in blocks, and the longest spike of each of so many is kept.
const BLOCKS: usize = 16;
/// The spikes of so many blocks are not allowed for. A change of scene may reach into two.
const UNCOVERED: usize = 2;

/// A time that work which has taken `duration` before will very likely fit in.
pub(super) fn with_margin(duration: Duration) -> Duration {
    duration + duration / 8 + 2 * MARGIN
}

#[derive(Clone, Debug, Default)]
pub(super) struct Workload {
    miss_rate: MissRate,
    spans: Recent<16>,
    last_ready: Time,
    usual_span: Duration,
    /// The span that is allowed for.
    allowed: Duration,
    in_present: InPresent,
    spikes: Spikes,
}

/// The time that someone else's presents took.
#[derive(Clone, Debug, Default)]
struct InPresent {
    times: Recent<16>,
    usual: Duration,
    longest: Duration,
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
    pub fn new(miss_rate: MissRate) -> Self {
        Self {
            miss_rate,
            ..Self::default()
        }
    }

    /// It takes a few measured frames to time a program.
    pub fn is_known(&self) -> bool {
        self.spans.len() >= 3
    }

    /// How long a frame usually takes to reach the compositor.
    pub fn usual(&self) -> Duration {
        self.usual_span + self.in_present.usual
    }

    /// How long before its deadline to start a frame.
    pub fn budget(&self) -> Duration {
        self.allowed + self.in_present() + MARGIN
    }

    /// The time that is allowed for someone else's present.
    pub fn in_present(&self) -> Duration {
        self.in_present.longest
    }

    pub fn finished(&mut self, frame: &InFlight) {
        let InPresent {
            times,
            usual,
            longest,
        } = &mut self.in_present;
        let time = frame.handed_over() - frame.ready().max(frame.commit.time);
        if !time.max(*longest).is_zero() && time <= *usual + STALL {
            times.push(time);
            *usual = times.percentile(50).unwrap_or_default();
            *longest = times.highest_but(0).unwrap_or_default();
        }
    }

    /// Learns from a frame whose rendering has ended, and gives its cost.
    pub fn record(&mut self, frame: &InFlight) -> Option<Duration> {
        let (work, ready) = (frame.commit.work?, frame.ready());
        let until = |end: Time| (end - work.start).saturating_sub(work.waited).min(LONGEST);
        // Whatever keeps the CPU once the frame is rendered is a wait, and no work.
        let free = work.free.map_or(ready, |free| free.min(ready));
        let gpu = ready - free.max(self.last_ready);
        // The caller may have waited for an image unseen, but it did keep up with the last frame.
        let (span, usual) = (until(ready), self.usual_span);
        let cost = (until(free) + self.in_present.usual).max(gpu.min(span));
        let cost = cost.min(ready - self.last_ready);
        let is_spike = self.spans.len() > 0 && span > self.recent_span() && span <= usual + STALL;
        let spike = if is_spike {
            [span, span - usual]
        } else {
            Default::default()
        };
        self.spikes.record(spike, self.miss_rate);
        self.spans.push(span);
        self.last_ready = ready;

        self.usual_span = self.spans.percentile(50).unwrap_or_default();
        let [spike, excess] = self.spikes.covered;
        // The next span may well exceed the last few, by more the more they differ.
        let recent = self.recent_span();
        let recent = recent + recent.saturating_sub(self.usual_span) / 8;
        self.allowed = recent.max(spike.min(self.usual_span + excess));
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
