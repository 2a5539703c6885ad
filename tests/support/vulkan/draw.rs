//! Drawing a frame, for any kind of swapchain. It takes only transfers, and so no shader.

use ash::prelude::VkResult;
use ash::vk::{self, AccessFlags as Access, ImageLayout as Layout, PipelineStageFlags as Stage};

use super::Gpu;

pub const WHOLE_IMAGE: vk::ImageSubresourceRange = vk::ImageSubresourceRange {
    aspect_mask: vk::ImageAspectFlags::COLOR,
    base_mip_level: 0,
    level_count: 1,
    base_array_layer: 0,
    layer_count: 1,
};

impl Gpu {
    pub fn commands(&self, pool: vk::CommandPool) -> vk::CommandBuffer {
        let one = vk::CommandBufferAllocateInfo::default()
            .command_pool(pool)
            .command_buffer_count(1);
        unsafe { self.device.allocate_command_buffers(&one) }.unwrap()[0]
    }

    /// Fills an image in `TRANSFER_DST_OPTIMAL` with `0xAARRGGBB`.
    pub fn record_clear(&self, commands: vk::CommandBuffer, image: vk::Image, colour: u32) {
        let float32 = [16, 8, 0, 24].map(|shift| f32::from((colour >> shift) as u8) / 255.0);
        let (device, colour) = (&self.device, vk::ClearColorValue { float32 });
        let layout = vk::ImageLayout::TRANSFER_DST_OPTIMAL;
        unsafe { device.cmd_clear_color_image(commands, image, layout, &colour, &[WHOLE_IMAGE]) };
    }

    /// Copies a buffer to the whole of an image in `TRANSFER_DST_OPTIMAL`.
    pub fn record_copy(
        &self,
        commands: vk::CommandBuffer,
        from: vk::Buffer,
        to: vk::Image,
        size: vk::Extent2D,
    ) {
        let layer = vk::ImageSubresourceLayers::default().aspect_mask(WHOLE_IMAGE.aspect_mask);
        let region = vk::BufferImageCopy::default().image_subresource(layer.layer_count(1));
        let (regions, layout) = (
            [region.image_extent(size.into())],
            Layout::TRANSFER_DST_OPTIMAL,
        );
        unsafe { (self.device).cmd_copy_buffer_to_image(commands, from, to, layout, &regions) };
    }

    /// Records what `record` does to `image`. That finds it in `TRANSFER_DST_OPTIMAL`, and it is
    /// left in `layout`.
    pub fn record_frame(
        &self,
        commands: vk::CommandBuffer,
        image: vk::Image,
        layout: Layout,
        record: impl FnOnce(vk::CommandBuffer, vk::Image),
    ) -> VkResult<()> {
        let device = &self.device;
        let change = |(old, done), (new, next), stage| unsafe {
            let barrier = vk::ImageMemoryBarrier::default()
                .src_access_mask(done)
                .dst_access_mask(next)
                .old_layout(old)
                .new_layout(new)
                .src_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
                .dst_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
                .image(image)
                .subresource_range(WHOLE_IMAGE);
            let flags = Default::default();
            device.cmd_pipeline_barrier(
                commands,
                Stage::TRANSFER,
                stage,
                flags,
                &[],
                &[],
                &[barrier],
            );
        };
        let writing = (Layout::TRANSFER_DST_OPTIMAL, Access::TRANSFER_WRITE);
        unsafe { device.begin_command_buffer(commands, &Default::default()) }?;
        change((Layout::UNDEFINED, Access::NONE), writing, Stage::TRANSFER);
        record(commands, image);
        change(writing, (layout, Access::NONE), Stage::BOTTOM_OF_PIPE);
        unsafe { device.end_command_buffer(commands) }
    }

    pub fn submit_frame(
        &self,
        commands: vk::CommandBuffer,
        wait: &[vk::Semaphore],
        drawn: vk::Semaphore,
        done: vk::Fence,
    ) -> VkResult<()> {
        let (commands, signal) = ([commands], [drawn]);
        let submit = vk::SubmitInfo::default()
            .wait_dst_stage_mask(&[Stage::TRANSFER])
            .wait_semaphores(wait)
            .command_buffers(&commands)
            .signal_semaphores(&signal);
        self.submit(submit, done)
    }

