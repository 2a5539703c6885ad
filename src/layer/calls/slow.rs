//! The driver's calls that most often cause a stutter. A capture gets each slow one as a span.
//!
//! They need no label from the program, and tell compiling from waiting for the GPU.

use std::ffi::c_void;

use ash::vk;

use super::guard::on_device;
use crate::layer::abi::next::need;

macro_rules! timed {
    ($($name:ident = $how:ident $command:literal($($argument:ident: $type:ty),*);)*) => {$(
        pub unsafe extern "system" fn $name(handle: vk::Device, $($argument: $type),*) -> vk::Result {
            // SAFETY: the device is live, and the next layer gets the program's own arguments.
            unsafe {
                on_device(handle, |device| {
                    let next = need(device.next.$name)?;
                    device.$how($command, || next(handle, $($argument),*)).result()
                })
            }
        }
    )*};
}

type Allocator<'a> = *const vk::AllocationCallbacks<'a>;

timed! {
    device_wait_idle = time_wait "vkDeviceWaitIdle"();
    wait_semaphores = time_wait "vkWaitSemaphores"(info: *const vk::SemaphoreWaitInfo<'_>, timeout: u64);
    graphics_pipelines = time_call "vkCreateGraphicsPipelines"(
        cache: vk::PipelineCache,
        count: u32,
        infos: *const vk::GraphicsPipelineCreateInfo<'_>,
        allocator: Allocator<'_>,
        out: *mut vk::Pipeline
    );
    compute_pipelines = time_call "vkCreateComputePipelines"(
        cache: vk::PipelineCache,
        count: u32,
        infos: *const vk::ComputePipelineCreateInfo<'_>,
        allocator: Allocator<'_>,
        out: *mut vk::Pipeline
    );
    allocate_memory = time_call "vkAllocateMemory"(
        info: *const vk::MemoryAllocateInfo<'_>,
        allocator: Allocator<'_>,
        out: *mut vk::DeviceMemory
    );
}

pub unsafe extern "system" fn query_results(
    handle: vk::Device,
    pool: vk::QueryPool,
    first: u32,
    count: u32,
    size: usize,
    out: *mut c_void,
    stride: vk::DeviceSize,
    flags: vk::QueryResultFlags,
) -> vk::Result {
    // SAFETY: the device is live, and the next layer gets the program's own arguments.
    unsafe {
        on_device(handle, |device| {
            let next = need(device.next.query_results)?;
            let call = || next(handle, pool, first, count, size, out, stride, flags).result();
            match flags.contains(vk::QueryResultFlags::WAIT) || device.is_software {
                true => device.time_wait("vkGetQueryPoolResults", call),
                false => call(),
            }
        })
    }
}
