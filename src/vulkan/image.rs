//! Making a swapchain's Vulkan objects, each of which destroys itself.

use std::os::fd::{FromRawFd, OwnedFd};
use std::sync::{Arc, Mutex, PoisonError};

use ash::vk;

use super::format::Format;
use super::{Device, SwapchainConfig};
use crate::wayland::{SharedMemory, Supply};
use crate::{Error, Result};

pub const HOST_MEMORY: vk::ExternalMemoryHandleTypeFlags =
    vk::ExternalMemoryHandleTypeFlags::HOST_ALLOCATION_EXT;

pub const DMA_BUF: vk::ExternalMemoryHandleTypeFlags =
    vk::ExternalMemoryHandleTypeFlags::DMA_BUF_EXT;

/// What all of one swapchain's objects are made from.
pub struct Maker {
    pub device: Device,
    pub config: SwapchainConfig,
    pub format: Format,
    pub supply: Mutex<Supply>,
}

/// A Vulkan object of ours. The device must have finished with it when it drops.
pub struct Owned<T: Copy> {
    pub handle: T,
    maker: Arc<Maker>,
    destroy: Destroy<T>,
}

type Destroy<T> = unsafe fn(&ash::Device, T, Option<&vk::AllocationCallbacks<'_>>);

impl<T: Copy> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: the object is ours and idle, and this is the allocator that made it.
        unsafe { (self.destroy)(self.maker.raw(), self.handle, self.maker.allocator()) }
    }
}

/// What a buffer path adds to the image that the application asked for.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub tiling: vk::ImageTiling,
    pub usage: vk::ImageUsageFlags,
    pub external: vk::ExternalMemoryHandleTypeFlags,
    pub modifier: Option<u64>,
}

impl Shape {
    /// That of an image which is itself a dma-buf.
    pub fn exported(modifier: u64) -> Self {
        Self {
            tiling: vk::ImageTiling::DRM_FORMAT_MODIFIER_EXT,
            usage: vk::ImageUsageFlags::empty(),
            external: DMA_BUF,
            modifier: Some(modifier),
        }
    }
}

impl Maker {
    pub fn raw(&self) -> &ash::Device {
        &self.device.0.raw
    }

