//! What a physical device can present.

use std::ffi::{CStr, CString};
use std::fmt;
use std::sync::Arc;

use ash::{ext, khr, vk};

use super::colour;
use super::format::{FORMATS, Format};
use super::image::DMA_BUF;
use crate::settings::Buffers;
use crate::timing::PresentMode;
use crate::wayland::{MAX_EXTENT, MAX_IMAGES, Surface};
use crate::{Result, settings};

/// The device extensions that waypace can use, each after those that it needs.
/// The first few are part of Vulkan 1.1, and are here for the layer's 1.0 programs.
const HELPFUL: &[&CStr] = &[
    khr::bind_memory2::NAME,
    khr::maintenance2::NAME,
    khr::external_memory::NAME,
    khr::external_semaphore::NAME,
    khr::external_fence::NAME,
    khr::image_format_list::NAME,
    ext::external_memory_host::NAME,
    khr::external_semaphore_fd::NAME,
    khr::external_fence_fd::NAME,
    khr::calibrated_timestamps::NAME,
    ext::calibrated_timestamps::NAME,
];

/// Those that only dma-bufs need, in the same order.
const FOR_DMABUF: &[&CStr] = &[
    khr::maintenance1::NAME,
    khr::get_memory_requirements2::NAME,
    khr::dedicated_allocation::NAME,
    khr::sampler_ycbcr_conversion::NAME,
    khr::external_memory_fd::NAME,
    ext::external_memory_dma_buf::NAME,
    ext::image_drm_format_modifier::NAME,
    ext::queue_family_foreign::NAME,
];

/// A physical device, with what it offers for presenting.
#[derive(Clone)]
pub struct Adapter(pub(super) Arc<Properties>);

pub(super) struct Properties {
    pub instance: ash::Instance,
    pub physical: vk::PhysicalDevice,
    pub device: vk::PhysicalDeviceProperties,
    pub memory: vk::PhysicalDeviceMemoryProperties,
    /// The driver can read its own clock, by `VK_KHR_calibrated_timestamps` or the EXT.
    pub has_clock: bool,
    /// What imported host memory must be aligned to.
    pub host_alignment: u64,
    /// The device's DRM nodes, if the driver tells them.
    pub render_node: Option<u64>,
    pub primary_node: Option<u64>,
    /// What the driver can do with a buffer whose memory is a dma-buf.
    pub dmabuf_buffers: vk::ExternalMemoryFeatureFlags,
    families: Vec<vk::QueueFamilyProperties>,
    extensions: Vec<CString>,
}

impl Adapter {
    /// Learns what `physical` offers.
    ///
    /// # Safety
    ///
    /// `instance` is of Vulkan 1.1 or later, came from `entry`, and owns
    /// `physical`. It outlives the adapter and all that is made from it.
    pub unsafe fn new(
        entry: &ash::Entry,
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
    ) -> Result<Self> {
        // SAFETY: the caller's contract is the same.
        unsafe { Self::load(entry.static_fn().get_instance_proc_addr, instance, physical) }
    }

