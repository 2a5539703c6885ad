//! A physical device, and what its driver has that helps to present.

use std::ffi::CStr;
use std::fmt;
use std::sync::Arc;

use ash::{ext, khr, vk};

use super::driver::Driver;
use super::query::Query;
use crate::Result;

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
    /// The driver exports an ordinary swapchain image as a dma-buf.
    pub dmabuf_images: bool,
    /// What the driver can do with sync files, for semaphores and for fences.
    pub semaphore_files: vk::ExternalSemaphoreFeatureFlags,
    pub fence_files: vk::ExternalFenceFeatureFlags,
    pub driver: Driver,
    pub families: Vec<vk::QueueFamilyProperties>,
    pub query: Query,
    pub get_proc_addr: vk::PFN_vkGetInstanceProcAddr,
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
        let (query, device, memory, families) = unsafe {
            (
                Query::new(instance, physical)?,
                instance.get_physical_device_properties(physical),
                instance.get_physical_device_memory_properties(physical),
                instance.get_physical_device_queue_family_properties(physical),
            )
        };
        let host: vk::PhysicalDeviceExternalMemoryHostPropertiesEXT<'_> =
            query.properties(ext::external_memory_host::NAME);
        let drm: vk::PhysicalDeviceDrmPropertiesEXT<'_> =
            query.properties(ext::physical_device_drm::NAME);
        let identity: vk::PhysicalDeviceDriverProperties<'_> =
            query.properties(khr::driver_properties::NAME);
        let node = |has, major, minor| {
            (has != vk::FALSE).then(|| rustix::fs::makedev(major as u32, minor as u32))
        };
        let driver = Driver::new(device.device_type, identity.driver_id);
        let dmabuf_buffers = query.dmabuf_buffers();
        Ok(Self(Arc::new(Properties {
            device,
            memory,
            // SAFETY: the function is that of the instance.
            has_clock: unsafe { query.has_device_clock(get_proc_addr) },
            host_alignment: host.min_imported_host_pointer_alignment.max(1),
            render_node: node(drm.has_render, drm.render_major, drm.render_minor),
            primary_node: node(drm.has_primary, drm.primary_major, drm.primary_minor),
            dmabuf_buffers,
            // A software driver's images are as exportable as its buffers.
            dmabuf_images: driver != Driver::Software && query.exports_images(),
            semaphore_files: query.semaphore_files(),
            fence_files: query.fence_files(),
            driver,
            families,
            query,
            get_proc_addr,
        })))
    }

    pub(super) fn has(&self, name: &CStr) -> bool {
        self.0.query.has(name)
    }

    /// Whether the driver draws on the CPU.
    pub(crate) fn is_software(&self) -> bool {
        self.0.driver == Driver::Software
    }

    /// Whether the device draws in the CPU's memory anyway.
    pub(super) fn shares_memory(&self) -> bool {
        use vk::PhysicalDeviceType as Kind;
        matches!(self.0.device.device_type, Kind::CPU | Kind::INTEGRATED_GPU)
    }

    /// Whether the driver's semaphores both give sync files and take them.
    #[cfg(any(test, feature = "layer"))]
    pub(crate) fn passes_sync_files(&self) -> bool {
        let both_ways = vk::ExternalSemaphoreFeatureFlags::EXPORTABLE
            | vk::ExternalSemaphoreFeatureFlags::IMPORTABLE;
        self.0.semaphore_files.contains(both_ways)
    }

    /// The extension is not enough: with no `/dev/udmabuf`, lavapipe only imports.
    pub(super) fn exports_dmabufs(&self) -> bool {
        self.0.dmabuf_images || self.exports_buffers()
    }

    pub(super) fn exports_buffers(&self) -> bool {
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

    pub(crate) fn families(&self) -> std::ops::Range<u32> {
        0..self.0.families.len() as u32
    }

    /// Whether queues of this family can present. They must be able to copy.
    pub fn can_present(&self, queue_family: u32) -> bool {
        let copies = vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE | vk::QueueFlags::TRANSFER;
        let family = self.0.families.get(queue_family as usize);
        family.is_some_and(|family| family.queue_flags.intersects(copies))
    }
}

impl fmt::Debug for Adapter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Adapter")
            .field(&self.0.device.device_name_as_c_str())
            .finish()
    }
}
