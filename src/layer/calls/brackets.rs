//! Putting the [timer's](crate::layer::state::gpu) command buffers around each batch of a submit.
//!
//! A render pass that is suspended is resumed within its batch, so they never come between.

use std::ffi::c_void;

use ash::prelude::VkResult;
use ash::vk::{self, StructureType as Kind};
use smallvec::SmallVec;

use crate::layer::abi::arrays::array;
use crate::layer::abi::pnext;
use crate::layer::state::device::Device;

/// A batch of either kind of submit.
pub trait Batch: Copy {
    /// How it names a command buffer.
    type Item: Copy;

    fn item(commands: vk::CommandBuffer) -> Self::Item;
    fn commands(item: &Self::Item) -> vk::CommandBuffer;
    fn items(&mut self) -> (&mut *const Self::Item, &mut u32);
    fn list(&mut self) -> &mut *const c_void;
    fn has_flags(&self) -> bool;
}

impl Batch for vk::SubmitInfo<'_> {
    type Item = vk::CommandBuffer;

    fn item(commands: vk::CommandBuffer) -> Self::Item {
        commands
    }

    fn commands(item: &Self::Item) -> vk::CommandBuffer {
        *item
    }

    fn items(&mut self) -> (&mut *const Self::Item, &mut u32) {
        (&mut self.p_command_buffers, &mut self.command_buffer_count)
    }

    fn list(&mut self) -> &mut *const c_void {
        &mut self.p_next
    }

    fn has_flags(&self) -> bool {
        false
    }
}

impl<'a> Batch for vk::SubmitInfo2<'a> {
    type Item = vk::CommandBufferSubmitInfo<'a>;

    fn item(commands: vk::CommandBuffer) -> Self::Item {
        Self::Item::default().command_buffer(commands)
    }

    fn commands(item: &Self::Item) -> vk::CommandBuffer {
        item.command_buffer
    }

    fn items(&mut self) -> (&mut *const Self::Item, &mut u32) {
        (
            &mut self.p_command_buffer_infos,
            &mut self.command_buffer_info_count,
        )
    }

    fn list(&mut self) -> &mut *const c_void {
        &mut self.p_next
    }

    fn has_flags(&self) -> bool {
        !self.flags.is_empty()
    }
}

/// Whether the batch is known to say nothing of its command buffers, as one does that is
/// protected, is for a device group or has performance queries.
unsafe fn is_plain(batch: &mut impl Batch) -> bool {
    // SAFETY: the list is well formed, so the tag tells a structure's type.
    let is_harmless = unsafe {
        pnext::walk(*batch.list()).all(|(kind, node)| match kind {
            Kind::TIMELINE_SEMAPHORE_SUBMIT_INFO
            | Kind::LATENCY_SUBMISSION_PRESENT_ID_NV
            | Kind::FRAME_BOUNDARY_EXT => true,
            Kind::PROTECTED_SUBMIT_INFO => {
                (*node.cast::<vk::ProtectedSubmitInfo<'_>>()).protected_submit == vk::FALSE
            }
            _ => false,
        })
    };
    is_harmless && !batch.has_flags()
}

/// Gives `submit` the batches, with timestamps around them if the device has a use for that.
pub unsafe fn bracketed<T: Batch>(
    device: &Device,
    queue: vk::Queue,
    given: &[T],
    submit: impl Fn(&[T]) -> VkResult<()>,
) -> VkResult<()> {
    let Some(timer) = device.timer().filter(|timer| timer.counts(queue)) else {
        return submit(given);
    };
    let mut batches = SmallVec::<[T; 32]>::from_slice(given);
    let mut items = SmallVec::<[T::Item; 128]>::new();
    let mut brackets = SmallVec::<[_; 32]>::new();
    for (place, batch) in batches.iter_mut().enumerate() {
        // SAFETY: the batch is the program's, so its list is well formed and its array has its count.
        unsafe {
            let (is_plain, (first, count)) = (is_plain(batch), batch.items());
            let own = array(*first, *count);
            if !own.is_empty()
                && let Some(bracket) = timer.bracket(queue, is_plain, own.iter().map(T::commands))
            {
                let [before, after] = bracket.commands.map(T::item);
                brackets.push((place, items.len(), bracket));
                items.push(before);
                items.extend_from_slice(own);
                items.push(after);
            }
        }
    }
    for &(place, start, _) in &brackets {
        let (first, count) = batches[place].items();
        (*first, *count) = (items[start..].as_ptr(), *count + 2);
    }
    match submit(&batches) {
        // These leave everything as it was, and the shortage may be our doing.
        Err(vk::Result::ERROR_OUT_OF_HOST_MEMORY | vk::Result::ERROR_OUT_OF_DEVICE_MEMORY)
            if !brackets.is_empty() =>
        {
            brackets.iter().for_each(|it| timer.give_back(queue, &it.2));
            submit(given)
        }
        outcome => outcome,
    }
}