    /// A buffer to copy to and from, in memory of this kind.
    pub fn buffer(
        &self,
        size: u64,
        kind: vk::MemoryPropertyFlags,
    ) -> (vk::Buffer, vk::DeviceMemory) {
        let info = vk::BufferCreateInfo::default()
            .size(size)
            .usage(vk::BufferUsageFlags::TRANSFER_SRC | vk::BufferUsageFlags::TRANSFER_DST);
        unsafe {
            let buffer = self.device.create_buffer(&info, None).unwrap();
            let needs = self.device.get_buffer_memory_requirements(buffer);
            let types = self
                .instance
                .get_physical_device_memory_properties(self.physical);
            let suits = |&index: &u32| {
                let flags = types.memory_types[index as usize].property_flags;
                needs.memory_type_bits >> index & 1 == 1 && flags.contains(kind)
            };
            let info = vk::MemoryAllocateInfo::default()
                .allocation_size(needs.size)
                .memory_type_index((0..types.memory_type_count).find(suits).unwrap());
            let memory = self.device.allocate_memory(&info, None).unwrap();
            self.device.bind_buffer_memory(buffer, memory, 0).unwrap();
            (buffer, memory)
        }
    }
}

/// Holds up all later work on the queue, until it is dropped. It needs timeline semaphores.
pub struct Gate<'a>(&'a Gpu, vk::Semaphore);

impl<'a> Gate<'a> {
    pub fn shut(gpu: &'a Gpu) -> Self {
        let waits = [gpu.timeline()];
        let mut value = vk::TimelineSemaphoreSubmitInfo::default().wait_semaphore_values(&[1]);
        let batch = vk::SubmitInfo::default()
            .wait_semaphores(&waits)
            .wait_dst_stage_mask(&[vk::PipelineStageFlags::ALL_COMMANDS])
            .push_next(&mut value);
        gpu.submit(batch, vk::Fence::null()).unwrap();
        Self(gpu, waits[0])
    }

    /// Lets the work go on, and leaves the queue to whichever thread has it.
    pub fn open(&self) {
        let open = vk::SemaphoreSignalInfo::default().semaphore(self.1);
        unsafe { self.0.device.signal_semaphore(&open.value(1)) }.unwrap();
    }
}

impl Drop for Gate<'_> {
    fn drop(&mut self) {
        unsafe {
            if self.0.device.get_semaphore_counter_value(self.1) == Ok(0) {
                self.open();
            }
            self.0.device.device_wait_idle().unwrap();
            self.0.device.destroy_semaphore(self.1, None);
        }
    }
}

/// An empty command buffer, which may be submitted any number of times at once.
pub struct Errand<'a> {
    gpu: &'a Gpu,
    pool: vk::CommandPool,
    pub commands: [vk::CommandBuffer; 1],
}

impl<'a> Errand<'a> {
    pub fn new(gpu: &'a Gpu) -> Self {
        let (device, usage) = (&gpu.device, vk::CommandBufferUsageFlags::SIMULTANEOUS_USE);
        unsafe {
            let pool = device
                .create_command_pool(&Default::default(), None)
                .unwrap();
            let (commands, begin) = ([gpu.commands(pool)], vk::CommandBufferBeginInfo::default());
            (device.begin_command_buffer(commands[0], &begin.flags(usage))).unwrap();
            device.end_command_buffer(commands[0]).unwrap();
            Self {
                gpu,
                pool,
                commands,
            }
        }
    }

    pub fn batch(&self) -> vk::SubmitInfo<'_> {
        vk::SubmitInfo::default().command_buffers(&self.commands)
    }
}

impl Drop for Errand<'_> {
    fn drop(&mut self) {
        unsafe {
            let _ = self.gpu.device.device_wait_idle();
            self.gpu.device.destroy_command_pool(self.pool, None);
        }
    }
}
