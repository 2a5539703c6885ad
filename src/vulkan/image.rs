//! Making a swapchain's Vulkan objects, each of which destroys itself.

use std::sync::Arc;

use ash::vk;

use super::format::Format;
use super::{Device, SwapchainConfig};
use crate::wayland::SharedMemory;
use crate::{Error, Result};

pub const HOST_MEMORY: vk::ExternalMemoryHandleTypeFlags =
    vk::ExternalMemoryHandleTypeFlags::HOST_ALLOCATION_EXT;

/// What all of one swapchain's objects are made from.
pub struct Maker {
    pub device: Device,
    pub config: SwapchainConfig,
    pub format: Format,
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

    fn flags(&self) -> vk::ImageCreateFlags {
        // The application may bind images of its own to the same memory.
        let mut flags = vk::ImageCreateFlags::ALIAS;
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
    pub fn check(&self, shape: Shape) -> Result<()> {
        let adapter = &self.device.0.adapter.0;
        let mut info = vk::PhysicalDeviceImageFormatInfo2::default()
            .format(self.format.vulkan)
            .ty(vk::ImageType::TYPE_2D)
            .tiling(shape.tiling)
            .usage(self.config.usage | shape.usage)
            .flags(self.flags());
        let mut list = self.format_list();
        if let Some(list) = &mut list {
            info = info.push_next(list);
        }
        let mut external =
            vk::PhysicalDeviceExternalImageFormatInfo::default().handle_type(shape.external);
        if !shape.external.is_empty() {
            info = info.push_next(&mut external);
        }
        let mut found = vk::ImageFormatProperties2::default();
        // SAFETY: the instance is live, and the chain outlives the call.
        let result = unsafe {
            adapter
                .instance
                .get_physical_device_image_format_properties2(adapter.physical, &info, &mut found)
        };
        let (most, wanted) = (found.image_format_properties.max_extent, self.config.extent);
        match result {
            Ok(()) if wanted.width <= most.width && wanted.height <= most.height => Ok(()),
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
        let mut info = vk::ImageCreateInfo::default()
            .flags(self.flags())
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
        let shared = SharedMemory::new(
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
