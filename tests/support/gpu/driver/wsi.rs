//! The driver's own swapchain: what it is given, or that there is none.

use ash::vk::{self, Result as Code};

use super::watch::note;
use super::{array, ext, find, forbid, nodes, state};

pub fn hook(name: &str) -> Option<*const ()> {
    let cannot_present = state().cannot_present;
    let absent = absent(name).filter(|_| cannot_present);
    absent.or(match name {
        "vkCreateSwapchainKHR" => Some(create_swapchain as _),
        "vkQueuePresentKHR" => Some(present as _),
        _ => None,
    })
}

fn absent(name: &str) -> Option<*const ()> {
    extern "system" fn no_family(_: usize, _: u32, _: u64, out: &mut vk::Bool32) -> Code {
        *out = vk::FALSE;
        Code::SUCCESS
    }
    extern "system" fn no_display() -> vk::Bool32 {
        vk::FALSE
    }
    extern "system" fn no_format(_: usize, _: u64, count: &mut u32) -> Code {
        *count = 0;
        Code::SUCCESS
    }
    extern "system" fn unknown() -> Code {
        Code::ERROR_UNKNOWN
    }
    extern "system" fn not_ours() {
        forbid("a call on a swapchain, since it has made none");
    }
    Some(match name.strip_prefix("vk")? {
        "GetPhysicalDeviceSurfaceSupportKHR" => no_family as _,
        "GetPhysicalDeviceWaylandPresentationSupportKHR" => no_display as _,
        "GetPhysicalDeviceSurfaceFormatsKHR" | "GetPhysicalDeviceSurfaceFormats2KHR" => {
            no_format as _
        }
        // Vulkan allows these only on a surface that the device supports.
        "GetPhysicalDeviceSurfaceCapabilitiesKHR"
        | "GetPhysicalDeviceSurfaceCapabilities2KHR"
        | "GetPhysicalDeviceSurfacePresentModesKHR" => unknown as _,
        "GetSwapchainImagesKHR"
        | "AcquireNextImageKHR"
        | "AcquireNextImage2KHR"
        | "QueuePresentKHR"
        | "WaitForPresentKHR"
        | "ReleaseSwapchainImagesEXT"
        | "SetLatencySleepModeNV"
        | "LatencySleepNV"
        | "SetLatencyMarkerNV"
        | "GetLatencyTimingsNV"
        | "AcquireFullScreenExclusiveModeEXT"
        | "ReleaseFullScreenExclusiveModeEXT" => not_ours as _,
        _ => return None,
    })
}

unsafe extern "system" fn create_swapchain(
    device: vk::Device,
    info: &vk::SwapchainCreateInfoKHR<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::SwapchainKHR,
) -> Code {
    state().swapchain_flags = info.flags;
    let refusal = state().cannot_present.then_some(Code::ERROR_UNKNOWN);
    // lavapipe has none of the extensions that the flags belong to.
    let info = info.flags(Default::default());
    (note("vkCreateSwapchainKHR", false, 0).or(refusal))
        .unwrap_or_else(|| real!(PFN_vkCreateSwapchainKHR)(device, &info, allocator, out))
}

unsafe extern "system" fn present(queue: vk::Queue, info: &vk::PresentInfoKHR<'_>) -> Code {
    let (mut driver, count) = (state(), info.swapchain_count);
    driver.present_waits = array(info.p_wait_semaphores, info.wait_semaphore_count).into();
    driver.present_list = nodes(info.p_next).map(|node| (*node).s_type).collect();

    let ids = find::<ext::PresentId2KHR>(info.p_next);
    let id = |place| ids.as_ref().map_or(0, |ids| *ids.p_present_ids.add(place));
    let swapchains = array(info.p_swapchains, count).iter().enumerate();
    driver.presented = swapchains.map(|(at, &handle)| (handle, id(at))).collect();

    let timings = ext::PresentTimingsInfoEXT::default().s_type;
    let timings = nodes(info.p_next).filter(|&node| (*node).s_type == timings);
    let entries = timings.flat_map(|node| {
        let all = &*node.cast::<ext::PresentTimingsInfoEXT>();
        assert_eq!(all.swapchain_count, count);
        array(all.p_timing_infos, count)
    });
    driver.timings = Vec::from_iter(entries.map(|it| {
        let [stage, flags, queries] = [
            it.target_time_domain_present_stage,
            it.flags,
            it.present_stage_queries,
        ]
        .map(|bits| bits.0.into());
        [it.target_time, it.time_domain_id, stage, flags, queries]
    }));
    drop(driver);
    let p_next = std::ptr::null();
    real!(PFN_vkQueuePresentKHR)(queue, &vk::PresentInfoKHR { p_next, ..*info })
}
