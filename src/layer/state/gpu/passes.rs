//! The labels in command buffers, as pairs of timestamps.
//!
//! A primary command buffer gets a block of queries, which it resets, writes and copies out
//! itself. So it is valid however it is submitted, and however often.

mod recording;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;

use ash::vk;

pub use self::recording::{Recording, RenderPass};
use super::Tools;
use super::readback::Readback;
use crate::layer::state::registry::Registry;
use crate::layer::state::spans::Name;
use crate::sys::lock;
use crate::vulkan::Queue;

/// How many command buffers can have their labels timed, and the timestamps of each.
const BLOCKS: usize = 1024;
const QUERIES: u32 = 256;

/// A label, with the words that its two timestamps are copied to.
#[derive(Clone, Copy)]
pub struct Pass {
    pub name: Name,
    words: [usize; 2],
}

#[derive(Clone, Copy)]
struct Block {
    queries: vk::QueryPool,
    first_word: usize,
}

#[derive(Default)]
struct Blocks {
    readback: Option<Readback>,
    made: Vec<Block>,
    free: Vec<Block>,
}

/// What the program has enabled, of that which forbids a timestamp somewhere.
#[derive(Clone, Copy)]
pub struct Features {
    pub multiview: bool,
    pub dynamic_rendering: bool,
}

/// A command pool whose buffers can be timed.
struct Pool {
    /// Its family has several queues.
    is_shared: bool,
    buffers: BTreeSet<vk::CommandBuffer>,
}

pub struct Passes {
    features: Features,
    queues: Vec<Queue>,
    pools: Mutex<BTreeMap<vk::CommandPool, Pool>>,
    buffers: Registry<Mutex<recording::State>>,
    blocks: Mutex<Blocks>,
}

impl Passes {
    pub fn new(features: Features, queues: &[Queue]) -> Self {
        Self {
            features,
            queues: queues.to_vec(),
            pools: Mutex::default(),
            buffers: Registry::new(),
            blocks: Mutex::default(),
        }
    }

    pub fn add_pool(
        &self,
        tools: &Tools,
        pool: vk::CommandPool,
        info: &vk::CommandPoolCreateInfo<'_>,
    ) {
        let family = info.queue_family_index;
        let is_protected = info.flags.contains(vk::CommandPoolCreateFlags::PROTECTED);
        if tools.valid_bits(family).is_some() && !is_protected {
            let is_shared = self.queues.iter().filter(|it| it.family == family).count() > 1;
            let buffers = BTreeSet::new();
            lock(&self.pools).insert(pool, Pool { is_shared, buffers });
        }
    }

    pub fn remove_pool(&self, pool: vk::CommandPool) {
        let pool = lock(&self.pools).remove(&pool);
        (pool.into_iter().flat_map(|it| it.buffers)).for_each(|it| self.forget(it));
    }

    /// These are primary.
    pub fn add_buffers(&self, pool: vk::CommandPool, buffers: &[vk::CommandBuffer]) {
        if let Some(pool) = lock(&self.pools).get_mut(&pool) {
            pool.buffers.extend(buffers);
            for &buffer in buffers {
                let state = recording::State::new(pool.is_shared);
                self.buffers.insert(buffer, Mutex::new(state));
            }
        }
    }

    pub fn remove_buffers(&self, pool: vk::CommandPool, buffers: &[vk::CommandBuffer]) {
        if let Some(pool) = lock(&self.pools).get_mut(&pool) {
            let known = buffers.iter().filter(|it| pool.buffers.remove(it));
            known.for_each(|&it| self.forget(it));
        }
    }

    fn forget(&self, buffer: vk::CommandBuffer) {
        let block = self.buffers.remove(buffer).and_then(|it| lock(&it).block);
        lock(&self.blocks).free.extend(block);
    }

    /// Lends the recording of a command buffer, if its labels can be timed.
    pub fn record(
        &self,
        tools: &Tools,
        commands: vk::CommandBuffer,
        step: impl FnOnce(Recording<'_>),
    ) {
        if let Some(state) = self.buffers.get(commands) {
            step(Recording {
                passes: self,
                tools,
                commands,
                state: &mut lock(&state),
            });
        }
    }

    unsafe fn take_block(&self, tools: &Tools) -> Option<Block> {
        let mut blocks = lock(&self.blocks);
        if blocks.free.is_empty() && blocks.made.len() < BLOCKS {
            // SAFETY: the caller's device is live.
            let queries = unsafe {
                if blocks.readback.is_none() {
                    blocks.readback = Some(Readback::new(tools, BLOCKS * QUERIES as usize).ok()?);
                }
                tools.queries(QUERIES).ok()?
            };
            let first_word = blocks.made.len() * QUERIES as usize;
            blocks.made.push(Block {
                queries,
                first_word,
            });
            return blocks.made.last().copied();
        }
        blocks.free.pop()
    }

    /// Adds a batch's passes to `out`. A command buffer that it runs twice keeps only its last times.
    pub(super) fn list(
        &self,
        mut batch: impl Iterator<Item = vk::CommandBuffer> + Clone,
        out: &mut Vec<Pass>,
    ) {
        while let Some(commands) = batch.next() {
            if !batch.clone().any(|later| later == commands) {
                (self.buffers).peek(commands, |state| out.extend(lock(state).passes()));
            }
        }
    }

    pub(super) fn ticks(&self, pass: &Pass) -> Option<[u64; 2]> {
        let blocks = lock(&self.blocks);
        let words = blocks.readback.as_ref()?.words();
        Some(pass.words.map(|word| words[word].load(Relaxed)))
    }

    pub(super) unsafe fn destroy(&self, tools: &Tools) {
        let blocks = std::mem::take(&mut *lock(&self.blocks));
        // SAFETY: the caller's device is live and idle.
        unsafe {
            (blocks.made.iter()).for_each(|it| tools.raw.destroy_query_pool(it.queries, None));
            blocks.readback.inspect(|it| it.destroy(tools));
        }
    }
}
