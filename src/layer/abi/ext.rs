//! The parts of the Vulkan API that are newer than ash 0.38.
//!
//! It needs nothing but ash, so that the command and the tests can include it. A test compares
//! [`LAYOUTS`] and [`CONSTANTS`] with the Khronos headers.
//!
//! The KHR maintenance1 extensions have the structures and values of the EXT
//! ones, which ash has.
#![allow(dead_code, reason = "the layer and the tests each use their own part")]

use std::ffi::{CStr, c_void};
use std::mem::offset_of;

use ash::vk::{self, Bool32};

pub const PRESENT_TIMING: &CStr = c"VK_EXT_present_timing";
pub const PRESENT_ID_2: &CStr = c"VK_KHR_present_id2";
pub const PRESENT_WAIT_2: &CStr = c"VK_KHR_present_wait2";
pub const FIFO_LATEST_READY_KHR: &CStr = c"VK_KHR_present_mode_fifo_latest_ready";
pub const FIFO_LATEST_READY_EXT: &CStr = c"VK_EXT_present_mode_fifo_latest_ready";
pub const ANTI_LAG: &CStr = c"VK_AMD_anti_lag";
pub const SYNCHRONIZED_QUEUES: &CStr = c"VK_KHR_internally_synchronized_queues";
pub const SURFACE_MAINTENANCE_1: &CStr = c"VK_KHR_surface_maintenance1";
pub const SWAPCHAIN_MAINTENANCE_1: &CStr = c"VK_KHR_swapchain_maintenance1";

macro_rules! constants {
    ($($name:ident: $type:ty = $value:literal, $c:literal;)*) => {
        $(pub const $name: $type = constants!(@value $type, $value);)*
        /// Each constant's name in C, and its value.
        pub const CONSTANTS: &[(&str, i64)] = &[$(($c, $value)),*];
    };
    (@value $type:ty, $value:literal) => { <$type>::from_raw($value) };
}

/// The flags and stages of present timing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(transparent)]
pub struct Flags(pub u32);

impl Flags {
    pub const fn from_raw(bits: u32) -> Self {
        Self(bits)
    }

    pub const fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }
}

constants! {
    QUEUE_FULL: vk::Result = -1_000_208_000, "VK_ERROR_PRESENT_TIMING_QUEUE_FULL_EXT";
    FIFO_LATEST_READY: vk::PresentModeKHR = 1_000_361_000, "VK_PRESENT_MODE_FIFO_LATEST_READY_KHR";
    STAGE_LOCAL: vk::TimeDomainKHR = 1_000_208_000, "VK_TIME_DOMAIN_PRESENT_STAGE_LOCAL_EXT";
    SWAPCHAIN_LOCAL: vk::TimeDomainKHR = 1_000_208_001, "VK_TIME_DOMAIN_SWAPCHAIN_LOCAL_EXT";
    CREATE_PRESENT_ID_2: vk::SwapchainCreateFlagsKHR = 0x40, "VK_SWAPCHAIN_CREATE_PRESENT_ID_2_BIT_KHR";
    CREATE_PRESENT_WAIT_2: vk::SwapchainCreateFlagsKHR = 0x80, "VK_SWAPCHAIN_CREATE_PRESENT_WAIT_2_BIT_KHR";
    CREATE_PRESENT_TIMING: vk::SwapchainCreateFlagsKHR = 0x200, "VK_SWAPCHAIN_CREATE_PRESENT_TIMING_BIT_EXT";
    INTERNALLY_SYNCHRONIZED: vk::DeviceQueueCreateFlags = 4, "VK_DEVICE_QUEUE_CREATE_INTERNALLY_SYNCHRONIZED_BIT_KHR";
    ANTI_LAG_OFF: Flags = 2, "VK_ANTI_LAG_MODE_OFF_AMD";
    QUEUE_OPERATIONS_END: Flags = 1, "VK_PRESENT_STAGE_QUEUE_OPERATIONS_END_BIT_EXT";
    REQUEST_DEQUEUED: Flags = 2, "VK_PRESENT_STAGE_REQUEST_DEQUEUED_BIT_EXT";
    FIRST_PIXEL_OUT: Flags = 4, "VK_PRESENT_STAGE_IMAGE_FIRST_PIXEL_OUT_BIT_EXT";
    FIRST_PIXEL_VISIBLE: Flags = 8, "VK_PRESENT_STAGE_IMAGE_FIRST_PIXEL_VISIBLE_BIT_EXT";
    ALLOW_PARTIAL: Flags = 1, "VK_PAST_PRESENTATION_TIMING_ALLOW_PARTIAL_RESULTS_BIT_EXT";
    ALLOW_OUT_OF_ORDER: Flags = 2, "VK_PAST_PRESENTATION_TIMING_ALLOW_OUT_OF_ORDER_RESULTS_BIT_EXT";
    RELATIVE: Flags = 1, "VK_PRESENT_TIMING_INFO_PRESENT_AT_RELATIVE_TIME_BIT_EXT";
    NEAREST: Flags = 2, "VK_PRESENT_TIMING_INFO_PRESENT_AT_NEAREST_REFRESH_CYCLE_BIT_EXT";
}

