//! The hold that `WAYPACE_LOW_LATENCY` puts at the end of a program's calls.
//!
//! Engines wait in different calls before they read input. So each such call offers itself,
//! and the library's rules choose the one that holds.

use std::ffi::c_void;
use std::time::{Duration, Instant};

use ash::prelude::VkResult;
use ash::vk;

use super::guard::on_device;
use crate::layer::abi::codes::succeeded;
use crate::layer::abi::next::need;
use crate::layer::state::claims;
use crate::layer::state::device::Device;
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
            timed.timing.hold_at(point, left);
        }
    }
    outcome
}

/// `VK_AMD_anti_lag` holds a program too. Where the user has asked for our hold and
/// that has a window to work on, the driver's is left out.
pub unsafe extern "system" fn anti_lag_update(handle: vk::Device, data: *const c_void) {
    // SAFETY: the device is live, and the next layer gets the program's own arguments.
    let _ = unsafe {
        on_device(handle, |device| {
            let mut is_timed = false;
            device
                .swapchains
                .for_each(|it| is_timed |= it.timed().is_some());
            if !(settings::get().low_latency && is_timed) {
                need(device.next.anti_lag)?(handle, data);
            }
            Ok(())
        })
    };
}
