//! Whose swapchain presents to a Wayland surface: ours, or the driver's with our timing.
//!
//! The first of these rules that applies decides:
//!
//! 1. A window that has a swapchain of the driver's stays the driver's. That swapchain has
//!    protocol objects on the `wl_surface`, and a second set would end the connection.
//! 2. A device that enables an extension that only one kind serves takes that kind, unless
//!    that is the driver's and the driver cannot present here.
//! 3. `WAYPACE_BUFFERS`, or else what suits the driver: the library's
//!    [`Verdict`].
//!
//! Only a choice by the last rule's second half may change: if that kind cannot be made,
//! the other stands in.

use std::sync::Arc;

use ash::prelude::VkResult;
use ash::vk;

use super::device::{DEVICES, Device, Role};
use super::extensions::{DRIVER_ONLY, OURS, Reach};
use super::own::Own;
use super::support::Support;
use super::surface::WindowId;
use super::swapchain::LayerSwapchain;
use crate::settings::{self, Buffers};
use crate::vulkan::verdict::Verdict;

/// Whose swapchain presents to a surface.
pub struct SwapchainChoice {
    /// The kind to try first, and why.
    pub first: Verdict,
    /// The other kind may present after all. At a creation, it stands in if the first cannot be
    /// made. At a query, a device that is yet to be made may need it, so the answer must suit both.
    pub may_change: bool,
}

impl SwapchainChoice {
    pub fn may_be_own(&self) -> bool {
        self.first.own || self.may_change
    }

    pub fn may_be_drivers(&self) -> bool {
        !self.first.own || self.may_change
    }
}

/// Our own swapchains on a window, retired ones too, on any device of the process.
pub fn own_swapchains_on(window: WindowId) -> Vec<Arc<Own>> {
    let mut found = Vec::new();
    for_each_on(window, |swapchain| found.extend(swapchain.own().cloned()));
    found
}

fn for_each_on(window: WindowId, mut visit: impl FnMut(&LayerSwapchain)) {
    DEVICES.for_each(|device| {
        device.swapchains.for_each(|swapchain| {
            if swapchain.window() == Some(window) {
                visit(swapchain);
            }
        });
    });
}

fn by_window(support: &Support<'_>) -> Option<Verdict> {
    let mut has_drivers = false;
    for_each_on(support.surface.window, |it| {
        has_drivers |= it.own().is_none()
    });
    has_drivers.then(|| Verdict {
        own: false,
        reason: "the window already has one of the driver's".into(),
    })
}

fn by_extension(device: &Device, support: &Support<'_>) -> Option<Verdict> {
    let own_only = OURS
        .iter()
        .find(|ours| ours.reach == Reach::OwnSwapchain && device.adds(ours.name));
    let driver_only = DRIVER_ONLY
        .iter()
        .find(|name| device.enabled(name) && !device.adds(name))
        .filter(|_| support.driver_presents());
    let name = own_only.map(|ours| ours.name).or(driver_only.copied())?;
    Some(Verdict {
        own: own_only.is_some(),
        reason: format!("the program enables {}", name.to_string_lossy()),
    })
}

fn is_auto() -> bool {
    settings::get().buffers == Buffers::Auto
}

fn by_hardware(support: &Support<'_>) -> Verdict {
    support.adapter.verdict_given(|| support.driver_presents())
}

/// Whose swapchain `device` makes next.
pub fn for_creation(device: &Device, support: &Support<'_>) -> VkResult<SwapchainChoice> {
    let (by_extension, by_window) = (by_extension(device, support), by_window(support));
    let may_change = by_extension.is_none() && by_window.is_none() && is_auto();
    if by_window.is_some() && by_extension.as_ref().is_some_and(|it| it.own) {
        return Err(vk::Result::ERROR_NATIVE_WINDOW_IN_USE_KHR);
    }
    let usual = by_extension.unwrap_or_else(|| by_hardware(support));
    let first = by_window.filter(|_| usual.own).unwrap_or(usual);
    Ok(SwapchainChoice { first, may_change })
}

/// Whose swapchain a surface's queries must answer for.
pub fn for_query(support: &Support<'_>) -> VkResult<SwapchainChoice> {
    let usual = by_hardware(support);
    let choice = |first, may_change| Ok(SwapchainChoice { first, may_change });
    if let Some(drivers) = by_window(support) {
        return choice(drivers, false);
    }
    let mut by_device = Vec::new();
    DEVICES.for_each(|device| {
        if device.role == Role::Presenting && device.physical == support.physical {
            by_device.push(by_extension(device, support).unwrap_or_else(|| usual.clone()));
        }
    });
    if let Some(first) = by_device.pop() {
        let disagree = by_device.iter().any(|other| other.own != first.own);
        return choice(first, disagree);
    }
    let may_need_drivers =
        usual.own && support.offer()?.has_driver_only() && support.driver_presents();
    choice(usual, may_need_drivers)
}
