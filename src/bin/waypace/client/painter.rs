//! Frames of one colour, on the library's swapchain.

use std::time::Duration;

use ash::vk;
use waypace::timing::Present;
use waypace::vulkan::Swapchain;

use super::{Brush, Gpu, Outcome};

pub struct Painter<'a> {
    gpu: &'a Gpu,
    brush: Brush,
}

impl<'a> Painter<'a> {
    pub fn new(gpu: &'a Gpu) -> Outcome<Self> {
        let brush = Brush::new(&gpu.raw, gpu.queue)?;
        Ok(Self { gpu, brush })
    }

    /// An image that can be drawn in at once.
    pub fn acquire(&self, swapchain: &mut Swapchain) -> Outcome<u32> {
        // SAFETY: there is no semaphore and no fence.
        Ok(unsafe { swapchain.acquire(Duration::MAX, vk::Semaphore::null(), vk::Fence::null()) }?)
    }

    /// Waits until the swapchain's images are out of use.
    pub fn finish(&self) -> Outcome<()> {
        self.brush.finish()
    }

    /// Fills an acquired image, and presents it.
    pub fn show(
        &mut self,
        swapchain: &mut Swapchain,
        index: u32,
        colour: [f32; 4],
        present: &Present<'_>,
    ) -> Outcome<()> {
        let image = (index, swapchain.images()[index as usize]);
        let drawn = self
            .brush
            .fill(image, None, colour, swapchain.present_layout())?;
        // SAFETY: the image is acquired, its filling signals the semaphore, and
        // this thread alone uses the queue.
        Ok(unsafe { swapchain.present(self.gpu.queue, &[drawn], index, present) }?)
    }
}