/// How a structure lies in memory.
pub struct Layout {
    /// Its name in C, less the `Vk`.
    pub name: &'static str,
    pub size: usize,
    /// The name of its `sType` in C, less the `VK_STRUCTURE_TYPE_`, and the value.
    pub tag: (&'static str, i32),
    /// Each field's name, offset and size.
    pub fields: &'static [(&'static str, usize, usize)],
}

macro_rules! structures {
    ($($name:ident = $tag:literal $c:literal $(: $($extends:ident)+)? { $($field:ident: $type:ty),* })*) => {
        $(
            #[derive(Clone, Copy, Debug)]
            #[repr(C)]
            pub struct $name {
                pub s_type: vk::StructureType,
                pub p_next: *mut c_void,
                $(pub $field: $type),*
            }

            // SAFETY: it begins with `sType` and `pNext`, and this is the registry's tag for it.
            unsafe impl vk::TaggedStructure for $name {
                const STRUCTURE_TYPE: vk::StructureType = vk::StructureType::from_raw($tag);
            }

            // SAFETY: the registry says that it extends these.
            $($(unsafe impl vk::$extends for $name {})+)?

            impl Default for $name {
                fn default() -> Self {
                    let s_type = vk::StructureType::from_raw($tag);
                    // SAFETY: every field is a number or a pointer.
                    Self { s_type, ..unsafe { std::mem::zeroed() } }
                }
            }
        )*

        pub const LAYOUTS: &[Layout] = &[$(Layout {
            name: stringify!($name),
            size: size_of::<$name>(),
            tag: ($c, $tag),
            fields: &[$((stringify!($field), offset_of!($name, $field), size_of::<$type>())),*],
        }),*];
    };
}

