//! The structures of `VK_EXT_present_timing` and its companions that the player uses. ash lacks them.
//!
//! A program brings its own declarations. So a mistake in the layer's cannot cancel out here.

use std::ffi::c_void;
use std::ptr;

use ash::vk;

/// `VK_TIME_DOMAIN_PRESENT_STAGE_LOCAL_EXT`.
pub const STAGE_LOCAL: vk::TimeDomainKHR = vk::TimeDomainKHR::from_raw(1_000_208_000);
/// A swapchain's flags for present id 2, present wait 2 and present timing.
pub const TIMED: vk::SwapchainCreateFlagsKHR =
    vk::SwapchainCreateFlagsKHR::from_raw(0x40 | 0x80 | 0x200);
/// The stage "first pixel visible".
pub const VISIBLE: u32 = 8;
/// A target's flags for a relative time, at the nearest refresh cycle.
pub const RELATIVE_AND_NEAREST: u32 = 1 | 2;

/// A Vulkan structure: `sType`, `pNext`, and the rest of its fields.
#[repr(C)]
pub struct Tagged<const TYPE: i32, T> {
    s_type: i32,
    next: *const c_void,
    pub fields: T,
}

impl<const TYPE: i32, T> Tagged<TYPE, T> {
    pub fn new(fields: T) -> Self {
        Self::before(ptr::null(), fields)
    }

    /// One whose `pNext` is `next`.
    pub fn before(next: *const c_void, fields: T) -> Self {
        let s_type = TYPE;
        Self {
            s_type,
            next,
            fields,
        }
    }

    pub fn as_next(&self) -> *const c_void {
        ptr::from_ref(self).cast()
    }
}

/// Timing, absolute targets and relative targets.
pub type TimingFeatures = Tagged<1_000_208_000, [vk::Bool32; 3]>;
pub type PresentId2Features = Tagged<1_000_479_002, vk::Bool32>;
pub type PresentWait2Features = Tagged<1_000_480_001, vk::Bool32>;
/// The refresh duration and the refresh interval.
pub type TimingProperties = Tagged<1_000_208_001, [u64; 2]>;
pub type PresentTimings = Tagged<1_000_208_003, List<*const PresentTiming>>;
pub type PresentTiming = Tagged<1_000_208_004, Timing>;
pub type PastTimingInfo = Tagged<1_000_208_005, Query>;
pub type PastTimingProperties = Tagged<1_000_208_006, Results>;
pub type PastTiming = Tagged<1_000_208_007, Past>;
pub type SwapchainTimestamp = Tagged<1_000_208_009, Clock>;
pub type PresentId2 = Tagged<1_000_479_001, List<*const u64>>;
/// The present id and the timeout.
pub type PresentWait2 = Tagged<1_000_480_002, [u64; 2]>;

macro_rules! fields {
    ($($name:ident $(<$pointer:ident>)? { $($field:ident: $type:ty),* })*) => {$(
        #[derive(Default)]
        #[repr(C)]
        pub struct $name $(<$pointer>)? { $(pub $field: $type),* }
    )*};
}

fields! {
    List<P> { count: u32, first: P }
    Timing { flags: u32, target: u64, domain_id: u64, stages: u32, target_stage: u32 }
    Query { flags: u32, swapchain: vk::SwapchainKHR }
    Results { counters: [u64; 2], list: List<*mut PastTiming> }
    Past { id: u64, target: u64, stages: List<*mut StageTime>, domain: i32, domain_id: u64, complete: u32 }
    StageTime { stage: u32, time: u64 }
    Clock { swapchain: vk::SwapchainKHR, stage: u32, domain_id: u64 }
}

impl<P> List<P> {
    pub fn of_one(first: P) -> Self {
        Self { count: 1, first }
    }
}
