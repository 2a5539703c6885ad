//! Whose swapchain presents to a Wayland surface: ours, or the driver's with our timing.
//!
//! The first of these rules that applies decides:
//!
//! 1. A window that has a swapchain of the driver's stays the driver's. That swapchain has
//!    protocol objects on the `wl_surface`, and a second set would end the connection.
//! 2. A device that enables an extension that only one kind serves takes that kind.
//! 3. `WAYPACE_BUFFERS`, or else what suits the driver and the compositor: the library's
//!    [`Verdict`].
//!
//! Only a choice by the last rule's second half is free: if that kind cannot be made,
//! the other stands in.

use std::sync::Arc;

use ash::prelude::VkResult;
use ash::vk;

use super::device::{DEVICES, Device, Role};
use super::extensions::{DRIVER_ONLY, OURS, Reach};
use super::own::Own;
use super::support::Support;
use super::surface::WindowId;
use crate::settings::{self, Buffers};
use crate::vulkan::Verdict;

/// Whose swapchain a surface's queries must answer for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Whose {
    Own,
    Driver,
    /// It depends on a device that is yet to be made. What is offered must work on both.
    Either,
}

impl Whose {
    fn of(own: bool) -> Self {
        if own { Self::Own } else { Self::Driver }
    }
}

/// Whose swapchain a device makes next.
pub struct Choice {
    pub verdict: Verdict,
    /// The other kind may stand in for it.
    pub is_free: bool,
}

/// The swapchains that a window has, retired ones too, on any device of the process.
#[derive(Default)]
pub struct Occupants {
    pub own: Vec<Arc<Own>>,
    pub has_drivers: bool,
}

impl Occupants {
    pub fn of(window: WindowId) -> Self {
        let mut found = Self::default();
        DEVICES.for_each(|device| {
            device.swapchains.for_each(|presenter| {
                if presenter.window() == Some(window) {
                    found.own.extend(presenter.own().cloned());
                    found.has_drivers |= presenter.own().is_none();
                }
            });
        });
        found
    }
}

fn by_extension(device: &Device) -> Option<Verdict> {
    let own_only = OURS
        .iter()
        .find(|ours| ours.reach == Reach::OwnSwapchain && device.adds(ours.name));
    let driver_only = DRIVER_ONLY
        .iter()
        .find(|name| device.enabled(name) && !device.adds(name));
    let name = own_only.map(|ours| ours.name).or(driver_only.copied())?;
    Some(Verdict {
        own: own_only.is_some(),
        reason: format!("the program enables {}", name.to_string_lossy()),
    })
}

fn is_auto() -> bool {
    settings::get().buffers == Buffers::Auto
}

fn by_hardware(support: &Support<'_>) -> VkResult<Arc<Verdict>> {
    support.surface.verdicts.get_or_make(support.physical, || {
        let verdict = support.adapter.verdict(&support.surface.wayland)?;
        if !verdict.own && is_auto() && !support.driver_presents() {
            let reason = "the driver cannot present to this compositor".into();
            return Ok(Verdict { own: true, reason });
        }
        Ok(verdict)
    })
}

pub fn for_creation(device: &Device, support: &Support<'_>) -> VkResult<Choice> {
    let by_extension = by_extension(device);
    let is_free = by_extension.is_none() && is_auto();
    let needs_own = by_extension.as_ref().is_some_and(|verdict| verdict.own);
    let verdict = match by_extension {
        Some(verdict) => verdict,
        None => Verdict::clone(&*by_hardware(support)?),
    };
    if !Occupants::of(support.surface.window).has_drivers {
        return Ok(Choice { verdict, is_free });
    }
    if needs_own {
        return Err(vk::Result::ERROR_NATIVE_WINDOW_IN_USE_KHR);
    }
    let reason = match verdict.own {
        true => "the window already has one of the driver's".into(),
        false => verdict.reason,
    };
    Ok(Choice {
        verdict: Verdict { own: false, reason },
        is_free: false,
    })
}

pub fn for_query(support: &Support<'_>) -> VkResult<Whose> {
    let usual = by_hardware(support)?.own;
    if Occupants::of(support.surface.window).has_drivers {
        return Ok(Whose::Driver);
    }
    let mut agreed = None;
    DEVICES.for_each(|device| {
        if device.role == Role::Presenting && device.physical == support.physical {
            let whose = Whose::of(by_extension(device).map_or(usual, |verdict| verdict.own));
            agreed = Some(match agreed {
                Some(other) if other != whose => Whose::Either,
                _ => whose,
            });
        }
    });
    if let Some(whose) = agreed {
        return Ok(whose);
    }
    // SAFETY: the physical device is valid.
    let offer = unsafe { support.instance.offer(support.physical) }?;
    Ok(
        match usual && offer.has_driver_only() && support.driver_presents() {
            true => Whose::Either,
            false => Whose::of(usual),
        },
    )
}