structures! {
    AntiLagDataAMD = 1_000_476_001 "ANTI_LAG_DATA_AMD" {
        mode: Flags,
        max_f_p_s: u32,
        p_presentation_info: *const c_void
    }
    PhysicalDevicePresentTimingFeaturesEXT = 1_000_208_000 "PHYSICAL_DEVICE_PRESENT_TIMING_FEATURES_EXT"
    : ExtendsPhysicalDeviceFeatures2 ExtendsDeviceCreateInfo {
        present_timing: Bool32,
        present_at_absolute_time: Bool32,
        present_at_relative_time: Bool32
    }
    PhysicalDeviceInternallySynchronizedQueuesFeaturesKHR = 1_000_504_000
    "PHYSICAL_DEVICE_INTERNALLY_SYNCHRONIZED_QUEUES_FEATURES_KHR": ExtendsDeviceCreateInfo {
        internally_synchronized_queues: Bool32
    }
    SwapchainTimingPropertiesEXT = 1_000_208_001 "SWAPCHAIN_TIMING_PROPERTIES_EXT" {
        refresh_duration: u64,
        refresh_interval: u64
    }
    SwapchainTimeDomainPropertiesEXT = 1_000_208_002 "SWAPCHAIN_TIME_DOMAIN_PROPERTIES_EXT" {
        time_domain_count: u32,
        p_time_domains: *mut vk::TimeDomainKHR,
        p_time_domain_ids: *mut u64
    }
    PresentTimingsInfoEXT = 1_000_208_003 "PRESENT_TIMINGS_INFO_EXT": ExtendsPresentInfoKHR {
        swapchain_count: u32,
        p_timing_infos: *const PresentTimingInfoEXT
    }
    PresentTimingInfoEXT = 1_000_208_004 "PRESENT_TIMING_INFO_EXT" {
        flags: Flags,
        target_time: u64,
        time_domain_id: u64,
        present_stage_queries: Flags,
        target_time_domain_present_stage: Flags
    }
    PastPresentationTimingInfoEXT = 1_000_208_005 "PAST_PRESENTATION_TIMING_INFO_EXT" {
        flags: Flags,
        swapchain: vk::SwapchainKHR
    }
    PastPresentationTimingPropertiesEXT = 1_000_208_006 "PAST_PRESENTATION_TIMING_PROPERTIES_EXT" {
        timing_properties_counter: u64,
        time_domains_counter: u64,
        presentation_timing_count: u32,
        p_presentation_timings: *mut PastPresentationTimingEXT
    }
    PastPresentationTimingEXT = 1_000_208_007 "PAST_PRESENTATION_TIMING_EXT" {
        present_id: u64,
        target_time: u64,
        present_stage_count: u32,
        p_present_stages: *mut PresentStageTimeEXT,
        time_domain: vk::TimeDomainKHR,
        time_domain_id: u64,
        report_complete: Bool32
    }
    PresentTimingSurfaceCapabilitiesEXT = 1_000_208_008 "PRESENT_TIMING_SURFACE_CAPABILITIES_EXT"
    : ExtendsSurfaceCapabilities2KHR {
        present_timing_supported: Bool32,
        present_at_absolute_time_supported: Bool32,
        present_at_relative_time_supported: Bool32,
        present_stage_queries: Flags
    }
    SwapchainCalibratedTimestampInfoEXT = 1_000_208_009 "SWAPCHAIN_CALIBRATED_TIMESTAMP_INFO_EXT" {
        swapchain: vk::SwapchainKHR,
        present_stage: Flags,
        time_domain_id: u64
    }
    SurfaceCapabilitiesPresentId2KHR = 1_000_479_000 "SURFACE_CAPABILITIES_PRESENT_ID_2_KHR"
    : ExtendsSurfaceCapabilities2KHR {
        present_id2_supported: Bool32
    }
    PresentId2KHR = 1_000_479_001 "PRESENT_ID_2_KHR": ExtendsPresentInfoKHR {
        swapchain_count: u32,
        p_present_ids: *const u64
    }
    PhysicalDevicePresentId2FeaturesKHR = 1_000_479_002 "PHYSICAL_DEVICE_PRESENT_ID_2_FEATURES_KHR"
    : ExtendsPhysicalDeviceFeatures2 ExtendsDeviceCreateInfo {
        present_id2: Bool32
    }
    SurfaceCapabilitiesPresentWait2KHR = 1_000_480_000 "SURFACE_CAPABILITIES_PRESENT_WAIT_2_KHR"
    : ExtendsSurfaceCapabilities2KHR {
        present_wait2_supported: Bool32
    }
    PhysicalDevicePresentWait2FeaturesKHR = 1_000_480_001 "PHYSICAL_DEVICE_PRESENT_WAIT_2_FEATURES_KHR"
    : ExtendsPhysicalDeviceFeatures2 ExtendsDeviceCreateInfo {
        present_wait2: Bool32
    }
    PresentWait2InfoKHR = 1_000_480_002 "PRESENT_WAIT_2_INFO_KHR" {
        present_id: u64,
        timeout: u64
    }
    PhysicalDevicePresentModeFifoLatestReadyFeaturesKHR = 1_000_361_000
    "PHYSICAL_DEVICE_PRESENT_MODE_FIFO_LATEST_READY_FEATURES_KHR"
    : ExtendsPhysicalDeviceFeatures2 ExtendsDeviceCreateInfo {
        present_mode_fifo_latest_ready: Bool32
    }
    ImageUsageFlags2CreateInfoKHR = 1_000_668_002 "IMAGE_USAGE_FLAGS_2_CREATE_INFO_KHR"
    : ExtendsSurfaceCapabilities2KHR ExtendsSwapchainCreateInfoKHR {
        usage: u64
    }
    SharedPresentSurfaceCapabilities2KHR = 1_000_668_006 "SHARED_PRESENT_SURFACE_CAPABILITIES_2_KHR" {
        shared_present_supported_usage_flags: u64
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct PresentStageTimeEXT {
    pub stage: Flags,
    pub time: u64,
}

pub type SetSwapchainPresentTimingQueueSize =
    unsafe extern "system" fn(vk::Device, vk::SwapchainKHR, u32) -> vk::Result;
pub type GetSwapchainTimingProperties = unsafe extern "system" fn(
    vk::Device,
    vk::SwapchainKHR,
    *mut SwapchainTimingPropertiesEXT,
    *mut u64,
) -> vk::Result;
pub type GetSwapchainTimeDomainProperties = unsafe extern "system" fn(
    vk::Device,
    vk::SwapchainKHR,
    *mut SwapchainTimeDomainPropertiesEXT,
    *mut u64,
) -> vk::Result;
pub type GetPastPresentationTiming = unsafe extern "system" fn(
    vk::Device,
    *const PastPresentationTimingInfoEXT,
    *mut PastPresentationTimingPropertiesEXT,
) -> vk::Result;
pub type AntiLagUpdate = unsafe extern "system" fn(vk::Device, *const AntiLagDataAMD);
pub type WaitForPresent2 = unsafe extern "system" fn(
    vk::Device,
    vk::SwapchainKHR,
    *const PresentWait2InfoKHR,
) -> vk::Result;
