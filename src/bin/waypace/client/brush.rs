//! Filling an image with one colour.

use ash::vk;
use waypace::vulkan::Queue;

use super::Outcome;

/// Draws one frame at a time.
pub struct Brush {
    pub device: ash::Device,
    pub queue: Queue,
    pool: vk::CommandPool,
    commands: vk::CommandBuffer,
    /// The submit signals it, and the next frame waits for it.
    idle: vk::Fence,
    /// For each image. The submit signals it and the present waits on it. It is
    /// free again once its image has been acquired again.
    drawn: Vec<vk::Semaphore>,
}

impl Brush {
    /// The device must last, and only this thread may use the queue.
    pub fn new(device: ash::Device, queue: Queue) -> Outcome<Self> {
        let info = vk::CommandPoolCreateInfo::default().queue_family_index(queue.family);
        // SAFETY: the device is live, and these objects last as long as it does.
        unsafe {
            let pool = device.create_command_pool(&info, None)?;
            let info = vk::CommandBufferAllocateInfo::default()
                .command_pool(pool)
                .command_buffer_count(1);
            let commands = device.allocate_command_buffers(&info)?[0];
            let info = vk::FenceCreateInfo::default().flags(vk::FenceCreateFlags::SIGNALED);
            Ok(Self {
                queue,
                pool,
                commands,
                idle: device.create_fence(&info, None)?,
                drawn: Vec::new(),
                device,
            })
        }
    }

    /// Waits until the swapchain's images are out of use.
    pub fn finish(&self) -> Outcome<()> {
        // SAFETY: this thread alone uses the queue.
        Ok(unsafe { self.device.queue_wait_idle(self.queue.handle) }?)
    }

    /// Fills a swapchain's image once `acquired` is signalled, and leaves it in `present_layout`.
    /// Gives the semaphore for its present.
    pub fn fill(
        &mut self,
        (index, image): (u32, vk::Image),
        acquired: Option<vk::Semaphore>,
        colour: [f32; 4],
        present_layout: vk::ImageLayout,
    ) -> Outcome<vk::Semaphore> {
        let (device, commands) = (&self.device, self.commands);
        let layout = vk::ImageLayout::TRANSFER_DST_OPTIMAL;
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
            .new_layout(present_layout);
        let (all, none) = (vk::PipelineStageFlags::ALL_COMMANDS, Default::default());
        let colour = vk::ClearColorValue { float32: colour };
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
            let pass = |it| device.cmd_pipeline_barrier(commands, all, all, none, &[], &[], &[it]);
            pass(before);
            device.cmd_clear_color_image(commands, image, layout, &colour, &[range]);
            pass(after);
            device.end_command_buffer(commands)?;
            let (commands, drawn) = ([commands], [self.drawn[index as usize]]);
            let stages = acquired.map(|_| all);
            let batch = vk::SubmitInfo::default()
                .wait_semaphores(acquired.as_slice())
                .wait_dst_stage_mask(stages.as_slice())
                .command_buffers(&commands)
                .signal_semaphores(&drawn);
            device.queue_submit(self.queue.handle, &[batch], self.idle)?;
            Ok(drawn[0])
        }
    }
}
