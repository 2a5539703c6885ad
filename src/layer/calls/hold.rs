//! The hold that `WAYPACE_LOW_LATENCY` puts at the end of a program's calls.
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
use crate::layer::state::registry::lock;
use crate::settings;
use crate::wayland::HoldPoint;

/// Runs `call`, and if that succeeds, may hold the program for what is left of `timeout`.
/// `call` has let go of every lock of the layer's by then.
pub fn hold_after(
    device: &Device,
    swapchains: &[vk::SwapchainKHR],
    point: HoldPoint,
    timeout: Duration,
    call: impl FnOnce() -> VkResult<()>,
) -> VkResult<()> {
    if !settings::get().low_latency || device.latency.anti_lag_is_above {
        return call();
    }
    let (start, outcome) = (Instant::now(), call());
    for &handle in swapchains {
        if succeeded(outcome)
            && !device.latency.driver_holds(handle)
            && let Some(timed) = device.timed(handle)
            && !claims::has(timed.window, claims::PACES)
        {
            let left = timeout.saturating_sub(start.elapsed());
            let least = *lock(&device.latency.anti_lag_interval);
            timed.timing.hold_at(point, left, least);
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
