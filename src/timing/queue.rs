//! A swapchain's results queue.

use std::collections::VecDeque;

use super::{FrameTiming, Query, Stage, Time, TimeDomain};
use crate::{Error, Result};

/// The largest results queue: over an hour of frames at 240 Hz.
pub const MAX_QUEUE_SIZE: u32 = 1 << 20;

/// Slots allocated up front. Memory beyond this follows use and not the size,
/// so a large queue that is kept drained costs what a small one does.
const PREALLOCATED: usize = 128;

struct Slot {
    frame: u64,
    result: FrameTiming,
    /// The times before conversion, for when the result's domain goes away.
    local: [Option<Time>; 4],
}

/// The size of a queue that has not been given one: over a minute of frames at 60 Hz.
const DEFAULT_SIZE: usize = 4096;

#[derive(Default)]
pub(super) struct ResultsQueue {
    size: Option<usize>,
    /// In the order of their presents.
    slots: VecDeque<Slot>,
    /// How many slots at the front are complete. The rest are recent, so no
    /// operation scans more than the last second's frames.
    ready: usize,
}

impl ResultsQueue {
    pub fn resize(&mut self, size: u32) -> Result<()> {
        Error::within("a results queue size", size, MAX_QUEUE_SIZE)?;
        let size = size as usize;
        if size < self.slots.len() {
            return Err(Error::QueueBusy);
        }
        self.allocate(size.min(PREALLOCATED).saturating_sub(self.slots.len()))?;
        self.size = Some(size);
        Ok(())
    }

    fn allocate(&mut self, more: usize) -> Result<()> {
        self.slots.try_reserve(more).map_err(|_| Error::System {
            action: "grow the results queue",
            errno: libc::ENOMEM,
        })
    }

    pub fn reserve(&mut self, frame: u64, result: FrameTiming) -> Result<()> {
        if self.slots.len() >= self.size.unwrap_or(DEFAULT_SIZE) {
            return Err(Error::QueueFull);
        }
        self.allocate(1)?;
        self.slots.push_back(Slot {
            frame,
            result,
            local: [None; 4],
        });
        Ok(())
    }

    /// Whether every result is complete.
    pub fn is_settled(&self) -> bool {
        self.ready == self.slots.len()
    }

    /// Gives back the slot of a present that failed after reserving it.
    pub fn cancel(&mut self, frame: u64) {
        if self.slots.back().is_some_and(|slot| slot.frame == frame) {
            self.slots.pop_back();
        }
    }

    fn open_slot(&mut self, frame: u64) -> Option<&mut Slot> {
        let recent = self.slots.range_mut(self.ready..).rev();
        recent
            .take_while(|slot| slot.frame >= frame)
            .find(|slot| slot.frame == frame && !slot.result.is_complete())
    }

    /// The result of `frame`, while it is still incomplete.
    pub fn open_result(&mut self, frame: u64) -> Option<&mut FrameTiming> {
        self.open_slot(frame).map(|slot| &mut slot.result)
    }

    /// Makes a stage final. A second value for it is ignored.
    pub fn settle(
        &mut self,
        frame: u64,
        stage: Stage,
        time: Option<Time>,
        convert: impl FnOnce(TimeDomain, Time) -> Option<u64>,
    ) {
        let Some(Slot { result, local, .. }) = self.open_slot(frame) else {
            return;
        };
        if !result.asked.contains(stage) || result.settled.contains(stage) {
            return;
        }
        local[stage as usize] = time;
        result.times[stage as usize] = time.and_then(|time| convert(result.domain, time));
        result.settled = result.settled | stage;
        self.extend_ready();
    }

    fn extend_ready(&mut self) {
        let recent = self.slots.range(self.ready..);
        self.ready += recent.take_while(|slot| slot.result.is_complete()).count();
    }

    /// Moves the incomplete results of a domain that has gone to the swapchain's own.
    pub fn fall_back(&mut self, gone: TimeDomain) {
        for Slot { result, local, .. } in self.slots.range_mut(self.ready..) {
            if result.domain == gone && !result.is_complete() {
                result.domain = TimeDomain::SWAPCHAIN_LOCAL;
                result.times = local.map(|time| time.map(|time| time.0));
            }
        }
    }

    /// Hands out results and frees the complete ones. Returns how many matched.
    pub fn read(&mut self, query: Query, mut each: impl FnMut(FrameTiming)) -> usize {
        let mut available = self.ready;
        let taken = self.ready.min(query.limit);
        self.slots.drain(..taken).for_each(|slot| each(slot.result));
        self.ready -= taken;

        let mut index = self.ready;
        while let Some(Slot { result, .. }) = self.slots.get(index) {
            let complete = result.is_complete();
            // Here a complete result lies behind an incomplete one. Freeing it
            // would change the order in which results finish.
            let matches = match complete {
                true => query.out_of_order,
                false => query.partial && !result.settled.is_empty(),
            };
            if !matches && !query.out_of_order {
                break;
            }
            available += usize::from(matches);
            if matches && available <= query.limit {
                each(result.clone());
                if complete {
                    self.slots.remove(index);
                    continue;
                }
            }
            index += 1;
        }
        available
    }
}
