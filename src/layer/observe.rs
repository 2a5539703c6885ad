//! `WAYPACE_OBSERVE`: the driver presents, and the library only adds feedback.

use std::sync::Mutex;

use ash::prelude::VkResult;
use ash::vk;

use super::device::{Device, Role};
use super::dispatch::lock;
use super::{chain, mode_of, present};
use crate::log;
use crate::timing::PresentMode;
use crate::wayland::Observer;

/// A Wayland swapchain of the driver's.
pub struct Observed {
    observer: Observer,
    mode: Option<PresentMode>,
}

/// Watches a swapchain that the driver has just made. A failure costs only its records.
pub fn start(device: &Device, swapchain: vk::SwapchainKHR, info: &vk::SwapchainCreateInfoKHR<'_>) {
    let Some(surface) = device.instance.surfaces.get(info.surface) else {
        log::info!("a swapchain is not on Wayland, so the driver presents it unrecorded");
        return;
    };
    match Observer::new(
        &surface,
        info.image_extent.width,
        info.image_extent.height,
        None,
    ) {
        Ok(observer) => {
            let mode = mode_of(info.present_mode);
            device
                .observed
                .insert(swapchain, Mutex::new(Observed { observer, mode }));
        }
        Err(error) => log::error!("cannot observe a swapchain: {error}"),
    }
}

pub fn acquire(
    device: &Device,
    swapchain: vk::SwapchainKHR,
    driver: impl FnOnce() -> VkResult<()>,
) -> VkResult<()> {
    let Some(observed) = device.observed.get(swapchain) else {
        return driver();
    };
    let start = lock(&observed).observer.now();
    let outcome = driver();
    if matches!(outcome, Ok(()) | Err(vk::Result::SUBOPTIMAL_KHR)) {
        lock(&observed).observer.acquired(start);
    }
    outcome
}

pub unsafe fn present(
    device: &Device,
    info: &vk::PresentInfoKHR<'_>,
    driver: impl FnOnce() -> VkResult<()>,
) -> VkResult<()> {
    if device.role != Role::Observing {
        return driver();
    }
    // SAFETY: valid usage.
    let handles = unsafe { chain::array(info.p_swapchains, info.swapchain_count) };
    let watched = || {
        (0..)
            .zip(handles)
            .filter_map(|(place, &handle)| Some((place, device.observed.get(handle)?)))
    };
    for (place, observed) in watched() {
        // SAFETY: valid usage.
        let (id, mode) = unsafe {
            (
                present::id_of(info, place),
                present::new_mode_of(info, place),
            )
        };
        let mut observed = lock(&observed);
        observed.mode = mode.map_or(observed.mode, mode_of);
        if let Err(error) = observed.observer.begin(id) {
            log::info!("a frame is not recorded: {error}");
        }
    }
    let outcome = driver();
    for (_, observed) in watched() {
        let Observed { observer, mode } = &mut *lock(&observed);
        observer.end(*mode);
    }
    outcome
}
