//! Asking whether the driver makes a swapchain's images, and making them.

use ash::vk;

use super::factory::Factory;
use super::owned::Owned;
use super::query::{DMA_BUF, HOST_MEMORY};
use crate::{Error, Result};

/// What a buffer path adds to the image that the application asked for.
#[derive(Clone, Copy, Debug)]
pub struct ImageKind {
    pub tiling: vk::ImageTiling,
    pub usage: vk::ImageUsageFlags,
    pub external: vk::ExternalMemoryHandleTypeFlags,
    pub modifier: Option<u64>,
}

impl ImageKind {
    /// That of an ordinary image, which each present copies from.
    pub const COPIED: Self = Self {
        tiling: vk::ImageTiling::OPTIMAL,
        usage: vk::ImageUsageFlags::TRANSFER_SRC,
        external: vk::ExternalMemoryHandleTypeFlags::empty(),
        modifier: None,
    };

    /// That of an image which lives in shared memory.
    pub const SHARED: Self = Self {
        tiling: vk::ImageTiling::LINEAR,
        usage: vk::ImageUsageFlags::empty(),
        external: HOST_MEMORY,
        modifier: None,
    };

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

impl Factory {
    fn flags(&self, kind: ImageKind) -> vk::ImageCreateFlags {
        // The application may bind images of its own to the same memory. An external
        // image allows that already, and the flag would rule out compressed modifiers.
        let mut flags = match kind.modifier {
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

    /// Fails, with the reason, unless the driver makes images of this kind.
    /// Returns what their memory can do as a dma-buf, if it is one.
    pub fn check(&self, kind: ImageKind) -> Result<vk::ExternalMemoryFeatureFlags> {
        self.check_features(kind)?;
        let query = &self.device.0.adapter.0.query;
        let mut info = vk::PhysicalDeviceImageFormatInfo2::default()
            .format(self.format.vulkan)
            .tiling(kind.tiling)
            .usage(self.config.usage | kind.usage)
            .flags(self.flags(kind));
        let mut list = self.format_list();
        if let Some(list) = &mut list {
            info = info.push_next(list);
        }
        let mut modifier = vk::PhysicalDeviceImageDrmFormatModifierInfoEXT::default();
        if let Some(chosen) = kind.modifier {
            modifier.drm_format_modifier = chosen;
            if self.is_concurrent() {
                modifier = modifier
                    .sharing_mode(vk::SharingMode::CONCURRENT)
                    .queue_family_indices(&self.config.queue_families);
            }
            info = info.push_next(&mut modifier);
        }
        let wanted = self.config.extent;
        match query.image(info, kind.external) {
            Ok((most, features)) if wanted.width <= most.width && wanted.height <= most.height => {
                Ok(features)
            }
            Ok(_) | Err(vk::Result::ERROR_FORMAT_NOT_SUPPORTED) => {
                Err(Error::Unsupported(format!(
                    "the driver makes no {:?} {:?} image of {}x{} for {:?}",
                    kind.tiling, self.format.vulkan, wanted.width, wanted.height, info.usage
                )))
            }
            Err(error) => Err(error.into()),
        }
    }

    /// An image with no memory, of a kind that has passed [`check`](Self::check). The driver
    /// chooses among `modifiers`, if there are any.
    pub fn image_among(
        &self,
        kind: ImageKind,
        modifiers: &[u64],
        allocator: Option<&vk::AllocationCallbacks<'_>>,
    ) -> Result<vk::Image> {
        let mut info = vk::ImageCreateInfo::default()
            .flags(self.flags(kind))
            .image_type(vk::ImageType::TYPE_2D)
            .format(self.format.vulkan)
            .extent(self.config.extent.into())
            .mip_levels(1)
            .array_layers(1)
            .samples(vk::SampleCountFlags::TYPE_1)
            .tiling(kind.tiling)
            .usage(self.config.usage | kind.usage);
        if self.is_concurrent() {
            info = info
                .sharing_mode(vk::SharingMode::CONCURRENT)
                .queue_family_indices(&self.config.queue_families);
        }
        let mut list = self.format_list();
        if let Some(list) = &mut list {
            info = info.push_next(list);
        }
        let mut external = vk::ExternalMemoryImageCreateInfo::default().handle_types(kind.external);
        if !kind.external.is_empty() {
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

    /// Where a plane lies, in an image that is linear or has a modifier with that plane.
    pub fn layout_of(
        &self,
        image: &Owned<vk::Image>,
        plane: vk::ImageAspectFlags,
    ) -> vk::SubresourceLayout {
        let plane = vk::ImageSubresource::default().aspect_mask(plane);
        // SAFETY: the image is live, and has that plane.
        unsafe { self.raw().get_image_subresource_layout(image.handle, plane) }
    }

    pub fn image(&self, kind: ImageKind) -> Result<(Owned<vk::Image>, vk::MemoryRequirements)> {
        let image = self.image_among(kind, kind.modifier.as_slice(), self.allocator())?;
        let image = self.own(image, ash::Device::destroy_image);
        // SAFETY: the image is live.
        let needs = unsafe { self.raw().get_image_memory_requirements(image.handle) };
        Ok((image, needs))
    }
}
