//! What a swapchain's Vulkan objects are made from, and how each destroys itself.

use std::sync::{Arc, Mutex};

use ash::vk;

use super::config::SwapchainConfig;
use super::device::Device;
use super::format::Format;
use crate::Result;
use crate::wayland::Supply;

/// What all of one swapchain's objects are made from.
pub struct Factory {
    pub device: Device,
    pub config: SwapchainConfig,
    pub format: Format,
    pub supply: Mutex<Supply>,
}

/// A Vulkan object of ours. The device must have finished with it when it drops.
pub struct Owned<T: Copy> {
    pub handle: T,
    factory: Arc<Factory>,
    destroy: Destroy<T>,
}

type Destroy<T> = unsafe fn(&ash::Device, T, Option<&vk::AllocationCallbacks<'_>>);

impl<T: Copy> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: the object is ours and idle, and this is the allocator that made it.
        unsafe { (self.destroy)(self.factory.raw(), self.handle, self.factory.allocator()) }
    }
}

impl Factory {
    pub fn raw(&self) -> &ash::Device {
        &self.device.0.raw
    }

    pub fn allocator(&self) -> Option<&vk::AllocationCallbacks<'_>> {
        self.config.allocator.as_ref()
    }

    pub fn own<T: Copy>(self: &Arc<Self>, handle: T, destroy: Destroy<T>) -> Owned<T> {
        Owned {
            handle,
            factory: self.clone(),
            destroy,
        }
    }

    pub fn image_count(&self) -> u32 {
        self.config.image_count(&self.device.0.adapter)
    }

    pub fn fourcc(&self) -> u32 {
        self.format.fourcc(self.config.transparent)
    }

    pub fn fence(self: &Arc<Self>) -> Result<Owned<vk::Fence>> {
        // SAFETY: the device is live.
        let fence = unsafe {
            self.raw()
                .create_fence(&Default::default(), self.allocator())
        }?;
        Ok(self.own(fence, ash::Device::destroy_fence))
    }

    /// Whether several queue families share the images.
    pub fn is_concurrent(&self) -> bool {
        self.config.queue_families.len() > 1
    }
}
