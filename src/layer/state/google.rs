//! `VK_GOOGLE_display_timing`, on the same results queue as present timing.

use std::collections::VecDeque;

use ash::vk;

use crate::timing::{
    FrameTiming, MAX_QUEUE_SIZE, Present, PresentMode, Query, Refresh, Stage, Target, TimeDomain,
};
use crate::wayland::Timing;
use crate::{Result, sys};

/// How many unread results are kept. The extension lets older ones go.
const KEPT: usize = 256;

/// Marks the tag of a present that this extension timed. The rest is its id.
const MARK: u64 = 1 << 32;

/// How much sooner a target that names a refresh cycle is put.
const SLACK: u64 = 100_000;

pub fn asked_for(frame: &FrameTiming) -> bool {
    frame.tag & MARK != 0
}

/// Whose results a swapchain's queue holds.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Owner {
    #[default]
    Nobody,
    DisplayTiming,
    /// The application has sized it, and counts on each of its slots.
    PresentTiming,
}

/// One swapchain's requests and results.
#[derive(Default)]
pub struct History {
    owner: Owner,
    /// The presents whose results are to come.
    asked: VecDeque<vk::PresentTimeGOOGLE>,
    unread: VecDeque<vk::PastPresentationTimingGOOGLE>,
    /// The latest display times, newest first.
    recent: [u64; 8],
    /// With its counter.
    refresh: (Refresh, u64),
    /// The last query asked only for the count.
    counted: bool,
}

impl History {
    pub fn yield_queue(&mut self) {
        self.owner = Owner::PresentTiming;
    }

    /// Adds a `VkPresentTimeGOOGLE` to a present that has no timing of its own.
    pub fn request(
        &mut self,
        timing: &Timing,
        time: vk::PresentTimeGOOGLE,
        present: &mut Present<'_>,
    ) {
        present.domain = TimeDomain::MONOTONIC;
        let desired = time.desired_present_time;
        match present.mode {
            _ if desired == 0 => {}
            // A frame that is already due may still tear.
            Some(PresentMode::Immediate)
                if sys::read_clock(libc::CLOCK_MONOTONIC) >= Some(desired) => {}
            // FIFO_LATEST_READY is MAILBOX with targets.
            Some(PresentMode::Immediate | PresentMode::Mailbox) => {
                present.mode = Some(PresentMode::FifoLatestReady);
                present.target = Some(self.target(desired));
            }
            _ => present.target = Some(self.target(desired)),
        }
        // The queue is drained at each present, so its size costs nothing and it never fills.
        if self.owner == Owner::Nobody && timing.set_queue_size(MAX_QUEUE_SIZE).is_ok() {
            self.owner = Owner::DisplayTiming;
            self.unread.reserve(KEPT);
        }
        if self.owner == Owner::DisplayTiming && self.collect(timing).is_ok() {
            present.stages = Stage::RequestDequeued | Stage::FirstPixelVisible;
            present.tag = MARK | u64::from(time.present_id);
            self.asked.push_back(time);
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
        if self.owner != Owner::DisplayTiming {
            return Ok(());
        }
        let found = timing.results(Query::new(), |frame| self.add(&frame))?;
        if found.refresh_counter != self.refresh.1 {
            self.refresh = timing.refresh()?;
        }
        Ok(())
    }

    fn add(&mut self, frame: &FrameTiming) {
        // A present that failed has no result, so those before this one are skipped.
        let asked = std::iter::from_fn(|| self.asked.pop_front())
            .find(|asked| frame.tag == MARK | u64::from(asked.present_id));
        let (Some(asked), Some(shown)) = (asked, frame.displayed()) else {
            return;
        };
        let (mut earliest, mut margin) = (shown, 0);
        // A compositor takes a frame at most a cycle ahead. So one that was ready before
        // that would have made an earlier cycle, if that was free and its target allowed.
        if let (Refresh::Fixed(cycle), Some(ready), Some(_)) = (
            self.refresh.0,
            frame.time(Stage::RequestDequeued),
            frame.target,
        ) {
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