    /// As [`new`](Self::new), with no entry. On a 1.0 instance, the 1.1 functions
    /// of `instance` must have been loaded under their KHR names.
    pub(crate) unsafe fn load(
        get_proc_addr: vk::PFN_vkGetInstanceProcAddr,
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
    ) -> Result<Self> {
        // SAFETY: the instance is live and owns the physical device.
        let (device, memory, families, listed) = unsafe {
            (
                instance.get_physical_device_properties(physical),
                instance.get_physical_device_memory_properties(physical),
                instance.get_physical_device_queue_family_properties(physical),
                instance.enumerate_device_extension_properties(physical)?,
            )
        };
        let names = listed
            .iter()
            .filter_map(|extension| extension.extension_name_as_c_str().ok());
        let allowed = |name: &&CStr| !settings::get().disables(&name.to_string_lossy());
        let extensions: Vec<CString> = names.filter(allowed).map(CStr::to_owned).collect();

        let queries = [
            (
                khr::calibrated_timestamps::NAME,
                c"vkGetPhysicalDeviceCalibrateableTimeDomainsKHR",
            ),
            (
                ext::calibrated_timestamps::NAME,
                c"vkGetPhysicalDeviceCalibrateableTimeDomainsEXT",
            ),
        ];
        let query = queries
            .iter()
            .find(|(name, _)| extensions.iter().any(|has| **has == **name));
        // SAFETY: the instance is live, and both names have this signature.
        let query =
            query.and_then(|(_, name)| unsafe {
                std::mem::transmute::<
                    _,
                    Option<vk::PFN_vkGetPhysicalDeviceCalibrateableTimeDomainsKHR>,
                >(get_proc_addr(instance.handle(), name.as_ptr()))
            });
        let (mut domains, mut count) = ([vk::TimeDomainKHR::CLOCK_MONOTONIC; 16], 16);
        // SAFETY: the array has room for `count` domains.
        let asked = query.map(|query| unsafe { query(physical, &mut count, domains.as_mut_ptr()) });
        let has_clock =
            asked == Some(vk::Result::SUCCESS) && domains.contains(&vk::TimeDomainKHR::DEVICE);

        let mut host = vk::PhysicalDeviceExternalMemoryHostPropertiesEXT::default();
        if extensions
            .iter()
            .any(|has| **has == *ext::external_memory_host::NAME)
        {
            let mut all = vk::PhysicalDeviceProperties2::default().push_next(&mut host);
            // SAFETY: the driver knows the structure.
            unsafe { instance.get_physical_device_properties2(physical, &mut all) };
        }
        let host_alignment = host.min_imported_host_pointer_alignment.max(1);

        let mut drm = vk::PhysicalDeviceDrmPropertiesEXT::default();
        if extensions
            .iter()
            .any(|has| **has == *ext::physical_device_drm::NAME)
        {
            let mut all = vk::PhysicalDeviceProperties2::default().push_next(&mut drm);
            // SAFETY: the driver knows the structure.
            unsafe { instance.get_physical_device_properties2(physical, &mut all) };
        }
        let node = |has, major, minor| {
            (has != vk::FALSE).then(|| rustix::fs::makedev(major as u32, minor as u32))
        };

        let mut buffers = vk::ExternalBufferProperties::default();
        let needed = [
            khr::external_memory_fd::NAME,
            ext::external_memory_dma_buf::NAME,
        ];
        if needed
            .iter()
            .all(|name| extensions.iter().any(|has| **has == **name))
        {
            let info = vk::PhysicalDeviceExternalBufferInfo::default()
                .usage(vk::BufferUsageFlags::TRANSFER_DST)
                .handle_type(DMA_BUF);
            // SAFETY: the driver knows the handle type.
            unsafe {
                instance.get_physical_device_external_buffer_properties(
                    physical,
                    &info,
                    &mut buffers,
                )
            };
        }

        let instance = instance.clone();
        Ok(Self(Arc::new(Properties {
            instance,
            physical,
            device,
            memory,
            has_clock,
            host_alignment,
            dmabuf_buffers: buffers.external_memory_properties.external_memory_features,
            render_node: node(drm.has_render, drm.render_major, drm.render_minor),
            primary_node: node(drm.has_primary, drm.primary_major, drm.primary_minor),
            families,
            extensions,
        })))
    }

    pub(super) fn has(&self, name: &CStr) -> bool {
        self.0
            .extensions
            .iter()
            .any(|extension| **extension == *name)
    }

    /// The extension is not enough: with no `/dev/udmabuf`, lavapipe only imports.
    pub(super) fn exports_dmabufs(&self) -> bool {
        self.0
            .dmabuf_buffers
            .contains(vk::ExternalMemoryFeatureFlags::EXPORTABLE)
    }

