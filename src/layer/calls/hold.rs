//! The hold that `WAYPACE_LOW_LATENCY` puts at the end of a program's calls.
//!
//! Engines wait in different calls before they read input. So each such call offers itself,
//! and the library's rules choose the one that holds.

use std::time::{Duration, Instant};

use ash::prelude::VkResult;
use ash::vk;

use crate::layer::abi::codes::succeeded;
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
    if !settings::get().low_latency {
        return call();
    }
    let (start, outcome) = (Instant::now(), call());
    for &handle in swapchains {
        if succeeded(outcome)
            && !device.latency.driver_holds(handle)
            && let Some(timed) = device.timed(handle)
        {
            let left = timeout.saturating_sub(start.elapsed());
            timed.timing.hold_at(point, left);
        }
    }
    outcome
}
