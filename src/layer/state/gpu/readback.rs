//! What it takes to make our objects, and the memory that timestamps are copied to.

use std::ptr::NonNull;
use std::sync::atomic::AtomicU64;

use ash::prelude::VkResult;
use ash::vk::{self, AccessFlags as Access, PipelineStageFlags as Stage};

use crate::layer::abi::link::SetLoaderData;
use crate::layer::abi::next::need;

const WORD: u64 = size_of::<u64>() as u64;

pub struct Tools {
    /// The next layer's core functions.
    pub raw: ash::Device,
    /// Gives a command buffer of ours its dispatch table.
    pub adopt: SetLoaderData,
    pub families: Vec<vk::QueueFamilyProperties>,
    pub memory: vk::PhysicalDeviceMemoryProperties,
}

impl Tools {
    /// Whether a family only copies or codes video. A GPU has other engines for that, so it
    /// takes no time from rendering.
    pub fn is_aside(&self, family: u32) -> bool {
        let renders = vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE;
        let family = self.families.get(family as usize);
        family.is_some_and(|it| !it.queue_flags.intersects(renders))
    }

    /// The bits of a family's timestamps, if it can write, reset and copy them anywhere.
    pub fn valid_bits(&self, index: u32) -> Option<u32> {
        let video = vk::QueueFlags::VIDEO_DECODE_KHR | vk::QueueFlags::VIDEO_ENCODE_KHR;
        let family = self.families.get(index as usize)?;
        let is_fit = !self.is_aside(index) && !family.queue_flags.intersects(video);
        Some(family.timestamp_valid_bits).filter(|bits| is_fit && (1..=64).contains(bits))
    }

    pub(super) unsafe fn queries(&self, count: u32) -> VkResult<vk::QueryPool> {
        let info = vk::QueryPoolCreateInfo::default().query_type(vk::QueryType::TIMESTAMP);
        // SAFETY: the caller's device is live.
        unsafe { self.raw.create_query_pool(&info.query_count(count), None) }
    }

    /// A timestamp at the bottom of the pipe follows all earlier work on its queue, and its
    /// batch's waits whatever their stages. One at the top could precede both.
    pub(super) unsafe fn stamp(
        &self,
        commands: vk::CommandBuffer,
        pool: vk::QueryPool,
        query: u32,
    ) {
        // SAFETY: the caller is recording where a timestamp is allowed, and has reset the query.
        unsafe { (self.raw).cmd_write_timestamp(commands, Stage::BOTTOM_OF_PIPE, pool, query) };
    }
}

/// Words that the GPU writes and the host reads.
pub struct Readback {
    buffer: vk::Buffer,
    memory: vk::DeviceMemory,
    words: NonNull<[AtomicU64]>,
}

// SAFETY: the mapping is the whole process's, and is only used through atomics.
unsafe impl Send for Readback {}

impl Readback {
    pub unsafe fn new(tools: &Tools, count: usize) -> VkResult<Self> {
        use vk::MemoryPropertyFlags as Is;
        let (raw, size) = (&tools.raw, count as u64 * WORD);
        let info = vk::BufferCreateInfo::default().usage(vk::BufferUsageFlags::TRANSFER_DST);
        // SAFETY: the caller's device is live. The mapping is aligned, and has `count` words.
        unsafe {
            let mut made = Self {
                buffer: raw.create_buffer(&info.size(size), None)?,
                memory: vk::DeviceMemory::null(),
                words: NonNull::slice_from_raw_parts(NonNull::dangling(), 0),
            };
            let needs = raw.get_buffer_memory_requirements(made.buffer);
            let mut kinds = (0..).zip(tools.memory.memory_types_as_slice());
            let kind = kinds.find(|(index, kind)| {
                needs.memory_type_bits >> index & 1 == 1
                    && (kind.property_flags).contains(Is::HOST_VISIBLE | Is::HOST_COHERENT)
            });
            let mapped = need(kind).and_then(|(kind, _)| {
                let info = vk::MemoryAllocateInfo::default().memory_type_index(kind);
                made.memory = raw.allocate_memory(&info.allocation_size(needs.size), None)?;
                raw.bind_buffer_memory(made.buffer, made.memory, 0)?;
                let start = raw.map_memory(made.memory, 0, size, Default::default())?;
                need(NonNull::new(start.cast()))
            });
            let start = mapped.inspect_err(|_| made.destroy(tools))?;
            made.words = NonNull::slice_from_raw_parts(start, count);
            Ok(made)
        }
    }

    pub fn words(&self) -> &[AtomicU64] {
        // SAFETY: the memory stays mapped until `destroy`, after which this is not used.
        unsafe { self.words.as_ref() }
    }

    /// Records a copy of `count` queries from `first`, to the words from `word`.
    pub unsafe fn copy(
        &self,
        tools: &Tools,
        commands: vk::CommandBuffer,
        (pool, first, count): (vk::QueryPool, u32, u32),
        word: usize,
    ) {
        // It is the GPU that waits, for timestamps that lie before this in its own queue.
        let flags = vk::QueryResultFlags::TYPE_64 | vk::QueryResultFlags::WAIT;
        let (raw, to, offset) = (&tools.raw, self.buffer, word as u64 * WORD);
        // SAFETY: the caller is recording outside a render pass, and has written those queries.
        unsafe {
            raw.cmd_copy_query_pool_results(commands, pool, first, count, to, offset, WORD, flags);
            self.publish(tools, commands);
        }
    }

    /// Records a write of something other than 0 to `word`.
    pub unsafe fn raise(&self, tools: &Tools, commands: vk::CommandBuffer, word: usize) {
        // SAFETY: the caller is recording outside a render pass, and the word is in the buffer.
        unsafe {
            (tools.raw).cmd_fill_buffer(commands, self.buffer, word as u64 * WORD, 4, 1);
            self.publish(tools, commands);
        }
    }

    /// Puts our writes so far before the host's reads, and before our next writes.
    unsafe fn publish(&self, tools: &Tools, commands: vk::CommandBuffer) {
        let barrier = [vk::BufferMemoryBarrier::default()
            .src_access_mask(Access::TRANSFER_WRITE)
            .dst_access_mask(Access::TRANSFER_WRITE | Access::HOST_READ)
            .src_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
            .dst_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
            .buffer(self.buffer)
            .size(vk::WHOLE_SIZE)];
        let (from, to, flags) = (
            Stage::TRANSFER,
            Stage::TRANSFER | Stage::HOST,
            Default::default(),
        );
        // SAFETY: the caller is recording outside a render pass.
        unsafe { (tools.raw).cmd_pipeline_barrier(commands, from, to, flags, &[], &barrier, &[]) };
    }

    /// The GPU must have finished with it, and it must not be used again.
    pub unsafe fn destroy(&self, tools: &Tools) {
        // SAFETY: both are ours and idle, or null.
        unsafe {
            tools.raw.destroy_buffer(self.buffer, None);
            tools.raw.free_memory(self.memory, None);
        }
    }
}
