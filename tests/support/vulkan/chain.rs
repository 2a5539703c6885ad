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
pub struct Frame {
    /// `0xAARRGGBB`.
    pub colour: u32,
    pub id: u64,
    pub stages: ext::Flags,
    pub target: u64,
    /// [`ext::RELATIVE`] and [`ext::NEAREST`].
    pub flags: ext::Flags,
    pub domain: u64,
}

impl Frame {
    /// With this id, and every stage asked for.
    pub fn timed(id: u64) -> Self {
        Self {
            id,
            stages: ALL_STAGES,
            ..Self::default()
        }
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
        Ok(Self::over(gpu, unsafe {
            gpu.swapchains.create_swapchain(info, None)
        }?))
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
    pub fn frame(&mut self, frame: &Frame) -> VkResult<bool> {
        let index = self.drawn_image(frame.colour)?;
        self.present(index, frame, self.present_info(&index))
    }

    /// Acquires an image and clears it.
    pub fn drawn_image(&mut self, colour: u32) -> VkResult<u32> {
        self.next_slot()?;
        let index = self.acquire(PATIENCE)?;
        self.clear(index, colour)?;
        Ok(index)
    }

    /// Moves on to the other slot, once its frame is drawn.
    pub fn next_slot(&mut self) -> VkResult<()> {
        self.slots.swap(0, 1);
        let slot = &mut self.slots[0];
        if slot.in_flight {
            unsafe {
                self.gpu
                    .device
                    .wait_for_fences(&[slot.done], true, PATIENCE)
            }?;
            unsafe { self.gpu.device.reset_fences(&[slot.done]) }?;
            slot.in_flight = false;
        }
        Ok(())
    }

    /// The bare acquire, with the current slot's semaphore.
    pub fn acquire(&self, timeout: u64) -> VkResult<u32> {
        let (swapchains, semaphore) = (&self.gpu.swapchains, self.slots[0].acquired);
        unsafe { swapchains.acquire_next_image(self.handle, timeout, semaphore, vk::Fence::null()) }
            .map(|(index, _)| index)
    }

    pub fn clear(&mut self, index: u32, colour: u32) -> VkResult<()> {
        let (gpu, image) = (self.gpu, self.images[index as usize]);
        self.draw(index, image, |commands, image| {
            gpu.record_clear(commands, image, colour)
        })
    }

    /// Submits what `record` does to `image`, which it finds in `TRANSFER_DST_OPTIMAL`.
    pub fn draw(
        &mut self,
        index: u32,
        image: vk::Image,
        record: impl FnOnce(vk::CommandBuffer, vk::Image),
    ) -> VkResult<()> {
        let (slot, drawn) = (&mut self.slots[0], self.drawn[index as usize]);
        let layout = vk::ImageLayout::PRESENT_SRC_KHR;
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

    /// Presents image `index` as `info` says, with the frame's id and timing.
    pub fn present(
        &self,
        index: u32,
        frame: &Frame,
        info: vk::PresentInfoKHR<'_>,
    ) -> VkResult<bool> {
        let (indices, timing) = ([index], frame.timing());
        let (swapchain_count, p_present_ids) = (1, &raw const frame.id);
        let mut id = ext::PresentId2KHR {
            swapchain_count,
            p_present_ids,
            ..Default::default()
        };
        let mut timings = ext::PresentTimingsInfoEXT {
            swapchain_count,
            p_timing_infos: &timing,
            ..Default::default()
        };
        let mut info = info.image_indices(&indices);
        if frame.id != 0 {
            info = info.push_next(&mut id);
        }
        if frame.stages.0 != 0 || frame.target != 0 {
            info = info.push_next(&mut timings);
        }
        unsafe { self.gpu.swapchains.queue_present(self.gpu.queue, &info) }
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
