//! Frames of one colour, on the library's swapchain.

use std::time::Duration;

use ash::{khr, vk};
use waypace::timing::Present;
use waypace::vulkan::{Adapter, Device, Swapchain, SwapchainConfig};
use waypace::wayland::Surface;

use super::Outcome;
use super::brush::Brush;
use super::physical::Physical;

/// Its Vulkan objects last until the process ends, so nothing made from it can outlive them.
pub struct Gpu {
    pub name: String,
    pub physical: Physical,
    pub adapter: Adapter,
    pub brush: Brush,
    device: Device,
}

impl Gpu {
    pub fn open() -> Outcome<Self> {
        // With these the adapter can ask about the driver's own swapchain. Ours needs neither.
        let physical = Physical::choose(&[khr::surface::NAME, khr::wayland_surface::NAME])
            .or_else(|_| Physical::choose(&[]))?;
        // SAFETY: the instance is of Vulkan 1.1, and is never destroyed.
        let adapter = unsafe { Adapter::new(physical.entry, &physical.instance, physical.handle) }?;
        let extensions = adapter.device_extensions();
        let brush = physical.device(&extensions, Default::default())?;
        // SAFETY: the device has these extensions and is never destroyed, and one thread uses its queue.
        let device =
            unsafe { Device::new(&adapter, &brush.device, &extensions, brush.queue.handle) };
        let name = physical.properties.device_name_as_c_str()?;
        Ok(Self {
            name: name.to_string_lossy().into(),
            physical,
            adapter,
            brush,
            device,
        })
    }

    /// A FIFO swapchain whose images can be cleared.
    pub fn swapchain(
        &self,
        surface: &Surface,
        (width, height): (u32, u32),
        old: Option<&Swapchain>,
    ) -> Outcome<Swapchain> {
        let mut config = SwapchainConfig::new(width, height);
        config.usage = vk::ImageUsageFlags::TRANSFER_DST;
        // SAFETY: every device can copy to an image of the default format.
        Ok(unsafe { Swapchain::new(&self.device, surface, &config, old) }?)
    }

    /// An image that can be drawn in at once.
    pub fn acquire(&self, swapchain: &mut Swapchain) -> Outcome<u32> {
        // SAFETY: there is no semaphore and no fence.
        Ok(unsafe { swapchain.acquire(Duration::MAX, vk::Semaphore::null(), vk::Fence::null()) }?)
    }

    /// Fills an acquired image, and gives its present.
    pub fn fill(
        &mut self,
        swapchain: &Swapchain,
        index: u32,
        colour: [f32; 4],
    ) -> Outcome<impl FnOnce(&mut Swapchain, &Present<'_>) -> waypace::Result<()> + use<>> {
        let image = (index, swapchain.images()[index as usize]);
        let drawn = (self.brush).fill(image, None, colour, swapchain.present_layout())?;
        let queue = self.brush.queue;
        // SAFETY: the image is acquired, its filling signals the semaphore, and
        // this thread alone uses the queue.
        Ok(
            move |swapchain: &mut Swapchain, present: &Present<'_>| unsafe {
                swapchain.present(queue, &[drawn], index, present)
            },
        )
    }
}
