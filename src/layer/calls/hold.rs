//! The hold that `WAYPACE_LOW_LATENCY` or a limit puts at the end of a program's calls.
//!
//! Engines wait in different calls before they read input. So each such call offers itself,
//! and the library's rules choose the one that holds.

use std::time::{Duration, Instant};

use ash::prelude::VkResult;
use ash::vk;

use super::guard::on_device;
use crate::layer::abi::codes::succeeded;
use crate::layer::abi::ext;
use crate::layer::abi::next::need;
use crate::layer::state::claims;
use crate::layer::state::device::Device;
use crate::layer::state::presents::waiting;
use crate::settings;
use crate::sys::lock;
use crate::timing::HoldPoint;
use crate::wayland::Unasked;

/// Runs `call`, and if that succeeds, may hold the program for what is left of `timeout`.
/// `call` has let go of every lock of the layer's by then. Both count as the thread's waits.
pub fn hold_after(
    device: &Device,
    swapchains: &[vk::SwapchainKHR],
    point: HoldPoint,
    timeout: Duration,
    call: impl FnOnce() -> VkResult<()>,
) -> VkResult<()> {
    waiting(|| call_and_hold(device, swapchains, point, timeout, call))
}

fn call_and_hold(
    device: &Device,
    swapchains: &[vk::SwapchainKHR],
    point: HoldPoint,
    timeout: Duration,
    call: impl FnOnce() -> VkResult<()>,
) -> VkResult<()> {
    let settings = settings::get();
    let is_limited = settings.fps.is_some() && !settings.observe;
    let is_present = matches!(point, HoldPoint::Present { .. });
    if !(settings.low_latency || is_limited || (is_present && device.latency.is_ours)) {
        return call();
    }
    let (start, outcome) = (Instant::now(), call());
    for &handle in swapchains.iter().filter(|_| succeeded(outcome)) {
        let Some(swapchain) = device.swapchains.get(handle) else {
            continue;
        };
        let is_held_elsewhere =
            device.latency.anti_lag_is_above || device.latency.driver_holds(handle);
        if let Some(timed) = swapchain.timed()
            && (is_limited || (settings.low_latency && !is_held_elsewhere))
            && !claims::has(timed.window, claims::PACES)
        {
            let unasked = Unasked {
                min_interval: *lock(&device.latency.anti_lag_interval),
                is_held_elsewhere,
            };
            let left = timeout.saturating_sub(start.elapsed());
            timed.timing.hold_at(point, left, unasked);
        } else if let Some(other) = swapchain.other_platform().filter(|_| is_present) {
            let (window, min_interval) = lock(other).pacing();
            window.keep_limit(min_interval);
        }
    }
    outcome
}

/// `VK_AMD_anti_lag` holds a program too. Where the user has asked for our hold and
/// that has a window to work on, the driver's is left out, and ours keeps its frame rate limit.
pub unsafe extern "system" fn anti_lag_update(handle: vk::Device, data: &ext::AntiLagDataAMD) {
    // SAFETY: the device is live, and the next layer gets the program's own arguments.
    let _ = unsafe {
        on_device(handle, |device| {
            let mut is_ours = false;
            if settings::get().low_latency {
                device.swapchains.for_each(|swapchain| {
                    let timed = swapchain.timed();
                    is_ours |= timed.is_some_and(|timed| !claims::has(timed.window, claims::PACES));
                });
            }
            let interval = Duration::from_secs(1).checked_div(data.max_f_p_s);
            let interval = interval.filter(|_| is_ours && data.mode != ext::ANTI_LAG_OFF);
            *lock(&device.latency.anti_lag_interval) = interval.unwrap_or_default();
            if !is_ours {
                need(device.next.anti_lag)?(handle, data);
            }
            Ok(())
        })
    };
}
