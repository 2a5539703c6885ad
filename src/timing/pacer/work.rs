//! How long a program's frames take.
//!
//! A frame has two lengths. Its *span* runs from the start of its work to the end
//! of its rendering, and says how early it must start. Its *cost* is the time for
//! which it keeps the next frame waiting, and says what rate the program can keep.
//! They differ where the CPU starts a frame while the GPU renders the one before.

use super::recent::Recent;

/// Longer cycles, intervals and spans are taken as this long.
pub(in crate::timing) const LONGEST: u64 = 10_000_000_000;
/// Allows for a sleep that ends late.
const WAKE_UP: u64 = 1_000_000;
/// The first frames warm caches, and may wait for a queue that has yet to drain.
/// So the older half of the spans is forgotten at each of these frames.
const SETTLING: [u32; 2] = [16, 32];

/// When one frame was worked on.
pub(in crate::timing) struct Effort {
    pub start: u64,
    /// When the program was free to start the next frame, if it has been.
    pub free: Option<u64>,
    /// When its rendering ended.
    pub ready: u64,
    /// How much of that time the program spent waiting for an image.
    pub waited: u64,
}

#[derive(Clone, Debug, Default)]
pub(in crate::timing) struct Work {
    spans: Recent<128>,
    pub costs: Recent<64>,
    last_ready: u64,
    frames: u32,
}

/// A time that work which has taken `duration` before will very likely fit in.
pub(in crate::timing) fn with_margin(duration: u64) -> u64 {
    duration + duration / 8 + WAKE_UP
}

impl Work {
    /// Learns from a frame, and gives its cost.
    pub fn record(&mut self, effort: &Effort) -> u64 {
        let &Effort { start, ready, .. } = effort;
        let until = |end: u64| {
            let time = end.saturating_sub(start);
            time.saturating_sub(effort.waited).min(LONGEST)
        };
        // Whatever keeps the CPU once the frame is rendered is a wait, and no work.
        let free = effort.free.map_or(ready, |free| free.min(ready));
        let gpu = ready.saturating_sub(free.max(self.last_ready));
        // The caller may have waited for an image unseen, but it did keep up with the last frame.
        let most = until(ready).min(ready.saturating_sub(self.last_ready));
        let cost = until(free).max(gpu).min(most);
        self.last_ready = ready;
        self.spans.push(until(ready));
        self.costs.push(cost);
        self.frames = self.frames.saturating_add(1);
        if SETTLING.contains(&self.frames) {
            self.spans.halve();
        }
        cost
    }

    pub fn typical_span(&self) -> u64 {
        self.spans.percentile(50).unwrap_or(0)
    }

    /// How long before its deadline to start a frame. The last frame counts even
    /// if it is an outlier, since it may be the first of a heavier scene. The margin
    /// is small: the spans include late wake-ups, and the lead has a margin of its own.
    pub fn budget(&self) -> u64 {
        let span = self.spans.high().max(self.spans.latest()).unwrap_or(0);
        span + span / 16 + WAKE_UP / 2
    }

    /// The interval that nearly every frame's cost fits in.
    pub fn sustainable_interval(&self) -> u64 {
        with_margin(self.costs.percentile(97).unwrap_or(0))
    }
}
