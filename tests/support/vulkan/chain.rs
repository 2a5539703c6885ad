//! A swapchain and the usual frame loop, with two frames in flight. A frame allocates nothing.

use ash::prelude::VkResult;
use ash::vk;

use super::super::wait::HANG;
use super::{Gpu, ext};

/// [`HANG`] as a Vulkan timeout.
pub const PATIENCE: u64 = HANG.as_nanos() as u64;
pub const ALL_STAGES: ext::Flags = ext::Flags(0xf);

/// What to draw and ask of one present. With the default, the present has no `pNext` chain.
#[derive(Clone, Copy, Debug, Default)]
pub struct FrameSpec {
    /// `0xAARRGGBB`.
    pub colour: u32,
    pub id: u64,
    pub stages: ext::Flags,
    pub target: u64,
    /// [`ext::RELATIVE`] and [`ext::NEAREST`].
    pub flags: ext::Flags,
    pub domain: u64,
}

impl FrameSpec {
    /// With this id, and every stage asked for.
    pub fn timed(id: u64) -> Self {
        Self {
            id,
            stages: ALL_STAGES,
            ..Self::default()
        }
    }

    /// Of this colour, with no `pNext` chain.
    pub fn plain(colour: u32) -> Self {
        Self::default().coloured(colour)
    }

    pub fn coloured(self, colour: u32) -> Self {
        Self { colour, ..self }
    }

    /// With an absolute target.
    pub fn at(self, target: u64) -> Self {
        Self { target, ..self }
    }

    /// With a target this many nanoseconds after the frame before.
    pub fn after(self, target: u64) -> Self {
        let flags = ext::RELATIVE;
        Self {
            flags,
            ..self.at(target)
        }
    }

    pub fn in_domain(self, domain: u64) -> Self {
        Self { domain, ..self }
    }

    pub fn timing(&self) -> ext::PresentTimingInfoEXT {
        ext::PresentTimingInfoEXT {
            flags: self.flags,
            target_time: self.target,
            time_domain_id: self.domain,
            present_stage_queries: self.stages,
            target_time_domain_present_stage: ext::FIRST_PIXEL_VISIBLE,
            ..Default::default()
        }
    }
}

/// What one frame in flight uses.
pub struct Slot {
    pub acquired: vk::Semaphore,
    pub commands: vk::CommandBuffer,
    done: vk::Fence,
    in_flight: bool,
}

pub struct Chain<'a> {
    pub gpu: &'a Gpu,
    pub handle: vk::SwapchainKHR,
    pub images: Vec<vk::Image>,
    /// For each image: drawing signals it, and the present waits on it.
    pub drawn: Vec<vk::Semaphore>,
    pool: vk::CommandPool,
    /// The first belongs to the frame that is being made.
    pub slots: [Slot; 2],
}

impl<'a> Chain<'a> {
    pub fn new(gpu: &'a Gpu, info: &vk::SwapchainCreateInfoKHR<'_>) -> VkResult<Self> {
        let handle = unsafe { gpu.swapchains.create_swapchain(info, None) }?;
        Ok(Self::over(gpu, handle))
    }

    /// Takes over a swapchain.
    pub fn over(gpu: &'a Gpu, handle: vk::SwapchainKHR) -> Self {
        let images = unsafe { gpu.swapchains.get_swapchain_images(handle) }.unwrap();
        Self::of_images(gpu, handle, images)
    }

    /// With a null handle it only draws, as to the images of the library's swapchain.
    pub fn of_images(gpu: &'a Gpu, handle: vk::SwapchainKHR, images: Vec<vk::Image>) -> Self {
        let pool = vk::CommandPoolCreateInfo::default()
            .flags(vk::CommandPoolCreateFlags::RESET_COMMAND_BUFFER);
        let pool = unsafe { gpu.device.create_command_pool(&pool, None) }.unwrap();
        let slots = [(); 2].map(|()| Slot {
            acquired: gpu.semaphore(),
            commands: gpu.commands(pool),
            done: gpu.fence(),
            in_flight: false,
        });
        let drawn = images.iter().map(|_| gpu.semaphore()).collect();
        Self {
            gpu,
            handle,
            images,
            drawn,
            pool,
            slots,
        }
    }

    /// Acquires, draws and presents. `Ok(true)` is `SUBOPTIMAL`.
    pub fn frame(&mut self, frame: &FrameSpec) -> VkResult<bool> {
        let index = self.drawn_image(frame.colour)?;
        self.send(index, frame)
    }

    /// Acquires an image and clears it.
    pub fn drawn_image(&mut self, colour: u32) -> VkResult<u32> {
        let gpu = self.gpu;
        self.render(|commands, image| gpu.record_clear(commands, image, colour))
    }

