//! Where in a command buffer a timestamp may go.
//!
//! Each `unsafe` function here must be called while the program records the command buffer, just
//! before the command that it is named after reaches the driver.

use ash::vk;

use super::{Block, Pass, Passes, QUERIES, Tools};
use crate::layer::state::spans::Name;
use crate::sys::lock;

#[derive(Clone, Copy, PartialEq)]
enum Place {
    /// Nothing in this recording is timed.
    Off,
    /// Perhaps between a render pass that is suspended and its resumption, where no timestamp
    /// may go. With dynamic rendering, a command buffer may begin there.
    Unsure,
    Outside,
    Inside(RenderPass),
    /// The recording has ended, with a copy of its timestamps.
    Ended,
}

#[derive(Clone, Copy, PartialEq)]
pub struct RenderPass {
    /// Its commands, or its subpass's, are all in the primary command buffer.
    pub is_inline: bool,
    /// A timestamp takes a query for each view. For a render pass object it is not known.
    pub is_multiview: Option<bool>,
    pub resumes: bool,
    pub suspends: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Start {
    Untimed,
    /// At the next command, if that shows that no render pass is suspended.
    Deferred,
    At(usize),
}

pub struct State {
    is_shared: bool,
    /// It is kept from one recording to the next.
    pub(super) block: Option<Block>,
    /// How many of its queries this recording has written, once it has reset them.
    written: Option<u32>,
    place: Place,
    open: Vec<(Name, Start)>,
    passes: Vec<Pass>,
}

impl State {
    pub(super) fn new(is_shared: bool) -> Self {
        Self {
            is_shared,
            block: None,
            written: None,
            place: Place::Off,
            open: Vec::new(),
            passes: Vec::new(),
        }
    }

    pub(super) fn passes(&self) -> &[Pass] {
        match self.place {
            Place::Ended => &self.passes,
            _ => &[],
        }
    }
}

pub struct Recording<'a> {
    pub(super) passes: &'a Passes,
    pub(super) tools: &'a Tools,
    pub(super) commands: vk::CommandBuffer,
    pub(super) state: &'a mut State,
}

impl Recording<'_> {
    pub fn begin(self, usage: vk::CommandBufferUsageFlags) {
        // Two queues could run it at once, with the same queries.
        let may_race =
            self.state.is_shared && usage.contains(vk::CommandBufferUsageFlags::SIMULTANEOUS_USE);
        self.state.place = match () {
            () if may_race => Place::Off,
            () if self.passes.features.dynamic_rendering => Place::Unsure,
            () => Place::Outside,
        };
        self.state.written = None;
        self.state.open.clear();
        self.state.passes.clear();
    }

    /// Resets the queries, if that is still to do and is allowed here.
    unsafe fn reset(&mut self) {
        let state = &mut *self.state;
        if state.place != Place::Outside || state.written.is_some() {
            return;
        }
        // SAFETY: this is outside a render pass, and the block is this command buffer's alone.
        unsafe {
            state.block = state.block.or_else(|| self.passes.take_block(self.tools));
            if let Some(block) = state.block {
                (self.tools.raw).cmd_reset_query_pool(self.commands, block.queries, 0, QUERIES);
                state.written = Some(0);
            }
        }
    }

    /// Writes a timestamp if one is allowed here, and gives its word.
    unsafe fn stamp(&mut self) -> Option<usize> {
        let is_allowed = match self.state.place {
            Place::Outside => true,
            Place::Inside(pass) => {
                let is_multiview = pass.is_multiview.unwrap_or(self.passes.features.multiview);
                pass.is_inline && !is_multiview && !pass.suspends
            }
            Place::Off | Place::Unsure | Place::Ended => false,
        };
        // SAFETY: the query has been reset and not yet written, and the place takes exactly one.
        unsafe {
            self.reset();
            let query = self
                .state
                .written
                .filter(|&it| is_allowed && it < QUERIES)?;
            let block = self.state.block?;
            self.tools.stamp(self.commands, block.queries, query);
            self.state.written = Some(query + 1);
            Some(block.first_word + query as usize)
        }
    }

    fn start_deferred(&mut self, start: Start) {
        let deferred = self
            .state
            .open
            .iter_mut()
            .filter(|it| it.1 == Start::Deferred);
        deferred.for_each(|label| label.1 = start);
    }

    /// A command that is not allowed while a render pass is suspended.
    pub unsafe fn act(&mut self) {
        if self.state.place == Place::Unsure {
            self.state.place = Place::Outside;
            if self.state.open.iter().any(|it| it.1 == Start::Deferred) {
                // SAFETY: the contract is the same.
                let start = unsafe { self.stamp() }.map_or(Start::Untimed, Start::At);
                self.start_deferred(start);
            }
        }
    }

    pub unsafe fn begin_label(mut self, name: Name) {
        let start = match self.state.place {
            Place::Unsure => Start::Deferred,
            // SAFETY: the contract is the same.
            _ => unsafe { self.stamp() }.map_or(Start::Untimed, Start::At),
        };
        self.state.open.push((name, start));
    }

    pub unsafe fn end_label(mut self) {
        if let Some((name, Start::At(start))) = self.state.open.pop()
            // SAFETY: the contract is the same.
            && let Some(end) = unsafe { self.stamp() }
        {
            let words = [start, end];
            self.state.passes.push(Pass { name, words });
        }
    }

    pub unsafe fn begin_render_pass(mut self, pass: RenderPass) {
        match pass.resumes {
            true => self.start_deferred(Start::Untimed),
            // SAFETY: the contract is the same. A label inside could not reset the queries.
            false => unsafe {
                self.act();
                self.reset();
            },
        }
        if self.state.place != Place::Off {
            self.state.place = Place::Inside(pass);
        }
    }

    pub fn next_subpass(self, contents: vk::SubpassContents) {
        if let Place::Inside(pass) = &mut self.state.place {
            pass.is_inline = contents == vk::SubpassContents::INLINE;
        }
    }

    pub fn end_render_pass(self) {
        if let Place::Inside(pass) = self.state.place {
            self.state.place = if pass.suspends {
                Place::Unsure
            } else {
                Place::Outside
            };
        }
    }

    /// Secondary command buffers may resume a render pass, and may leave one suspended.
    pub fn execute(mut self) {
        self.start_deferred(Start::Untimed);
        if self.state.place == Place::Outside && self.passes.features.dynamic_rendering {
            self.state.place = Place::Unsure;
        }
    }

    pub unsafe fn end(self) {
        let state = self.state;
        if let (Place::Outside, Some(block), Some(count)) =
            (state.place, state.block, state.written)
            && !state.passes.is_empty()
            && let Some(readback) = &lock(&self.passes.blocks).readback
        {
            let queries = (block.queries, 0, count);
            // SAFETY: this is outside a render pass, and each of those queries has been written.
            unsafe { readback.copy(self.tools, self.commands, queries, block.first_word) };
            state.place = Place::Ended;
        }
    }
}