    /// The device extensions to enable, beside the application's own. None is
    /// required: each saves a copy, a wait or a submit, or adds a time domain.
    pub fn device_extensions(&self) -> Vec<&'static CStr> {
        let twin = |name| {
            name == ext::calibrated_timestamps::NAME && self.has(khr::calibrated_timestamps::NAME)
        };
        HELPFUL
            .iter()
            .chain(FOR_DMABUF.iter().filter(|_| self.exports_dmabufs()))
            .copied()
            .filter(|&name| self.has(name) && !twin(name))
            .collect()
    }

    /// Whether queues of this family can present. They must be able to copy.
    pub fn can_present(&self, queue_family: u32) -> bool {
        let copies = vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE | vk::QueueFlags::TRANSFER;
        let family = self.0.families.get(queue_family as usize);
        family.is_some_and(|family| family.queue_flags.intersects(copies))
    }

    /// The formats and colour spaces that both the driver and the compositor
    /// have, best first. Those in sRGB come before all others.
    pub fn surface_formats(&self, surface: &Surface) -> Result<Vec<vk::SurfaceFormatKHR>> {
        self.offered_among(surface, FORMATS)
    }

    /// Those of [`surface_formats`](Self::surface_formats) that have one of `formats`.
    pub(super) fn offered_among(
        &self,
        surface: &Surface,
        formats: &[Format],
    ) -> Result<Vec<vk::SurfaceFormatKHR>> {
        let taken = surface.shm_formats()?;
        let allowed = matches!(settings::get().buffers, Buffers::Auto | Buffers::Dmabuf);
        let feedback = surface
            .default_feedback()
            .filter(|_| allowed && self.exports_dmabufs());
        let as_dmabuf = |format: Format| {
            let feedback = feedback.as_ref()?;
            let modifiers: Vec<_> = self
                .modifiers(format)
                .iter()
                .map(|&(modifier, _)| modifier)
                .collect();
            let routed = |alpha| {
                !self
                    .routes(feedback, format.fourcc(alpha), &modifiers)
                    .is_empty()
            };
            Some(routed(false) && routed(true))
        };
        let usable = |format: &Format| {
            (!format.is_4444_extension() || self.has(ext::_4444_formats::NAME))
                && (format.is_among(&taken) || as_dmabuf(*format) == Some(true))
                && self.can_render(format.vulkan)
        };
        let formats: Vec<_> = formats.iter().copied().filter(usable).collect();
        Ok(colour::pairs(surface, &formats))
    }

    fn can_render(&self, format: vk::Format) -> bool {
        // SAFETY: the instance is live, and the format is one that the driver knows.
        let features = unsafe {
            self.0
                .instance
                .get_physical_device_format_properties(self.0.physical, format)
        };
        features
            .optimal_tiling_features
            .contains(vk::FormatFeatureFlags::COLOR_ATTACHMENT)
    }

    /// The limits of a swapchain in `mode`, or in any mode.
    ///
    /// A Wayland window takes the size of its frames, so `current_extent` is
    /// `0xFFFFFFFF`, and is no size to create with.
    pub fn surface_capabilities(&self, mode: Option<PresentMode>) -> vk::SurfaceCapabilitiesKHR {
        let mut usage = vk::ImageUsageFlags::TRANSFER_SRC
            | vk::ImageUsageFlags::TRANSFER_DST
            | vk::ImageUsageFlags::SAMPLED
            | vk::ImageUsageFlags::STORAGE
            | vk::ImageUsageFlags::COLOR_ATTACHMENT
            | vk::ImageUsageFlags::INPUT_ATTACHMENT;
        if self.has(ext::attachment_feedback_loop_layout::NAME) {
            usage |= vk::ImageUsageFlags::ATTACHMENT_FEEDBACK_LOOP_EXT;
        }
        let square = |side| vk::Extent2D {
            width: side,
            height: side,
        };
        vk::SurfaceCapabilitiesKHR {
            // One image is on the screen. Where frames replace each other, one more
            // waits for the retrace while the next is drawn.
            min_image_count: match mode {
                Some(PresentMode::Fifo | PresentMode::FifoRelaxed) => 2,
                _ => 3,
            },
            max_image_count: MAX_IMAGES,
            current_extent: square(u32::MAX),
            min_image_extent: square(1),
            max_image_extent: square(self.0.device.limits.max_image_dimension2_d.min(MAX_EXTENT)),
            max_image_array_layers: 1,
            supported_transforms: vk::SurfaceTransformFlagsKHR::IDENTITY,
            current_transform: vk::SurfaceTransformFlagsKHR::IDENTITY,
            supported_composite_alpha: vk::CompositeAlphaFlagsKHR::OPAQUE
                | vk::CompositeAlphaFlagsKHR::PRE_MULTIPLIED,
            supported_usage_flags: usage,
        }
    }
}

impl fmt::Debug for Adapter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Adapter")
            .field(&self.0.device.device_name_as_c_str())
            .finish()
    }
}
