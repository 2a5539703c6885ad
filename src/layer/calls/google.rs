//! The queries of `VK_GOOGLE_display_timing`.

use ash::vk;

use super::driver_results;
use super::guard::on_device;
use crate::layer::abi::arrays;
use crate::log;
use crate::sys::lock;
use crate::timing::tracker::ASSUMED_CYCLE;

pub unsafe extern "system" fn refresh(
    handle: vk::Device,
    swapchain: vk::SwapchainKHR,
    out: &mut vk::RefreshCycleDurationGOOGLE,
) -> vk::Result {
    // SAFETY: the device is live, and the driver gets only a swapchain of its own.
    unsafe {
        on_device(handle, |device| {
            let cycle = match (device.timed(swapchain), device.next.google_refresh) {
                (Some(timed), _) => timed.timing.refresh()?.0.cycle(),
                (None, Some(next)) => return next(handle, swapchain, out).result(),
                (None, None) => None,
            };
            if cycle.is_none() {
                log::info!("the refresh cycle is unknown, so VK_GOOGLE_display_timing says 60 Hz");
            }
            out.refresh_duration = cycle.unwrap_or(ASSUMED_CYCLE).as_nanos() as u64;
            Ok(())
        })
    }
}

pub unsafe extern "system" fn past(
    handle: vk::Device,
    swapchain: vk::SwapchainKHR,
    count: &mut u32,
    out: *mut vk::PastPresentationTimingGOOGLE,
) -> vk::Result {
    // SAFETY: the device is live, and `out` is null or has room for the count. The driver leaves
    // there how many it wrote.
    unsafe {
        on_device(handle, |device| {
            let timed = match (device.timed(swapchain), device.next.google_past) {
                (Some(timed), _) => timed,
                (None, Some(next)) => {
                    let status = next(handle, swapchain, count, out);
                    if status.as_raw() >= 0 {
                        driver_results::display_timing(
                            device,
                            swapchain,
                            arrays::array(out, *count),
                        );
                    }
                    return status.result();
                }
                (None, None) => return arrays::answer([], count, out),
            };
            let mut history = lock(&timed.google);
            let unread = history
                .unread(&timed.timing, out.is_null())
                .inspect_err(|_| *count = 0)?;
            let status = arrays::answer(unread.iter().copied(), count, out);
            if !out.is_null() {
                unread.drain(..*count as usize);
            }
            status
        })
    }
}
