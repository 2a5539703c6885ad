//! What the fake driver is like, and what it has seen.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ffi::{CStr, CString};
use std::fs::File;
use std::os::fd::OwnedFd;
use std::sync::{LazyLock, Mutex, MutexGuard};

use ash::vk::{self, FormatFeatureFlags as Features, Result as Code};
use ash::{khr, nv};

use super::ext;

#[derive(Default)]
pub struct Driver {
    // What it says that it is.
    /// A discrete GPU, with this driver.
    pub gpu: Option<vk::DriverId>,
    /// That GPU shares the CPU's memory instead.
    pub is_integrated: bool,
    /// This release of Mesa, such as `[26, 1, 0]`.
    pub mesa: Option<[u32; 3]>,
    /// The device with this render node.
    pub node: Option<u64>,
    /// Device extensions that it lists, and keeps from lavapipe. Calls of their functions count as `"claimed"`.
    pub claimed: Vec<CString>,
    pub hidden: Vec<&'static CStr>,
    /// Extensions that it lists, and that the library's fixture does not enable.
    pub without: Vec<&'static CStr>,
    /// How many memory types to claim, in place of lavapipe's count.
    pub memory_types: Option<u32>,
    /// The features to take from lavapipe's. The query for an image takes no notice.
    pub lacks: Option<fn(Tiling, vk::Format) -> Features>,
    /// Pretend to export dma-bufs, with these modifiers and numbers of planes, best
    /// first. The files are blank, and have no fences.
    pub modifiers: Option<Vec<(u64, u32)>>,
    /// Of what `modifiers` pretends, leave out the export of buffers.
    pub exports_no_buffers: bool,
    pub sync_files: SyncFiles,
    /// Its surfaces support no queue family and no format, and have no swapchain.
    pub cannot_present: bool,
    /// Its surfaces have present timing with absolute targets.
    pub takes_targets: bool,

