//! Vulkan objects that destroy themselves.

use ash::vk;

use super::device::Device;
use crate::Result;

/// A device, with the allocator for the objects that are made on it.
#[derive(Clone)]
pub struct Owner {
    pub device: Device,
    pub allocator: Option<vk::AllocationCallbacks<'static>>,
}

/// A Vulkan object of ours. The device must have finished with it when it drops.
pub struct Owned<T: Copy> {
    pub handle: T,
    owner: Owner,
    destroy: Destroy<T>,
}

pub type Destroy<T> = unsafe fn(&ash::Device, T, Option<&vk::AllocationCallbacks<'_>>);

impl<T: Copy> Drop for Owned<T> {
    fn drop(&mut self) {
        let Owner { device, allocator } = &self.owner;
        if device.0.process.is_parent() {
            return;
        }
        // SAFETY: the object is ours and idle, and this is the allocator that made it.
        unsafe { (self.destroy)(&device.0.raw, self.handle, allocator.as_ref()) }
    }
}

impl Owner {
    pub fn own<T: Copy>(&self, handle: T, destroy: Destroy<T>) -> Owned<T> {
        Owned {
            handle,
            owner: self.clone(),
            destroy,
        }
    }

    pub fn fence(&self) -> Result<Owned<vk::Fence>> {
        let (raw, allocator) = (&self.device.0.raw, self.allocator.as_ref());
        // SAFETY: the device is live.
        let fence = unsafe { raw.create_fence(&Default::default(), allocator) }?;
        Ok(self.own(fence, ash::Device::destroy_fence))
    }

    /// A semaphore that can be exported as a sync file, if the driver has such.
    pub fn exportable_semaphore(&self) -> Result<Option<Owned<vk::Semaphore>>> {
        if self.device.0.sync_export.is_none() {
            return Ok(None);
        }
        let (raw, allocator) = (&self.device.0.raw, self.allocator.as_ref());
        let mut export = vk::ExportSemaphoreCreateInfo::default()
            .handle_types(vk::ExternalSemaphoreHandleTypeFlags::SYNC_FD);
        let info = vk::SemaphoreCreateInfo::default().push_next(&mut export);
        // SAFETY: the driver exports this type.
        let semaphore = unsafe { raw.create_semaphore(&info, allocator) }?;
        Ok(Some(self.own(semaphore, ash::Device::destroy_semaphore)))
    }
}
