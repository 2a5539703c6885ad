//! Command buffers, whose labels become [passes](crate::layer::state::gpu::passes).
//!
//! None of these calls is intercepted unless the user has asked for that.

use ash::vk;

use super::guard::on_device;
use crate::layer::abi::arrays::array;
use crate::layer::abi::next::need;
use crate::layer::state::device::Device;
use crate::layer::state::gpu::Tools;
use crate::layer::state::gpu::passes::{Passes, Recording, RenderPass};
use crate::layer::state::spans::Name;

type Allocator<'a> = *const vk::AllocationCallbacks<'a>;

fn with_passes(device: &Device, visit: impl FnOnce(&Passes, &Tools)) {
    if let Some(timer) = device.timer()
        && let Some(passes) = &timer.passes
    {
        visit(passes, &timer.tools);
    }
}

fn record(device: &Device, commands: vk::CommandBuffer, step: impl FnOnce(Recording<'_>)) {
    with_passes(device, |passes, tools| passes.record(tools, commands, step));
}

pub unsafe extern "system" fn create_pool(
    handle: vk::Device,
    info: &vk::CommandPoolCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: *mut vk::CommandPool,
) -> vk::Result {
    // SAFETY: the next layer gets the program's own arguments, and writes `out` if it succeeds.
    unsafe {
        on_device(handle, |device| {
            need(device.next.create_pool)?(handle, info, allocator, out).result()?;
            with_passes(device, |passes, tools| passes.add_pool(tools, *out, info));
            Ok(())
        })
    }
}

pub unsafe extern "system" fn destroy_pool(
    handle: vk::Device,
    pool: vk::CommandPool,
    allocator: Allocator<'_>,
) {
    // SAFETY: the device is live, and the next layer gets the program's own arguments.
    let _ = unsafe {
        on_device(handle, |device| {
            with_passes(device, |passes, _| passes.remove_pool(pool));
            need(device.next.destroy_pool).map(|next| next(handle, pool, allocator))
        })
    };
}

pub unsafe extern "system" fn allocate(
    handle: vk::Device,
    info: &vk::CommandBufferAllocateInfo<'_>,
    out: *mut vk::CommandBuffer,
) -> vk::Result {
    // SAFETY: the next layer gets the program's own arguments, and fills `out` if it succeeds.
    unsafe {
        on_device(handle, |device| {
            need(device.next.allocate_commands)?(handle, info, out).result()?;
            if info.level == vk::CommandBufferLevel::PRIMARY {
                let made = array(out, info.command_buffer_count);
                with_passes(device, |passes, _| {
                    passes.add_buffers(info.command_pool, made)
                });
            }
            Ok(())
        })
    }
}

pub unsafe extern "system" fn free(
    handle: vk::Device,
    pool: vk::CommandPool,
    count: u32,
    buffers: *const vk::CommandBuffer,
) {
    // SAFETY: the array has its count, and the next layer gets the program's own arguments.
    let _ = unsafe {
        on_device(handle, |device| {
            with_passes(device, |passes, _| {
                passes.remove_buffers(pool, array(buffers, count))
            });
            need(device.next.free_commands).map(|next| next(handle, pool, count, buffers))
        })
    };
}

pub unsafe extern "system" fn begin(
    commands: vk::CommandBuffer,
    info: &vk::CommandBufferBeginInfo<'_>,
) -> vk::Result {
    // SAFETY: the command buffer is live, and the next layer gets the program's own arguments.
    unsafe {
        on_device(commands, |device| {
            record(device, commands, |it| it.begin(info.flags));
            need(device.next.begin_commands)?(commands, info).result()
        })
    }
}

pub unsafe extern "system" fn end(commands: vk::CommandBuffer) -> vk::Result {
    // SAFETY: the command buffer is being recorded, until the next layer gets it.
    unsafe {
        on_device(commands, |device| {
            record(device, commands, |it| it.end());
            need(device.next.end_commands)?(commands).result()
        })
    }
}

fn of_object(contents: vk::SubpassContents) -> RenderPass {
    RenderPass {
        is_inline: contents == vk::SubpassContents::INLINE,
        is_multiview: None,
        resumes: false,
        suspends: false,
    }
}

fn of_rendering(info: &vk::RenderingInfo<'_>) -> RenderPass {
    use vk::RenderingFlags as Flags;
    RenderPass {
        is_inline: !info
            .flags
            .contains(Flags::CONTENTS_SECONDARY_COMMAND_BUFFERS),
        is_multiview: Some(info.view_mask != 0),
        resumes: info.flags.contains(Flags::RESUMING),
        suspends: info.flags.contains(Flags::SUSPENDING),
    }
}

/// Each command tells the recording, and then goes on as it is.
macro_rules! commands {
    ($($name:ident($($argument:ident: $type:ty),*) => $step:expr;)*) => {$(
        pub unsafe extern "system" fn $name(commands: vk::CommandBuffer, $($argument: $type),*) {
            // SAFETY: the command buffer is being recorded, and the arguments are the program's.
            let _ = unsafe {
                on_device(commands, |device| {
                    record(device, commands, $step);
                    need(device.next.$name).map(|next| next(commands, $($argument),*))
                })
            };
        }
    )*};
}

commands! {
    begin_pass_label(label: &vk::DebugUtilsLabelEXT<'_>) => |it| it.begin_label(Name::of(label));
    end_pass_label() => |it| it.end_label();
    begin_render_pass(info: *const vk::RenderPassBeginInfo<'_>, contents: vk::SubpassContents)
        => |it| it.begin_render_pass(of_object(contents));
    begin_render_pass2(info: *const vk::RenderPassBeginInfo<'_>, first: &vk::SubpassBeginInfo<'_>)
        => |it| it.begin_render_pass(of_object(first.contents));
    begin_rendering(info: &vk::RenderingInfo<'_>) => |it| it.begin_render_pass(of_rendering(info));
    next_subpass(contents: vk::SubpassContents) => |it| it.next_subpass(contents);
    next_subpass2(begin: &vk::SubpassBeginInfo<'_>, end: *const vk::SubpassEndInfo<'_>)
        => |it| it.next_subpass(begin.contents);
    end_render_pass() => |it| it.end_render_pass();
    end_render_pass2(end: *const vk::SubpassEndInfo<'_>) => |it| it.end_render_pass();
    end_rendering() => |it| it.end_render_pass();
    execute(count: u32, buffers: *const vk::CommandBuffer) => |it| it.execute();
    dispatch(x: u32, y: u32, z: u32) => |mut it| it.act();
    copy_buffer(from: vk::Buffer, to: vk::Buffer, count: u32, regions: *const vk::BufferCopy)
        => |mut it| it.act();
    barrier2(info: *const vk::DependencyInfo<'_>) => |mut it| it.act();
    barrier(
        from: vk::PipelineStageFlags,
        to: vk::PipelineStageFlags,
        flags: vk::DependencyFlags,
        count: u32,
        barriers: *const vk::MemoryBarrier<'_>,
        buffer_count: u32,
        buffers: *const vk::BufferMemoryBarrier<'_>,
        image_count: u32,
        images: *const vk::ImageMemoryBarrier<'_>
    ) => |mut it| it.act();
}
