//! One queue's pairs of timestamps, with the command buffers that write them.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

use ash::prelude::VkResult;
use ash::vk::{self, Handle};

use super::log::{Batch, Log};
use super::passes::{Pass, Passes};
use super::readback::Readback;
use super::{Bracket, Calibration, Tools};
use crate::layer::state::other_platform::now;
use crate::layer::state::spans::Name;
use crate::log;
use crate::vulkan::Queue;

/// How many of a queue's batches can be timed at once.
const SLOTS: usize = 512;
/// A slot's words are its two timestamps, and a flag that the GPU raises after them.
const WORDS: usize = 3;
/// How far a calibration can be off, in nanoseconds. A time that is further from what is
/// possible comes from a clock that has jumped.
const TOLERANCE: u64 = 1_000_000;

struct Slot {
    /// They are recorded once, at the slot's first use.
    commands: [vk::CommandBuffer; 2],
    batch: u64,
    calibration: Calibration,
    passes: Vec<Pass>,
}

/// They are made at the queue's first submit.
struct Objects {
    pool: vk::CommandPool,
    queries: vk::QueryPool,
    readback: Readback,
}

pub struct Stamps {
    pub queue: Queue,
    bits: u32,
    objects: Option<Objects>,
    /// Something could not be made, so nothing more is tried.
    has_failed: bool,
    slots: Vec<Slot>,
    free: Vec<usize>,
    running: Vec<usize>,
}

impl Objects {
    unsafe fn new(tools: &Tools, family: u32) -> VkResult<Self> {
        let info = vk::CommandPoolCreateInfo::default().queue_family_index(family);
        // SAFETY: the caller's device is live, and has this family.
        unsafe {
            let mut made = Self {
                readback: Readback::new(tools, WORDS * SLOTS)?,
                pool: vk::CommandPool::null(),
                queries: vk::QueryPool::null(),
            };
            let rest = tools.queries(2 * SLOTS as u32).and_then(|queries| {
                made.queries = queries;
                tools.raw.create_command_pool(&info, None)
            });
            made.pool = rest.inspect_err(|_| made.destroy(tools))?;
            Ok(made)
        }
    }

    unsafe fn record(&self, tools: &Tools, slot: usize) -> VkResult<[vk::CommandBuffer; 2]> {
        let (raw, first, mut both) = (&tools.raw, 2 * slot as u32, [vk::CommandBuffer::null(); 2]);
        let info = vk::CommandBufferAllocateInfo::default().command_pool(self.pool);
        // The flag is raised a moment before they have ended, and no fence of ours tells when.
        let reused = vk::CommandBufferUsageFlags::SIMULTANEOUS_USE;
        let begin = vk::CommandBufferBeginInfo::default().flags(reused);
        // SAFETY: the pool is ours alone, and the slot's queries and words are within theirs.
        unsafe {
            let (allocate, info) = (
                raw.fp_v1_0().allocate_command_buffers,
                info.command_buffer_count(2),
            );
            allocate(raw.handle(), &info, both.as_mut_ptr()).result()?;
            for commands in both {
                (tools.adopt)(raw.handle(), commands.as_raw() as _).result()?;
            }
            let [before, after] = both;
            raw.begin_command_buffer(before, &begin)?;
            raw.cmd_reset_query_pool(before, self.queries, first, 2);
            tools.stamp(before, self.queries, first);
            raw.end_command_buffer(before)?;

            raw.begin_command_buffer(after, &begin)?;
            tools.stamp(after, self.queries, first + 1);
            (self.readback).copy(tools, after, (self.queries, first, 2), WORDS * slot);
            self.readback.raise(tools, after, WORDS * slot + 2);
            raw.end_command_buffer(after)?;
        }
        Ok(both)
    }

    unsafe fn destroy(&self, tools: &Tools) {
        // SAFETY: each is ours and idle, or null.
        unsafe {
            tools.raw.destroy_command_pool(self.pool, None);
            tools.raw.destroy_query_pool(self.queries, None);
            self.readback.destroy(tools);
        }
    }
}

