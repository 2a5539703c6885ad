//! The driver's calls that most often cause a stutter. A capture gets each slow one as a span.
//!
//! They need no label from the program, and tell compiling from waiting for the GPU.

use ash::vk;

use super::guard::on_device;
use crate::layer::abi::next::need;

macro_rules! timed {
    ($($name:ident = $command:literal($($argument:ident: $type:ty),*);)*) => {$(
        pub unsafe extern "system" fn $name(handle: vk::Device, $($argument: $type),*) -> vk::Result {
            // SAFETY: the device is live, and the next layer gets the program's own arguments.
            unsafe {
                on_device(handle, |device| {
                    let next = need(device.next.$name)?;
                    device.time_call($command, || next(handle, $($argument),*)).result()
                })
            }
        }
    )*};
}

type Allocator<'a> = *const vk::AllocationCallbacks<'a>;

timed! {
    device_wait_idle = "vkDeviceWaitIdle"();
    graphics_pipelines = "vkCreateGraphicsPipelines"(
        cache: vk::PipelineCache,
        count: u32,
        infos: *const vk::GraphicsPipelineCreateInfo<'_>,
        allocator: Allocator<'_>,
        out: *mut vk::Pipeline
    );
    compute_pipelines = "vkCreateComputePipelines"(
        cache: vk::PipelineCache,
        count: u32,
        infos: *const vk::ComputePipelineCreateInfo<'_>,
        allocator: Allocator<'_>,
        out: *mut vk::Pipeline
    );
    allocate_memory = "vkAllocateMemory"(
        info: *const vk::MemoryAllocateInfo<'_>,
        allocator: Allocator<'_>,
        out: *mut vk::DeviceMemory
    );
}
