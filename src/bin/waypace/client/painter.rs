//! Frames of one colour.

use std::time::Duration;

use ash::vk;
use waypace::timing::Present;
use waypace::vulkan::Swapchain;

use super::{Gpu, Outcome};

/// Draws one frame at a time.
pub struct Painter<'a> {
    gpu: &'a Gpu,
    pool: vk::CommandPool,
    commands: vk::CommandBuffer,
    /// The submit signals it, and the next frame waits for it.
    idle: vk::Fence,
    /// For each image. The submit signals it and the present waits on it. It is
    /// free again once its image has been acquired again.
    drawn: Vec<vk::Semaphore>,
}

impl<'a> Painter<'a> {
    pub fn new(gpu: &'a Gpu) -> Outcome<Self> {
        let info = vk::CommandPoolCreateInfo::default().queue_family_index(gpu.queue.family);
        // SAFETY: the device is live, and these objects last as long as it does.
        unsafe {
            let pool = gpu.raw.create_command_pool(&info, None)?;
            let info = vk::CommandBufferAllocateInfo::default()
                .command_pool(pool)
                .command_buffer_count(1);
            let commands = gpu.raw.allocate_command_buffers(&info)?[0];
            let info = vk::FenceCreateInfo::default().flags(vk::FenceCreateFlags::SIGNALED);
            Ok(Self {
                gpu,
                pool,
                commands,
                idle: gpu.raw.create_fence(&info, None)?,
                drawn: Vec::new(),
            })
        }
    }

    /// An image that can be drawn in at once.
    pub fn acquire(&self, swapchain: &mut Swapchain) -> Outcome<u32> {
        // SAFETY: there is no semaphore and no fence.
        Ok(unsafe { swapchain.acquire(Duration::MAX, vk::Semaphore::null(), vk::Fence::null()) }?)
    }

    /// Waits until the swapchain's images are out of use.
    pub fn finish(&self) -> Outcome<()> {
        // SAFETY: this thread alone uses the queue.
        Ok(unsafe { self.gpu.raw.queue_wait_idle(self.gpu.queue.handle) }?)
    }

    /// Fills an acquired image, and presents it.
    pub fn show(
        &mut self,
        swapchain: &mut Swapchain,
        index: u32,
        colour: [f32; 4],
        present: &Present<'_>,
    ) -> Outcome<()> {
        let (device, commands) = (&self.gpu.raw, self.commands);
        let (image, layout) = (
            swapchain.images()[index as usize],
            vk::ImageLayout::TRANSFER_DST_OPTIMAL,
        );
        let range = vk::ImageSubresourceRange::default()
            .aspect_mask(vk::ImageAspectFlags::COLOR)
            .level_count(1)
            .layer_count(1);
        let barrier = vk::ImageMemoryBarrier::default()
            .image(image)
            .subresource_range(range);
        let before = barrier
            .dst_access_mask(vk::AccessFlags::TRANSFER_WRITE)
            .new_layout(layout);
        let after = barrier
            .src_access_mask(vk::AccessFlags::TRANSFER_WRITE)
            .old_layout(layout)
            .new_layout(swapchain.present_layout());
        let all = vk::PipelineStageFlags::ALL_COMMANDS;
        // SAFETY: the fence shows that the commands are idle, the image is acquired,
        // and this thread alone uses the queue.
        unsafe {
            while self.drawn.len() <= index as usize {
                self.drawn
                    .push(device.create_semaphore(&Default::default(), None)?);
            }
            device.wait_for_fences(&[self.idle], true, u64::MAX)?;
            device.reset_fences(&[self.idle])?;
            device.reset_command_pool(self.pool, Default::default())?;
            device.begin_command_buffer(commands, &Default::default())?;
            device.cmd_pipeline_barrier(
                commands,
                all,
                all,
                Default::default(),
                &[],
                &[],
                &[before],
            );
            device.cmd_clear_color_image(
                commands,
                image,
                layout,
                &vk::ClearColorValue { float32: colour },
                &[range],
            );
            device.cmd_pipeline_barrier(commands, all, all, Default::default(), &[], &[], &[after]);
            device.end_command_buffer(commands)?;
            let (commands, drawn) = ([commands], [self.drawn[index as usize]]);
            let batch = vk::SubmitInfo::default()
                .command_buffers(&commands)
                .signal_semaphores(&drawn);
            device.queue_submit(self.gpu.queue.handle, &[batch], self.idle)?;
            Ok(swapchain.present(self.gpu.queue, &drawn, index, present)?)
        }
    }
}
