//! Questions to a physical device. Each is asked only of a driver that knows it.

use std::ffi::{CStr, CString};

use ash::prelude::VkResult;
use ash::{ext, khr, vk};

use crate::{Result, settings};

pub const HOST_MEMORY: vk::ExternalMemoryHandleTypeFlags =
    vk::ExternalMemoryHandleTypeFlags::HOST_ALLOCATION_EXT;

pub const DMA_BUF: vk::ExternalMemoryHandleTypeFlags =
    vk::ExternalMemoryHandleTypeFlags::DMA_BUF_EXT;

/// `zwp_linux_dmabuf_v1` takes no more planes than this.
const MAX_PLANES: u32 = 4;

pub struct Query {
    pub instance: ash::Instance,
    pub physical: vk::PhysicalDevice,
    /// The driver's extensions, without those in `WAYPACE_DISABLE`.
    extensions: Vec<CString>,
}

impl Query {
    /// # Safety
    ///
    /// `instance` owns `physical`, has the functions of Vulkan 1.1, and outlives the result.
    pub unsafe fn new(instance: &ash::Instance, physical: vk::PhysicalDevice) -> Result<Self> {
        // SAFETY: the contract covers both.
        let listed = unsafe { instance.enumerate_device_extension_properties(physical) }?;
        let names = listed
            .iter()
            .filter_map(|extension| extension.extension_name_as_c_str().ok());
        let allowed = |name: &&CStr| !settings::get().disables(&name.to_string_lossy());
        Ok(Self {
            instance: instance.clone(),
            physical,
            extensions: names.filter(allowed).map(CStr::to_owned).collect(),
        })
    }

    pub fn has(&self, name: &CStr) -> bool {
        self.extensions.iter().any(|extension| **extension == *name)
    }

    /// The properties that `extension` defines, or zeros if the driver lacks it.
    pub fn properties<T>(&self, extension: &CStr) -> T
    where
        T: Default + vk::ExtendsPhysicalDeviceProperties2,
    {
        let mut found = T::default();
        if self.has(extension) {
            let mut all = vk::PhysicalDeviceProperties2::default().push_next(&mut found);
            // SAFETY: the instance is live, and the driver knows the structure.
            unsafe {
                self.instance
                    .get_physical_device_properties2(self.physical, &mut all)
            };
        }
        found
    }

    /// Whether the driver can read the device's own clock.
    ///
    /// # Safety
    ///
    /// `get_proc_addr` is the instance's.
    pub unsafe fn has_device_clock(&self, get_proc_addr: vk::PFN_vkGetInstanceProcAddr) -> bool {
        type List = vk::PFN_vkGetPhysicalDeviceCalibrateableTimeDomainsKHR;
        let name = if self.has(khr::calibrated_timestamps::NAME) {
            c"vkGetPhysicalDeviceCalibrateableTimeDomainsKHR"
        } else if self.has(ext::calibrated_timestamps::NAME) {
            c"vkGetPhysicalDeviceCalibrateableTimeDomainsEXT"
        } else {
            return false;
        };
        let (mut domains, mut count) = ([vk::TimeDomainKHR::CLOCK_MONOTONIC; 16], 16);
        // SAFETY: both names have this signature, and the array has room for `count` domains.
        let asked = unsafe {
            let list: Option<List> =
                std::mem::transmute(get_proc_addr(self.instance.handle(), name.as_ptr()));
            list.map(|list| list(self.physical, &mut count, domains.as_mut_ptr()))
        };
        asked == Some(vk::Result::SUCCESS) && domains.contains(&vk::TimeDomainKHR::DEVICE)
    }

    /// What an image of this format can be used for.
    pub fn features(
        &self,
        format: vk::Format,
        tiling: vk::ImageTiling,
        modifier: Option<u64>,
    ) -> vk::FormatFeatureFlags {
        if let Some(modifier) = modifier {
            let found = self.modifier(format, modifier).unwrap_or_default();
            return found.drm_format_modifier_tiling_features;
        }
        // SAFETY: the instance is live, and the format is one that the driver knows.
        let features = unsafe {
            self.instance
                .get_physical_device_format_properties(self.physical, format)
        };
        match tiling {
            vk::ImageTiling::LINEAR => features.linear_tiling_features,
            _ => features.optimal_tiling_features,
        }
    }

    /// Whether it can be drawn in with this modifier, or with optimal tiling if there is none.
    pub fn can_render(&self, format: vk::Format, modifier: Option<u64>) -> bool {
        self.features(format, vk::ImageTiling::OPTIMAL, modifier)
            .contains(vk::FormatFeatureFlags::COLOR_ATTACHMENT)
    }

    pub fn modifier(
        &self,
        format: vk::Format,
        modifier: u64,
    ) -> Option<vk::DrmFormatModifierPropertiesEXT> {
        let mut all = self.modifiers(format).into_iter();
        all.find(|one| one.drm_format_modifier == modifier)
    }

