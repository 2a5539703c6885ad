//! What a swapchain's Vulkan objects are made from.

use std::sync::Mutex;

use ash::vk;

use super::config::SwapchainConfig;
use super::device::Device;
use super::format::Format;
use super::owned::{Destroy, Owned, Owner};
use crate::wayland::Supply;

/// What all of one swapchain's objects are made from.
pub struct Factory {
    pub device: Device,
    pub config: SwapchainConfig,
    pub format: Format,
    pub supply: Mutex<Supply>,
}

impl Factory {
    pub fn raw(&self) -> &ash::Device {
        &self.device.0.raw
    }

    pub fn allocator(&self) -> Option<&vk::AllocationCallbacks<'_>> {
        self.config.allocator.as_ref()
    }

    pub fn owner(&self) -> Owner {
        Owner {
            device: self.device.clone(),
            allocator: self.config.allocator,
        }
    }

    pub fn own<T: Copy>(&self, handle: T, destroy: Destroy<T>) -> Owned<T> {
        self.owner().own(handle, destroy)
    }

    pub fn image_count(&self) -> u32 {
        self.config.image_count(&self.device.0.adapter)
    }

    pub fn fourcc(&self) -> u32 {
        self.format.fourcc(self.config.transparent)
    }

    /// Whether several queue families share the images.
    pub fn is_concurrent(&self) -> bool {
        self.config.queue_families.len() > 1
    }
}
