//! Wayland surfaces, and what they say that they can do.

use std::ptr::NonNull;

use ash::prelude::VkResult;
use ash::vk;

use super::guard::{on_device, on_instance};
use crate::layer::abi::codes::MODES;
use crate::layer::abi::next::need;
use crate::layer::abi::{arrays, ext};
use crate::layer::state::instance::Instance;
use crate::layer::state::offer::Offer;
use crate::wayland::Surface;
use crate::{Error, log};

pub unsafe extern "system" fn create(
    handle: vk::Instance,
    info: &vk::WaylandSurfaceCreateInfoKHR<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::SurfaceKHR,
) -> vk::Result {
    // SAFETY: valid usage, which has the display and the window outlive the surface.
    unsafe {
        on_instance(handle, |instance| {
            let joined = match NonNull::new(info.display).zip(NonNull::new(info.surface)) {
                Some((display, surface)) => Surface::from_raw(display, surface),
                None => Err(Error::Invalid(
                    "the wl_display or the wl_surface is null".into(),
                )),
            };
            let surface = match joined {
                Err(error @ Error::System { .. }) => return Err(error.into()),
                joined => joined
                    .inspect_err(|error| log::error!("{error}, so the driver gets this surface")),
            };
            need(instance.next.create_surface)?(handle, info, allocator, out).result()?;
            if let Ok(surface) = surface {
                instance.surfaces.insert(*out, surface);
            }
            Ok(())
        })
    }
}

pub unsafe extern "system" fn destroy(
    handle: vk::Instance,
    surface: vk::SurfaceKHR,
    allocator: *const vk::AllocationCallbacks<'_>,
) {
    // SAFETY: valid usage.
    let _ = unsafe {
        on_instance(handle, |instance| {
            instance.surfaces.remove(surface);
            need(instance.next.destroy_surface)?(handle, surface, allocator);
            Ok(())
        })
    };
}

/// Answers for a surface of ours, and passes the query on for any other.
macro_rules! query {
    ($name:ident($($argument:ident: $type:ty),*) of $surface:expr, |$instance:ident, $physical:ident, $ours:pat_param| $body:expr) => {
        pub unsafe extern "system" fn $name($physical: vk::PhysicalDevice, $($argument: $type),*) -> vk::Result {
            // SAFETY: valid usage.
            unsafe {
                on_instance($physical, |$instance| match $instance.served_surface($surface) {
                    Some($ours) => $body,
                    None => need($instance.next.$name)?($physical, $($argument),*).result(),
                })
            }
        }
    };
}

pub(super) use query;

query!(support(family: u32, surface: vk::SurfaceKHR, out: &mut vk::Bool32) of surface,
    |instance, physical, _| {
        *out = instance.adapter(physical)?.can_present(family).into();
        Ok(())
    }
);

query!(formats(surface: vk::SurfaceKHR, count: &mut u32, out: *mut vk::SurfaceFormatKHR) of surface,
    |instance, physical, ours| arrays::answer(own_formats(instance, physical, &ours)?, count, out)
);

query!(formats2(info: &vk::PhysicalDeviceSurfaceInfo2KHR<'_>, count: &mut u32, out: *mut vk::SurfaceFormat2KHR<'_>) of info.surface,
    |instance, physical, ours| {
        let formats = own_formats(instance, physical, &ours)?;
        arrays::answer_with(formats, count, out, |place, format| (*place).surface_format = format)
    }
);

query!(modes(surface: vk::SurfaceKHR, count: &mut u32, out: *mut vk::PresentModeKHR) of surface,
    |instance, physical, ours| arrays::answer(offered_modes(&ours, &*instance.offer(physical)?)?, count, out)
);

// The window takes the size of its frames, so all of any frame is shown.
query!(rectangles(surface: vk::SurfaceKHR, count: &mut u32, out: *mut vk::Rect2D) of surface,
    |instance, physical, _| {
        let whole = instance.adapter(physical)?.surface_capabilities(None).current_extent;
        arrays::answer([whole.into()], count, out)
    }
);

pub fn offered_modes(surface: &Surface, offer: &Offer) -> VkResult<Vec<vk::PresentModeKHR>> {
    let kept = surface.capabilities()?.modes;
    let latest_ready =
        offer.lists(ext::FIFO_LATEST_READY_KHR) || offer.lists(ext::FIFO_LATEST_READY_EXT);
    let modes = MODES
        .iter()
        .filter(|pair| kept.contains(&pair.0))
        .map(|pair| pair.1);
    Ok(modes
        .filter(|&mode| latest_ready || mode != ext::FIFO_LATEST_READY)
        .collect())
}

pub unsafe extern "system" fn wayland_support(
    physical: vk::PhysicalDevice,
    family: u32,
    _display: *mut vk::wl_display,
) -> vk::Bool32 {
    let mut supported = false;
    // SAFETY: valid usage.
    let _ = unsafe {
        on_instance(physical, |instance| {
            supported = instance.adapter(physical)?.can_present(family);
            Ok(())
        })
    };
    supported.into()
}

pub unsafe extern "system" fn group_modes(
    handle: vk::Device,
    surface: vk::SurfaceKHR,
    out: &mut vk::DeviceGroupPresentModeFlagsKHR,
) -> vk::Result {
    // SAFETY: valid usage.
    unsafe {
        on_device(handle, |device| {
            if device.instance.served_surface(surface).is_none() {
                return need(device.next.group_modes)?(handle, surface, out).result();
            }
            *out = vk::DeviceGroupPresentModeFlagsKHR::LOCAL;
            Ok(())
        })
    }
}

unsafe fn own_formats(
    instance: &Instance,
    physical: vk::PhysicalDevice,
    surface: &Surface,
) -> VkResult<Vec<vk::SurfaceFormatKHR>> {
    // SAFETY: valid usage.
    let mut formats = unsafe { instance.adapter(physical) }?.surface_formats(surface)?;
    formats.retain(|pair| {
        instance.colour_spaces || pair.color_space == vk::ColorSpaceKHR::SRGB_NONLINEAR
    });
    Ok(formats)
}