    // What it does next.
    /// Lets this many fallible calls pass, and fails the next with this code.
    pub fail: Option<(usize, Code)>,
    /// Calls of this watched function never reach lavapipe, and give this code.
    pub ignored: Option<(&'static str, Code)>,
    /// The next export of a sync file fails.
    pub export_fails: bool,
    /// What the next export gives, in place of a file that has signalled.
    pub rendering: Option<OwnedFd>,
    /// What `vkGetPastPresentationTimingGOOGLE` gives next, if its extension is claimed.
    pub display_times: Vec<vk::PastPresentationTimingGOOGLE>,
    /// The id and the display time that `vkGetPastPresentationTimingEXT` gives next, if its
    /// extension is claimed. The time is on `CLOCK_MONOTONIC`, and is given `LOCAL_CLOCK_LEAD` later.
    pub present_time: Option<(u64, u64)>,

    // What it has seen.
    /// How often each watched function was called.
    pub calls: BTreeMap<&'static str, usize>,
    /// Objects made, less objects destroyed.
    pub live: isize,
    /// The physical device of the last device.
    pub physical: vk::PhysicalDevice,
    /// The extensions of the last device.
    pub enabled: Vec<CString>,
    /// The chain of the last device's creation: each structure's type and first two words.
    pub device_chain: Vec<(vk::StructureType, [u32; 2])>,
    /// The features of present timing in that chain.
    pub timing_features: Option<[u32; 3]>,
    /// The flags of the last swapchain.
    pub swapchain_flags: vk::SwapchainCreateFlagsKHR,
    /// The swapchains and ids of the last present.
    pub presented: Vec<(vk::SwapchainKHR, u64)>,
    /// What the last present waited on.
    pub present_waits: Vec<vk::Semaphore>,
    /// The types in the `pNext` list of the last present.
    pub present_list: Vec<vk::StructureType>,
    /// The timing entries of the last present: target, domain, its stage, flags and queries.
    pub timings: Vec<[u64; 5]>,
    /// How many semaphores the last `vkQueueSubmit` waited on.
    pub waits: u32,
    /// Whether each semaphore was made to be exported.
    pub exportable: BTreeMap<vk::Semaphore, bool>,
    /// The last import of a sync file into a semaphore, unless it was the -1 that has signalled.
    pub imported: Option<(vk::Semaphore, OwnedFd)>,
    /// How each image is laid out, and what it is for.
    pub images: BTreeMap<vk::Image, (Tiling, vk::ImageUsageFlags)>,
    /// The live memory that was made to be a dma-buf, or from one.
    pub allocations: Vec<Allocation>,
    /// A blank file for each of those.
    pub files: BTreeMap<vk::DeviceMemory, File>,
    /// The memory that each image was bound to.
    pub bound: BTreeMap<vk::Image, vk::DeviceMemory>,
    /// The source and destination of each image barrier between queue families.
    pub transfers: Vec<(u32, u32)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tiling {
    Optimal,
    Linear,
    Modifier(u64),
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum SyncFiles {
    /// lavapipe has them only where there is a `/dev/udmabuf`, and they have always signalled.
    #[default]
    AsLavapipe,
    /// Semaphores give and take them, as a GPU's do. Any file that can be polled stands for
    /// rendering that still runs.
    Emulated,
    /// It claims to have them, and then refuses each import.
    Refused,
    /// Its queries deny them, whichever extensions it lists.
    Missing,
}

#[derive(Clone, Copy, Debug)]
pub struct Allocation {
    pub memory: vk::DeviceMemory,
    /// It is of the type that a GPU with [`Driver::modifiers`] has in system memory.
    pub in_system_memory: bool,
    /// The image that it is dedicated to, or null.
    pub image: vk::Image,
    /// The inode of its file.
    pub file: u64,
}

impl Driver {
    /// NVIDIA's 580.178 on an H100 with no DRM device, as it was measured. Its one queue and its
    /// memory are still lavapipe's.
    pub fn nvidia() -> Self {
        let claimed = [
            khr::present_id::NAME,
            khr::present_wait::NAME,
            khr::calibrated_timestamps::NAME,
            khr::external_semaphore_fd::NAME,
            khr::external_fence_fd::NAME,
            ash::ext::calibrated_timestamps::NAME,
            ash::ext::image_drm_format_modifier::NAME,
            ash::ext::swapchain_maintenance1::NAME,
            nv::low_latency2::NAME,
            c"VK_NV_present_metering",
        ];
        Self {
            gpu: Some(vk::DriverId::NVIDIA_PROPRIETARY),
            claimed: claimed.map(Into::into).into(),
            hidden: vec![
                ash::ext::external_memory_dma_buf::NAME,
                ash::ext::physical_device_drm::NAME,
                ext::PRESENT_TIMING,
                ext::PRESENT_ID_2,
                ext::PRESENT_WAIT_2,
                ext::SWAPCHAIN_MAINTENANCE_1,
            ],
            lacks: Some(|tiling, _| match tiling {
                Tiling::Optimal => Features::empty(),
                _ => Features::COLOR_ATTACHMENT,
            }),
            sync_files: SyncFiles::Missing,
            cannot_present: true,
            ..Self::default()
        }
    }
}

thread_local! {
    static OWN: Cell<Option<&'static Mutex<Driver>>> = const { Cell::new(None) };
}

/// Tests of the library share a process, so each has a driver to itself.
pub(super) fn set_for_thread(driver: Driver) {
    match OWN.get() {
        Some(own) => *own.lock().unwrap() = driver,
        None => OWN.set(Some(Box::leak(Box::new(Mutex::new(driver))))),
    }
}

/// This thread's driver if it has one, and otherwise the process's.
pub fn state() -> MutexGuard<'static, Driver> {
    static SHARED: LazyLock<Mutex<Driver>> = LazyLock::new(Mutex::default);
    OWN.get().unwrap_or(&SHARED).lock().unwrap()
}

pub fn calls(name: &str) -> usize {
    state().calls.get(name).copied().unwrap_or(0)
}