    /// The modifiers that the driver has for `format`.
    pub fn modifiers(&self, format: vk::Format) -> Vec<vk::DrmFormatModifierPropertiesEXT> {
        if !self.has(ext::image_drm_format_modifier::NAME) {
            return Vec::new();
        }
        let fill = |found: &mut [vk::DrmFormatModifierPropertiesEXT]| {
            let mut list = vk::DrmFormatModifierPropertiesListEXT::default();
            if !found.is_empty() {
                list = list.drm_format_modifier_properties(found);
            }
            let mut all = vk::FormatProperties2::default().push_next(&mut list);
            // SAFETY: the instance is live, and the driver knows the structure.
            unsafe {
                self.instance.get_physical_device_format_properties2(
                    self.physical,
                    format,
                    &mut all,
                )
            };
            list.drm_format_modifier_count as usize
        };
        let mut found = vec![Default::default(); fill(&mut [])];
        let count = fill(&mut found);
        found.truncate(count);
        found.retain(|one| (1..=MAX_PLANES).contains(&one.drm_format_modifier_plane_count));
        found
    }

    fn knows_dmabufs(&self) -> bool {
        self.has(khr::external_memory_fd::NAME) && self.has(ext::external_memory_dma_buf::NAME)
    }

    /// What the driver can do with a buffer whose memory is a dma-buf.
    pub fn dmabuf_buffers(&self) -> vk::ExternalMemoryFeatureFlags {
        let mut found = vk::ExternalBufferProperties::default();
        if self.knows_dmabufs() {
            let info = vk::PhysicalDeviceExternalBufferInfo::default()
                .usage(vk::BufferUsageFlags::TRANSFER_DST)
                .handle_type(DMA_BUF);
            // SAFETY: the instance is live, and the driver knows the handle type.
            unsafe {
                self.instance
                    .get_physical_device_external_buffer_properties(
                        self.physical,
                        &info,
                        &mut found,
                    )
            };
        }
        found.external_memory_properties.external_memory_features
    }

    /// The largest 2D image of this kind, and what its memory can do as a dma-buf, if it is one.
    /// A dma-buf that cannot be exported is not supported.
    pub fn image(
        &self,
        info: vk::PhysicalDeviceImageFormatInfo2<'_>,
        handles: vk::ExternalMemoryHandleTypeFlags,
    ) -> VkResult<(vk::Extent3D, vk::ExternalMemoryFeatureFlags)> {
        let mut external =
            vk::PhysicalDeviceExternalImageFormatInfo::default().handle_type(handles);
        let mut info = info.ty(vk::ImageType::TYPE_2D);
        if !handles.is_empty() {
            info = info.push_next(&mut external);
        }
        let mut memory = vk::ExternalImageFormatProperties::default();
        let mut found = vk::ImageFormatProperties2::default();
        if handles == DMA_BUF {
            found = found.push_next(&mut memory);
        }
        let (instance, physical) = (&self.instance, self.physical);
        // SAFETY: the instance is live, and the `pNext` list outlives the call.
        unsafe {
            instance.get_physical_device_image_format_properties2(physical, &info, &mut found)
        }?;
        let most = found.image_format_properties.max_extent;
        let features = memory.external_memory_properties.external_memory_features;
        match handles != DMA_BUF || features.contains(vk::ExternalMemoryFeatureFlags::EXPORTABLE) {
            true => Ok((most, features)),
            false => Err(vk::Result::ERROR_FORMAT_NOT_SUPPORTED),
        }
    }

    /// Whether the driver exports the commonest swapchain image as a dma-buf, with any modifier.
    pub fn exports_images(&self) -> bool {
        let format = vk::Format::B8G8R8A8_UNORM;
        let exports = |one: &vk::DrmFormatModifierPropertiesEXT| {
            let mut layout = vk::PhysicalDeviceImageDrmFormatModifierInfoEXT::default()
                .drm_format_modifier(one.drm_format_modifier);
            let info = vk::PhysicalDeviceImageFormatInfo2::default()
                .format(format)
                .tiling(vk::ImageTiling::DRM_FORMAT_MODIFIER_EXT)
                .usage(vk::ImageUsageFlags::COLOR_ATTACHMENT)
                .push_next(&mut layout);
            self.image(info, DMA_BUF).is_ok()
        };
        self.knows_dmabufs() && self.modifiers(format).iter().any(exports)
    }

    /// What the driver can do with sync files for semaphores.
    pub fn semaphore_files(&self) -> vk::ExternalSemaphoreFeatureFlags {
        let mut found = vk::ExternalSemaphoreProperties::default();
        if self.has(khr::external_semaphore_fd::NAME) {
            let info = vk::PhysicalDeviceExternalSemaphoreInfo::default()
                .handle_type(vk::ExternalSemaphoreHandleTypeFlags::SYNC_FD);
            // SAFETY: the instance is live, and the driver knows the handle type.
            unsafe {
                self.instance
                    .get_physical_device_external_semaphore_properties(
                        self.physical,
                        &info,
                        &mut found,
                    )
            };
        }
        found.external_semaphore_features
    }

    /// The same, for fences.
    pub fn fence_files(&self) -> vk::ExternalFenceFeatureFlags {
        let mut found = vk::ExternalFenceProperties::default();
        if self.has(khr::external_fence_fd::NAME) {
            let info = vk::PhysicalDeviceExternalFenceInfo::default()
                .handle_type(vk::ExternalFenceHandleTypeFlags::SYNC_FD);
            // SAFETY: the instance is live, and the driver knows the handle type.
            unsafe {
                self.instance.get_physical_device_external_fence_properties(
                    self.physical,
                    &info,
                    &mut found,
                )
            };
        }
        found.external_fence_features
    }
}