impl Stamps {
    pub(super) fn new(queue: Queue, bits: u32) -> Self {
        Self {
            queue,
            bits,
            objects: None,
            has_failed: false,
            slots: Vec::with_capacity(SLOTS),
            free: Vec::with_capacity(SLOTS),
            running: Vec::with_capacity(SLOTS),
        }
    }

    pub(super) fn is_running(&self) -> bool {
        !self.running.is_empty()
    }

    unsafe fn add_slot(&mut self, tools: &Tools) -> VkResult<()> {
        // SAFETY: the caller's device is live, and has this queue.
        let commands = unsafe {
            let objects = match &mut self.objects {
                Some(objects) => objects,
                none => none.insert(Objects::new(tools, self.queue.family)?),
            };
            objects.record(tools, self.slots.len())?
        };
        self.free.push(self.slots.len());
        self.slots.push(Slot {
            commands,
            batch: 0,
            calibration: Calibration::default(),
            passes: Vec::new(),
        });
        Ok(())
    }

    /// A slot for the batch with this number, and its empty list of passes.
    pub(super) unsafe fn take(
        &mut self,
        tools: &Tools,
        batch: u64,
        calibration: Calibration,
    ) -> Option<(Bracket, &mut Vec<Pass>)> {
        if self.free.is_empty() && self.slots.len() < SLOTS && !self.has_failed
            // SAFETY: the caller's device is live.
            && let Err(code) = unsafe { self.add_slot(tools) }
        {
            log::error!("some of the GPU's time will be unknown: the driver gave {code:?}");
            self.has_failed = true;
        }
        let (words, slot) = (self.objects.as_ref()?.readback.words(), self.free.pop()?);
        words[WORDS * slot + 2].store(0, Relaxed);
        self.running.push(slot);
        let taken = &mut self.slots[slot];
        (taken.batch, taken.calibration) = (batch, calibration);
        taken.passes.clear();
        let commands = taken.commands;
        Some((Bracket { commands, slot }, &mut taken.passes))
    }

    /// Frees a slot that was never submitted, and gives its batch's number.
    pub(super) fn give_back(&mut self, slot: usize) -> Option<u64> {
        let place = self.running.iter().position(|&it| it == slot)?;
        self.free.push(self.running.remove(place));
        Some(self.slots[slot].batch)
    }

    /// Takes the times of the batches that have ended, and frees their slots.
    pub(super) fn collect(
        &mut self,
        log: &mut Log,
        passes: Option<&Passes>,
        ended: &mut VecDeque<(Name, Range<u64>)>,
    ) {
        let Some(objects) = &self.objects else { return };
        self.running.retain(|&place| {
            let (slot, words) = (
                &self.slots[place],
                &objects.readback.words()[WORDS * place..],
            );
            if words[2].load(Acquire) == 0 {
                return true;
            }
            let time = |ticks| slot.calibration.time_of(ticks, self.bits);
            let [start, end] = [0, 1].map(|word| time(words[word].load(Relaxed)));
            let earliest = slot.calibration.time.saturating_sub(TOLERANCE);
            let batch = match [earliest, start, end, now().0 + TOLERANCE].is_sorted() {
                true => Batch::Ran(self.queue.handle, start, end),
                false => Batch::Untimed,
            };
            log.set(slot.batch, batch);
            for pass in slot.passes.iter().filter(|_| batch != Batch::Untimed) {
                // Times outside the batch are those of a later run of the same command buffer.
                if let Some([from, to]) = passes
                    .and_then(|all| all.ticks(pass))
                    .map(|it| it.map(time))
                    && [start, from, to, end].is_sorted()
                    && ended.len() < ended.capacity()
                {
                    ended.push_back((pass.name, from..to));
                }
            }
            self.free.push(place);
            false
        });
    }

    pub(super) unsafe fn destroy(self, tools: &Tools) {
        // SAFETY: the caller's device is live and idle.
        self.objects.inspect(|it| unsafe { it.destroy(tools) });
    }
}
