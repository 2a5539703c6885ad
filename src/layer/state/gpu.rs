//! Timing the program's work on the GPU.
//!
//! Each batch of a submit gets a command buffer of ours before its own, and another after.
//! They write two timestamps and copy them to memory that the host reads, so nothing ever asks
//! the driver for a result. Lavapipe would idle the device before it answered.

mod clock;
mod log;
pub mod passes;
mod readback;
mod stamps;

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard};
use std::task::Poll;

use ash::vk;

pub use self::clock::{Calibration, Clock};
use self::log::{Batch, Log};
use self::passes::Passes;
pub use self::readback::Tools;
use self::stamps::Stamps;
use super::spans::Name;
use crate::settings;
use crate::sys::{Process, lock};
use crate::timing::{GpuTime, Span};
use crate::vulkan::Queue;

/// How many passes that have ended can wait for the next present.
const ENDED_PASSES: usize = 4096;

/// What a batch has been given. It goes back only if the driver refuses the batch.
pub struct Bracket {
    /// To run before the program's command buffers, and after.
    pub commands: [vk::CommandBuffer; 2],
    slot: usize,
}

pub struct GpuTimer {
    process: Process,
    pub tools: Tools,
    /// There are none unless the user has asked for them.
    pub passes: Option<Passes>,
    /// The queues whose work is no part of a frame's time.
    aside: Vec<vk::Queue>,
    /// A capture or Reflex has a use for the times.
    is_on: AtomicBool,
    state: Mutex<State>,
}

struct State {
    clock: Clock,
    /// Those that can be timed.
    queues: Vec<Stamps>,
    log: Log,
    ended: VecDeque<(Name, Range<u64>)>,
}

impl GpuTimer {
    pub fn new(tools: Tools, clock: Clock, queues: &[Queue], passes: Option<Passes>) -> Self {
        let stamps = |&queue: &Queue| Some(Stamps::new(queue, tools.valid_bits(queue.family)?));
        let aside = queues.iter().filter(|it| tools.is_aside(it.family));
        Self {
            aside: aside.map(|it| it.handle).collect(),
            state: Mutex::new(State {
                clock,
                queues: queues.iter().filter_map(stamps).collect(),
                log: Log::new(),
                ended: VecDeque::with_capacity(passes.as_ref().map_or(0, |_| ENDED_PASSES)),
            }),
            process: Process::current(),
            is_on: AtomicBool::new(settings::get().capture.is_some()),
            tools,
            passes,
        }
    }

    fn is_on(&self) -> bool {
        self.is_on.load(Relaxed)
    }

    /// Whether the batches of this queue are to be timed.
    pub fn counts(&self, queue: vk::Queue) -> bool {
        self.is_on() && !self.aside.contains(&queue)
    }

    pub fn turn_on(&self) {
        self.is_on.store(true, Relaxed);
    }

    /// The state, with all that the GPU has finished. It makes no Vulkan call.
    fn current(&self) -> MutexGuard<'_, State> {
        let mut state = lock(&self.state);
        let State {
            queues, log, ended, ..
        } = &mut *state;
        for stamps in queues {
            stamps.collect(log, self.passes.as_ref(), ended);
        }
        state
    }

    /// The number that the next batch will get.
    pub fn next_batch(&self) -> u64 {
        lock(&self.state).log.next()
    }

    /// Notes a batch of these command buffers. With no bracket, its frame's time is unknown.
    pub unsafe fn bracket(
        &self,
        queue: vk::Queue,
        may_be_timed: bool,
        commands: impl Iterator<Item = vk::CommandBuffer> + Clone,
    ) -> Option<Bracket> {
        let state = &mut *self.current();
        let number = state.log.add(Batch::Untimed);
        let stamps = state.queues.iter_mut().find(|it| it.queue.handle == queue);
        let stamps = stamps.filter(|_| may_be_timed)?;
        // SAFETY: the device is live, since one of its queues is being submitted to.
        let (bracket, passes) = unsafe { stamps.take(&self.tools, number, state.clock.read()?) }?;
        if let Some(all) = &self.passes {
            all.list(commands, passes);
        }
        state.log.set(number, Batch::Running);
        Some(bracket)
    }

    /// The driver has refused the batch.
    pub fn give_back(&self, queue: vk::Queue, bracket: &Bracket) {
        let state = &mut *lock(&self.state);
        let stamps = state.queues.iter_mut().find(|it| it.queue.handle == queue);
        if let Some(number) = stamps.and_then(|it| it.give_back(bracket.slot)) {
            state.log.set(number, Batch::Untimed);
        }
    }

    /// The time of a frame that has these batches.
    pub fn frame(&self, batches: Range<u64>) -> Poll<Option<GpuTime>> {
        self.current().log.frame(batches)
    }

    /// When the GPU began the batch `first`, or the next that is on a queue which `counts`.
    pub fn start_of(&self, first: u64, counts: impl Fn(vk::Queue) -> bool) -> Option<u64> {
        self.current().log.start_of(first, counts)
    }

    /// Hands over each pass that has ended. No lock is held meanwhile.
    pub fn take_passes(&self, mut take: impl FnMut(&Span<'_>)) {
        let next = || self.current().ended.pop_front();
        for (name, time) in self.passes.iter().flat_map(|_| std::iter::from_fn(next)) {
            take(&Span::new(name.as_str(), time.start, time.end, Span::GPU));
        }
    }

    /// Destroys our objects, just before the device goes. The times that are known stay.
    pub unsafe fn close(&self) {
        if self.process.is_parent() {
            return;
        }
        // SAFETY: nobody else uses the device now, and our objects are idle once it is.
        unsafe {
            if lock(&self.state).queues.iter().any(Stamps::is_running) {
                let _ = self.tools.raw.device_wait_idle();
            }
            let queues = self.abandon();
            queues.into_iter().for_each(|it| it.destroy(&self.tools));
            self.passes.iter().for_each(|it| it.destroy(&self.tools));
        }
    }

    /// Stops reading the device's memory.
    pub fn abandon(&self) -> Vec<Stamps> {
        if self.process.is_parent() {
            return Vec::new();
        }
        let mut state = self.current();
        state.log.give_up();
        std::mem::take(&mut state.queues)
    }
}
