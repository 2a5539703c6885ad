//! `VK_GOOGLE_display_timing`, as the second reader of a swapchain's results.

use std::collections::VecDeque;

use ash::vk;

use crate::timing::{FrameTiming, Present, PresentMode, Query, Refresh, Stage, Target};
use crate::wayland::Timing;
use crate::{Result, sys};

/// How many unread results are kept. The extension lets older ones go.
const KEPT: usize = 256;

/// How much sooner a target that names a refresh cycle is put.
const SLACK: u64 = 100_000;

/// One swapchain's requests and results.
#[derive(Default)]
pub struct History {
    /// The presents whose results are to come, and whether each was held for its time.
    asked: VecDeque<(vk::PresentTimeGOOGLE, bool)>,
    unread: VecDeque<vk::PastPresentationTimingGOOGLE>,
    /// The latest display times, newest first.
    recent: [u64; 8],
    /// With its counter.
    refresh: (Refresh, u64),
    /// The last query asked only for the count.
    counted: bool,
}

impl History {
    /// Adds a `VkPresentTimeGOOGLE` to a present. A target that it has already comes first.
    pub fn request(
        &mut self,
        timing: &Timing,
        time: vk::PresentTimeGOOGLE,
        present: &mut Present<'_>,
    ) {
        let desired = time.desired_present_time;
        // A frame that is already due may still tear.
        let tears = present.mode == Some(PresentMode::Immediate)
            && sys::read_clock(libc::CLOCK_MONOTONIC) >= Some(desired);
        let is_held = desired != 0 && !tears && present.target.is_none();
        // FIFO_LATEST_READY is MAILBOX with targets.
        if is_held && present.mode.is_some_and(|mode| !mode.takes_targets()) {
            present.mode = Some(PresentMode::FifoLatestReady);
        }
        let target = is_held.then(|| self.target(desired));
        self.unread.reserve(KEPT - self.unread.len());
        // The queue is drained at each present, so it never fills. The present reports a lost surface.
        if self.collect(timing).is_ok() {
            let stages = Stage::RequestDequeued | Stage::FirstPixelVisible;
            present.second = Some((time.present_id.into(), stages, target));
            self.asked.push_back((time, is_held));
        }
    }

    /// The extension has no flag for the nearest cycle. Programs name a cycle by adding
    /// whole cycles to a display time, and would lose it to a nanosecond of jitter.
    fn target(&self, desired: u64) -> Target {
        let cycle = self
            .refresh
            .0
            .cycle()
            .map_or(0, |cycle| cycle.as_nanos() as u64);
        let counts_from =
            |&shown: &u64| shown != 0 && desired > shown && (desired - shown).is_multiple_of(cycle);
        Target::at(if self.recent.iter().any(counts_from) {
            desired.saturating_sub(SLACK)
        } else {
            desired
        })
    }

    /// The results that the application has not read. It is `counting` if it asks only how many.
    pub fn unread(
        &mut self,
        timing: &Timing,
        counting: bool,
    ) -> Result<&mut VecDeque<vk::PastPresentationTimingGOOGLE>> {
        // Programs count, then read that many, and take INCOMPLETE for a failure.
        // So a result that comes between the two calls waits for the next pair.
        let counted = std::mem::replace(&mut self.counted, counting);
        if counting || !counted {
            let collected = self.collect(timing);
            if self.unread.is_empty() {
                collected?;
            }
        }
        Ok(&mut self.unread)
    }

    fn collect(&mut self, timing: &Timing) -> Result<()> {
        let query = Query {
            second: true,
            ..Query::new()
        };
        let found = timing.results(query, |frame| self.add(&frame))?;
        if found.refresh_counter != self.refresh.1 {
            self.refresh = timing.refresh()?;
        }
        Ok(())
    }

    fn add(&mut self, frame: &FrameTiming) {
        // A present that failed has no result, so those before this one are skipped.
        let asked = std::iter::from_fn(|| self.asked.pop_front())
            .find(|asked| frame.tag == u64::from(asked.0.present_id));
        let (Some((asked, was_held)), Some(shown)) = (asked, frame.displayed()) else {
            return;
        };
        let (mut earliest, mut margin) = (shown, 0);
        // A compositor takes a frame at most a cycle ahead. So one that was ready before
        // that would have made an earlier cycle, if that was free and its target allowed.
        if let (Refresh::Fixed(cycle), Some(ready), true) =
            (self.refresh.0, frame.time(Stage::RequestDequeued), was_held)
        {
            let cycle = (cycle.as_nanos() as u64).max(1);
            let possible = (ready + cycle).max(self.recent[0] + cycle / 2);
            earliest -= shown.saturating_sub(possible) / cycle * cycle;
            margin = earliest.saturating_sub(ready + cycle);
        }
        self.recent.rotate_right(1);
        self.recent[0] = shown;
        if self.unread.len() == KEPT {
            self.unread.pop_front();
        }
        self.unread.push_back(vk::PastPresentationTimingGOOGLE {
            present_id: asked.present_id,
            desired_present_time: asked.desired_present_time,
            actual_present_time: shown,
            earliest_present_time: earliest,
            present_margin: margin,
        });
    }
}
