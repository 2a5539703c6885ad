//! The results that a program reads from the driver, on another platform than Wayland.
//!
//! They are a capture's only source of display times there.

use ash::vk;

use crate::layer::abi::arrays::array;
use crate::layer::abi::ext;
use crate::layer::state::device::Device;
use crate::layer::state::driver_targets::read_clocks;
use crate::layer::state::other_platform::ResultId;
use crate::sys::lock;

fn note(
    device: &Device,
    swapchain: vk::SwapchainKHR,
    times: impl Iterator<Item = (ResultId, Option<u64>)>,
) {
    if let Some(kept) = device.swapchains.get(swapchain)
        && let Some(other) = kept.other_platform()
    {
        times.for_each(|(id, displayed)| lock(other).answered(id, displayed));
    }
}

/// This extension's times are on `CLOCK_MONOTONIC`.
pub fn display_timing(
    device: &Device,
    swapchain: vk::SwapchainKHR,
    results: &[vk::PastPresentationTimingGOOGLE],
) {
    let times = results.iter().map(|result| {
        (
            ResultId::DisplayTiming(result.present_id),
            Some(result.actual_present_time),
        )
    });
    note(device, swapchain, times);
}

/// A result's display time on `CLOCK_MONOTONIC`, if it has one and the driver can relate the clocks.
unsafe fn display_time(
    device: &Device,
    swapchain: vk::SwapchainKHR,
    result: &ext::PastPresentationTimingEXT,
) -> Option<u64> {
    // SAFETY: the driver has written that many.
    let stages = unsafe { array(result.p_present_stages, result.present_stage_count) };
    let shown = [ext::FIRST_PIXEL_VISIBLE, ext::FIRST_PIXEL_OUT]
        .into_iter()
        .find_map(|wanted| {
            stages
                .iter()
                .find(|stage| stage.stage == wanted && stage.time != 0)
        })?;
    let clocks = [result.time_domain, vk::TimeDomainKHR::CLOCK_MONOTONIC];
    match result.time_domain {
        vk::TimeDomainKHR::CLOCK_MONOTONIC => return Some(shown.time),
        // The device's clock counts ticks.
        vk::TimeDomainKHR::DEVICE => return None,
        _ => {}
    }
    let local = (swapchain, shown.stage, result.time_domain_id);
    // SAFETY: the driver gave this domain for this swapchain.
    let now = unsafe { read_clocks(&device.next, device.handle, local, clocks) }?;
    shown.time.checked_add(now[1])?.checked_sub(now[0])
}

pub unsafe fn present_timing(
    device: &Device,
    swapchain: vk::SwapchainKHR,
    results: &[ext::PastPresentationTimingEXT],
) {
    let complete = results
        .iter()
        .filter(|result| result.report_complete == vk::TRUE);
    let times = complete.map(|result| {
        // SAFETY: the driver has just written the result.
        (ResultId::PresentTiming(result.present_id), unsafe {
            display_time(device, swapchain, result)
        })
    });
    note(device, swapchain, times);
}