    /// Acquires an image and [draws](Self::draw) in it.
    pub fn render(&mut self, record: impl FnOnce(vk::CommandBuffer, vk::Image)) -> VkResult<u32> {
        self.next_slot()?;
        let index = self.acquire(PATIENCE)?;
        self.draw(index, record).map(|()| index)
    }

    /// Moves on to the other slot, once its frame is drawn.
    pub fn next_slot(&mut self) -> VkResult<()> {
        self.slots.swap(0, 1);
        let slot = &mut self.slots[0];
        if std::mem::take(&mut slot.in_flight) {
            self.gpu.wait_for_fence(slot.done)?;
            unsafe { self.gpu.device.reset_fences(&[slot.done]) }?;
        }
        Ok(())
    }

    /// The bare acquire, with the current slot's semaphore.
    pub fn acquire(&self, timeout: u64) -> VkResult<u32> {
        self.acquire_with(timeout, self.slots[0].acquired, vk::Fence::null())
    }

    pub fn acquire_with(
        &self,
        timeout: u64,
        semaphore: vk::Semaphore,
        fence: vk::Fence,
    ) -> VkResult<u32> {
        let calls = &self.gpu.swapchains;
        Ok(unsafe { calls.acquire_next_image(self.handle, timeout, semaphore, fence) }?.0)
    }

    /// By `vkAcquireNextImage2KHR`.
    pub fn acquire2(&self, timeout: u64) -> VkResult<u32> {
        let info = vk::AcquireNextImageInfoKHR::default()
            .swapchain(self.handle)
            .timeout(timeout)
            .semaphore(self.slots[0].acquired)
            .device_mask(1);
        Ok(unsafe { self.gpu.swapchains.acquire_next_image2(&info) }?.0)
    }

    pub fn clear(&mut self, index: u32, colour: u32) -> VkResult<()> {
        let gpu = self.gpu;
        self.draw(index, |commands, image| {
            gpu.record_clear(commands, image, colour)
        })
    }

    /// Submits what `record` does to the image, which it finds in `TRANSFER_DST_OPTIMAL`.
    pub fn draw(
        &mut self,
        index: u32,
        record: impl FnOnce(vk::CommandBuffer, vk::Image),
    ) -> VkResult<()> {
        let (slot, drawn) = (&mut self.slots[0], self.drawn[index as usize]);
        let (image, layout) = (
            self.images[index as usize],
            vk::ImageLayout::PRESENT_SRC_KHR,
        );
        (self.gpu).record_frame(slot.commands, image, layout, record)?;
        (self.gpu).submit_frame(slot.commands, &[slot.acquired], drawn, slot.done)?;
        slot.in_flight = true;
        Ok(())
    }

    /// A present of one drawn image, to which a test can add.
    pub fn present_info<'b>(&'b self, index: &'b u32) -> vk::PresentInfoKHR<'b> {
        vk::PresentInfoKHR::default()
            .wait_semaphores(std::slice::from_ref(&self.drawn[*index as usize]))
            .swapchains(std::slice::from_ref(&self.handle))
            .image_indices(std::slice::from_ref(index))
    }

    /// Presents a drawn image.
    pub fn send(&self, index: u32, frame: &FrameSpec) -> VkResult<bool> {
        self.present(index, frame, self.present_info(&index))
    }

    /// Presents a frame with a time of `VK_GOOGLE_display_timing`.
    pub fn frame_at(&mut self, present_id: u32, desired: u64) {
        let index = self.drawn_image(0).unwrap();
        let time = vk::PresentTimeGOOGLE::default().present_id(present_id);
        let times = [time.desired_present_time(desired)];
        let mut times = vk::PresentTimesInfoGOOGLE::default().times(&times);
        let info = self.present_info(&index).push_next(&mut times);
        self.present(index, &FrameSpec::default(), info).unwrap();
    }

    /// Presents image `index` as `info` says, with the frame's id and timing.
    pub fn present(
        &self,
        index: u32,
        frame: &FrameSpec,
        info: vk::PresentInfoKHR<'_>,
    ) -> VkResult<bool> {
        self.gpu.present([*frame], info.image_indices(&[index]))
    }
}

impl Drop for Chain<'_> {
    fn drop(&mut self) {
        let device = &self.gpu.device;
        unsafe {
            let _ = device.device_wait_idle();
            self.gpu.swapchains.destroy_swapchain(self.handle, None);
            device.destroy_command_pool(self.pool, None);
            for slot in &self.slots {
                device.destroy_semaphore(slot.acquired, None);
                device.destroy_fence(slot.done, None);
            }
            for &semaphore in &self.drawn {
                device.destroy_semaphore(semaphore, None);
            }
        }
    }
}
