//! A renderer whose device is set up for waypace.

use std::error::Error;

use ash::vk;
use waypace::vulkan::{Adapter, Device, Queue, Swapchain, SwapchainConfig};
use waypace::wayland::Surface;

use super::renderer::{Renderer, Vulkan};

/// Drop its swapchains first. The fields drop in their order.
pub struct Gpu {
    pub adapter: Adapter,
    pub device: Device,
    pub queue: Queue,
    pub renderer: Renderer,
    _vulkan: Vulkan,
}

impl Gpu {
    pub fn new() -> Result<Self, Box<dyn Error>> {
        let vulkan = Vulkan::new()?;
        // SAFETY: the instance is of Vulkan 1.1, and is dropped last.
        let adapter = unsafe { Adapter::new(&vulkan.entry, &vulkan.instance, vulkan.physical) }?;
        // The only step that waypace adds: enable the extensions that it can use.
        let extensions = adapter.device_extensions();
        let renderer = Renderer::new(&vulkan, &extensions)?;
        let (handle, family) = (renderer.queue, renderer.family);
        Ok(Self {
            // SAFETY: the device has those extensions, and one thread uses its queue.
            device: unsafe { Device::new(&adapter, &renderer.device, &extensions, handle) },
            queue: Queue { handle, family },
            adapter,
            renderer,
            _vulkan: vulkan,
        })
    }

    /// A swapchain whose images can be cleared. It retires `old`.
    pub fn swapchain(
        &self,
        surface: &Surface,
        (width, height): (u32, u32),
        old: Option<&Swapchain>,
    ) -> waypace::Result<Swapchain> {
        let mut config = SwapchainConfig::new(width, height);
        config.usage |= vk::ImageUsageFlags::TRANSFER_DST;
        // SAFETY: one thread uses the queue. Once it is idle, `old` may be dropped.
        unsafe {
            self.renderer.device.queue_wait_idle(self.queue.handle)?;
            Swapchain::new(&self.device, surface, &config, old)
        }
    }
}