    pub fn allocator(&self) -> Option<&vk::AllocationCallbacks<'_>> {
        self.config.allocator.as_ref()
    }

    pub fn own<T: Copy>(self: &Arc<Self>, handle: T, destroy: Destroy<T>) -> Owned<T> {
        Owned {
            handle,
            maker: self.clone(),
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

    fn flags(&self, shape: Shape) -> vk::ImageCreateFlags {
        // The application may bind images of its own to the same memory. An external
        // image allows that already, and the flag would rule out compressed modifiers.
        let mut flags = match shape.modifier {
            Some(_) => vk::ImageCreateFlags::empty(),
            None => vk::ImageCreateFlags::ALIAS,
        };
        if !self.config.view_formats.is_empty() {
            flags |= vk::ImageCreateFlags::MUTABLE_FORMAT | vk::ImageCreateFlags::EXTENDED_USAGE;
        }
        flags
    }

    fn format_list(&self) -> Option<vk::ImageFormatListCreateInfo<'_>> {
        let formats = &self.config.view_formats;
        (self.device.0.has_format_list && !formats.is_empty())
            .then(|| vk::ImageFormatListCreateInfo::default().view_formats(formats))
    }

    /// Fails, with the reason, unless the driver makes images of this shape.
    /// Returns what their memory can do as a dma-buf, if it is one.
    pub fn check(&self, shape: Shape) -> Result<vk::ExternalMemoryFeatureFlags> {
        let adapter = &self.device.0.adapter.0;
        let mut info = vk::PhysicalDeviceImageFormatInfo2::default()
            .format(self.format.vulkan)
            .ty(vk::ImageType::TYPE_2D)
            .tiling(shape.tiling)
            .usage(self.config.usage | shape.usage)
            .flags(self.flags(shape));
        let mut list = self.format_list();
        if let Some(list) = &mut list {
            info = info.push_next(list);
        }
        let mut external =
            vk::PhysicalDeviceExternalImageFormatInfo::default().handle_type(shape.external);
        if !shape.external.is_empty() {
            info = info.push_next(&mut external);
        }
        let mut modifier = vk::PhysicalDeviceImageDrmFormatModifierInfoEXT::default();
        if let Some(chosen) = shape.modifier {
            modifier.drm_format_modifier = chosen;
            if self.config.queue_families.len() > 1 {
                modifier = modifier
                    .sharing_mode(vk::SharingMode::CONCURRENT)
                    .queue_family_indices(&self.config.queue_families);
            }
            info = info.push_next(&mut modifier);
        }
        let mut memory = vk::ExternalImageFormatProperties::default();
        let mut found = vk::ImageFormatProperties2::default();
        if shape.external == DMA_BUF {
            found = found.push_next(&mut memory);
        }
        // SAFETY: the instance is live, and the chain outlives the call.
        let result = unsafe {
            adapter
                .instance
                .get_physical_device_image_format_properties2(adapter.physical, &info, &mut found)
        };
        let (most, wanted) = (found.image_format_properties.max_extent, self.config.extent);
        let features = memory.external_memory_properties.external_memory_features;
        let exports = shape.external != DMA_BUF
            || features.contains(vk::ExternalMemoryFeatureFlags::EXPORTABLE);
        match result {
            Ok(()) if exports && wanted.width <= most.width && wanted.height <= most.height => {
                Ok(features)
            }
            Ok(()) | Err(vk::Result::ERROR_FORMAT_NOT_SUPPORTED) => {
                Err(Error::Unsupported(format!(
                    "the driver makes no {:?} {:?} image of {}x{} for {:?}",
                    shape.tiling, self.format.vulkan, wanted.width, wanted.height, info.usage
                )))
            }
            Err(error) => Err(error.into()),
        }
    }

    /// An image with no memory, of a shape that has passed [`check`](Self::check).
    pub fn bare_image(
        &self,
        shape: Shape,
        allocator: Option<&vk::AllocationCallbacks<'_>>,
    ) -> Result<vk::Image> {
        self.image_among(shape, shape.modifier.as_slice(), allocator)
    }

    /// The same, where the driver chooses among `modifiers`, each of which has passed.
    pub fn image_among(
        &self,
        shape: Shape,
        modifiers: &[u64],
        allocator: Option<&vk::AllocationCallbacks<'_>>,
    ) -> Result<vk::Image> {
        let mut info = vk::ImageCreateInfo::default()
            .flags(self.flags(shape))
            .image_type(vk::ImageType::TYPE_2D)
            .format(self.format.vulkan)
            .extent(self.config.extent.into())
            .mip_levels(1)
            .array_layers(1)
            .samples(vk::SampleCountFlags::TYPE_1)
            .tiling(shape.tiling)
            .usage(self.config.usage | shape.usage);
        if self.config.queue_families.len() > 1 {
            info = info
                .sharing_mode(vk::SharingMode::CONCURRENT)
                .queue_family_indices(&self.config.queue_families);
        }
        let mut list = self.format_list();
        if let Some(list) = &mut list {
            info = info.push_next(list);
        }
        let mut external =
            vk::ExternalMemoryImageCreateInfo::default().handle_types(shape.external);
        if !shape.external.is_empty() {
            info = info.push_next(&mut external);
        }
        let mut among =
            vk::ImageDrmFormatModifierListCreateInfoEXT::default().drm_format_modifiers(modifiers);
        if !modifiers.is_empty() {
            info = info.push_next(&mut among);
        }
        // SAFETY: the driver has said that it makes such images.
        Ok(unsafe { self.raw().create_image(&info, allocator) }?)
    }

    pub fn image(
        self: &Arc<Self>,
        shape: Shape,
    ) -> Result<(Owned<vk::Image>, vk::MemoryRequirements)> {
        let image = self.own(
            self.bare_image(shape, self.allocator())?,
            ash::Device::destroy_image,
        );
        // SAFETY: the image is live.
        let needs = unsafe { self.raw().get_image_memory_requirements(image.handle) };
        Ok((image, needs))
    }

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
        self: &Arc<Self>,
        info: vk::MemoryAllocateInfo<'_>,
        types: u32,
        wanted: &[vk::MemoryPropertyFlags],
    ) -> Result<Owned<vk::DeviceMemory>> {
        let info = info.memory_type_index(self.memory_type(types, wanted)?);
        // SAFETY: the type is one of the device's.
        let memory = unsafe { self.raw().allocate_memory(&info, self.allocator()) }?;
        Ok(self.own(memory, ash::Device::free_memory))
    }

    /// Memory for the image or buffer in `owner`, and the same as a dma-buf.
    pub fn export(
        self: &Arc<Self>,
        needs: vk::MemoryRequirements,
        features: vk::ExternalMemoryFeatureFlags,
        mut owner: vk::MemoryDedicatedAllocateInfo<'_>,
        wanted: &[vk::MemoryPropertyFlags],
    ) -> Result<(Owned<vk::DeviceMemory>, OwnedFd)> {
        let device = &self.device.0;
        let none = || Error::Unsupported("the driver gave no dma-buf".into());
        let extension = device.dmabuf_memory.as_ref().ok_or_else(none)?;
        let mut export = vk::ExportMemoryAllocateInfo::default().handle_types(DMA_BUF);
        let mut info = vk::MemoryAllocateInfo::default()
            .allocation_size(needs.size)
            .push_next(&mut export);
        // A GPU's driver tells the kernel of tiling only for memory that has one owner.
        if features.contains(vk::ExternalMemoryFeatureFlags::DEDICATED_ONLY)
            || device.adapter.0.device.device_type != vk::PhysicalDeviceType::CPU
        {
            info = info.push_next(&mut owner);
        }
        let memory = self.allocate(info, needs.memory_type_bits, wanted)?;
        let info = vk::MemoryGetFdInfoKHR::default()
            .memory(memory.handle)
            .handle_type(DMA_BUF);
        // SAFETY: the memory was made to be exported so.
        let fd = unsafe { extension.get_memory_fd(&info) }?;
        // SAFETY: the descriptor is new and ours.
        let file = (fd >= 0).then(|| unsafe { OwnedFd::from_raw_fd(fd) });
        Ok((memory, file.ok_or_else(none)?))
    }

    pub fn shared_memory(&self, size: u64) -> Result<SharedMemory> {
        self.supply
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take(size)
    }

    /// Shared memory that the device can write. The Vulkan memory must be dropped first.
    pub fn import(
        self: &Arc<Self>,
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
