//! A swapchain's memory: the device's own, dma-bufs, and shared memory.

use std::os::fd::{AsRawFd, FromRawFd, IntoRawFd, OwnedFd};

use ash::{khr, vk};

use super::factory::Factory;
use super::owned::Owned;
use super::query::{DMA_BUF, HOST_MEMORY};
use crate::sys::lock;
use crate::wayland::SharedMemory;
use crate::{Error, Result};

/// The device's own memory if it can be had, and otherwise any.
pub const PREFER_DEVICE: &[vk::MemoryPropertyFlags] = &[
    vk::MemoryPropertyFlags::DEVICE_LOCAL,
    vk::MemoryPropertyFlags::empty(),
];

fn no_dmabuf() -> Error {
    Error::Unsupported("the driver gave no dma-buf".into())
}

impl Factory {
    /// The first of `types` that has one of the `wanted` sets of properties, tried in order.
    fn memory_type(&self, types: u32, wanted: &[vk::MemoryPropertyFlags]) -> Result<u32> {
        let all = self.device.0.adapter.0.memory.memory_types_as_slice();
        let find = |&flags| {
            (0..all.len() as u32).find(|&index| {
                types & (1 << index) != 0 && all[index as usize].property_flags.contains(flags)
            })
        };
        let none = || {
            Error::Unsupported(format!(
                "the driver has no suitable memory that is {wanted:?}"
            ))
        };
        wanted.iter().find_map(find).ok_or_else(none)
    }

    pub fn allocate(
        &self,
        info: vk::MemoryAllocateInfo<'_>,
        types: u32,
        wanted: &[vk::MemoryPropertyFlags],
    ) -> Result<Owned<vk::DeviceMemory>> {
        let info = info.memory_type_index(self.memory_type(types, wanted)?);
        // SAFETY: the type is one of the device's.
        let memory = unsafe { self.raw().allocate_memory(&info, self.allocator()) }?;
        Ok(self.own(memory, ash::Device::free_memory))
    }

    /// Whether memory with these `features` is allocated for one image or buffer alone.
    /// A GPU's driver tells the kernel how an image is tiled only for such memory.
    pub fn dedicates(&self, features: vk::ExternalMemoryFeatureFlags) -> bool {
        features.contains(vk::ExternalMemoryFeatureFlags::DEDICATED_ONLY)
            || !self.device.0.adapter.is_software()
    }

    fn dmabuf_extension(&self) -> Result<&khr::external_memory_fd::Device> {
        self.device.0.dmabuf_memory.as_ref().ok_or_else(no_dmabuf)
    }

    /// Memory for the image or buffer in `owner`, and the same as a dma-buf.
    pub fn export(
        &self,
        needs: vk::MemoryRequirements,
        features: vk::ExternalMemoryFeatureFlags,
        mut owner: vk::MemoryDedicatedAllocateInfo<'_>,
        wanted: &[vk::MemoryPropertyFlags],
    ) -> Result<(Owned<vk::DeviceMemory>, OwnedFd)> {
        let mut export = vk::ExportMemoryAllocateInfo::default().handle_types(DMA_BUF);
        let mut info = vk::MemoryAllocateInfo::default()
            .allocation_size(needs.size)
            .push_next(&mut export);
        if self.dedicates(features) {
            info = info.push_next(&mut owner);
        }
        let memory = self.allocate(info, needs.memory_type_bits, wanted)?;
        let file = self.dmabuf_of(memory.handle)?;
        Ok((memory, file))
    }

    /// `memory` came from [`export`](Self::export).
    fn dmabuf_of(&self, memory: vk::DeviceMemory) -> Result<OwnedFd> {
        let info = vk::MemoryGetFdInfoKHR::default()
            .memory(memory)
            .handle_type(DMA_BUF);
        // SAFETY: the memory was made to be exported so.
        let fd = unsafe { self.dmabuf_extension()?.get_memory_fd(&info) }?;
        // SAFETY: the descriptor is new and ours.
        let file = (fd >= 0).then(|| unsafe { OwnedFd::from_raw_fd(fd) });
        file.ok_or_else(no_dmabuf)
    }

    /// A second allocation of the same pages as `exported`, dedicated to `image`.
    ///
    /// # Safety
    ///
    /// `exported` came from [`export`](Self::export), for an image like `image`, which is live.
    pub unsafe fn import_again(
        &self,
        exported: vk::DeviceMemory,
        image: vk::Image,
    ) -> Result<Owned<vk::DeviceMemory>> {
        let file = self.dmabuf_of(exported)?;
        let mut found = vk::MemoryFdPropertiesKHR::default();
        // SAFETY: the descriptor is a dma-buf, and the contract covers the image.
        let needs = unsafe {
            self.dmabuf_extension()?.get_memory_fd_properties(
                DMA_BUF,
                file.as_raw_fd(),
                &mut found,
            )?;
            self.raw().get_image_memory_requirements(image)
        };
        let mut owner = vk::MemoryDedicatedAllocateInfo::default().image(image);
        let mut import = vk::ImportMemoryFdInfoKHR::default()
            .handle_type(DMA_BUF)
            .fd(file.as_raw_fd());
        let info = vk::MemoryAllocateInfo::default()
            .allocation_size(needs.size)
            .push_next(&mut owner)
            .push_next(&mut import);
        let types = needs.memory_type_bits & found.memory_type_bits;
        let memory = self.allocate(info, types, PREFER_DEVICE)?;
        // The driver has taken the descriptor.
        let _ = file.into_raw_fd();
        Ok(memory)
    }

    pub fn shared_memory(&self, size: u64) -> Result<SharedMemory> {
        lock(&self.supply).take(size)
    }

    /// Shared memory that the device can write. The Vulkan memory must be dropped first.
    pub fn import_shared(
        &self,
        needs: vk::MemoryRequirements,
    ) -> Result<(Owned<vk::DeviceMemory>, SharedMemory)> {
        let unsupported = |why: &str| Error::Unsupported(why.into());
        let device = &self.device.0;
        let host = device
            .host_memory
            .as_ref()
            .ok_or_else(|| unsupported("VK_EXT_external_memory_host is not enabled"))?;
        let shared = self.shared_memory(
            needs
                .size
                .next_multiple_of(rustix::param::page_size() as u64),
        )?;
        let address = shared.address().as_ptr();
        if !(address as u64 | shared.size() as u64).is_multiple_of(device.adapter.0.host_alignment)
        {
            return Err(unsupported(
                "the driver imports only memory that is aligned beyond a page",
            ));
        }

        let mut found = vk::MemoryHostPointerPropertiesEXT::default();
        // SAFETY: the pointer is an aligned mapping of ours.
        unsafe {
            (host.fp().get_memory_host_pointer_properties_ext)(
                host.device(),
                HOST_MEMORY,
                address,
                &mut found,
            )
        }
        .result()?;
        let mut import = vk::ImportMemoryHostPointerInfoEXT::default()
            .handle_type(HOST_MEMORY)
            .host_pointer(address);
        let info = vk::MemoryAllocateInfo::default()
            .allocation_size(shared.size() as u64)
            .push_next(&mut import);
        let types = needs.memory_type_bits & found.memory_type_bits;
        Ok((
            self.allocate(info, types, &[vk::MemoryPropertyFlags::HOST_COHERENT])?,
            shared,
        ))
    }
}
