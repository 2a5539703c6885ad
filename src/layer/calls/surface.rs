//! Wayland surfaces, and their queues, formats and modes.

use std::ptr::NonNull;

use ash::prelude::VkResult;
use ash::vk;

use super::guard::{on_device, on_instance};
use crate::layer::abi::arrays;
use crate::layer::abi::next::need;
use crate::layer::state::choice::{self, SwapchainChoice};
use crate::layer::state::registry::Registry;
use crate::layer::state::support::Support;
use crate::layer::state::surface::{Surface, WindowId};
use crate::settings::{self, Buffers};
use crate::{Error, log, wayland};

pub unsafe extern "system" fn create(
    handle: vk::Instance,
    info: &vk::WaylandSurfaceCreateInfoKHR<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::SurfaceKHR,
) -> vk::Result {
    // SAFETY: Vulkan has the display and the window outlive the surface. `out` is read only once it
    // is written.
    unsafe {
        on_instance(handle, |instance| {
            let joined = match NonNull::new(info.display).zip(NonNull::new(info.surface)) {
                Some((display, surface)) => wayland::Surface::for_layer(display, surface),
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
            if let Ok(wayland) = surface {
                let window = WindowId(info.surface.addr());
                let driver_presents = Registry::new();
                let surface = Surface {
                    wayland,
                    window,
                    driver_presents,
                };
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
    // SAFETY: the instance is live, and the surface's handle is the driver's own.
    let _ = unsafe {
        on_instance(handle, |instance| {
            instance.surfaces.remove(surface);
            instance.other_windows.remove(surface);
            need(instance.next.destroy_surface)?(handle, surface, allocator);
            Ok(())
        })
    };
}

/// Answers for a surface that our swapchain may present to. The driver answers for any other.
macro_rules! query {
    ($name:ident($($argument:ident: $type:ty),*) of $surface:expr, |$support:ident, $choice:pat_param| $body:expr) => {
        pub unsafe extern "system" fn $name(physical: vk::PhysicalDevice, $($argument: $type),*) -> vk::Result {
            // SAFETY: the physical device and the surface are live, and each output is writable,
            // with room for its count.
            unsafe {
                on_instance(physical, |instance| {
                    if let Some($support) = Support::of(instance, physical, $surface)?
                        && let choice = choice::for_query(&$support)?
                        && choice.may_be_own()
                    {
                        let $choice = &choice;
                        return $body;
                    }
                    need(instance.next.$name)?(physical, $($argument),*).result()
                })
            }
        }
    };
}

pub(super) use query;

/// Those of `ours` that will work, whoever presents.
fn in_common<T: PartialEq>(
    choice: &SwapchainChoice,
    mut ours: Vec<T>,
    drivers: impl FnOnce() -> VkResult<Vec<T>>,
) -> VkResult<Vec<T>> {
    if choice.may_be_drivers() {
        let drivers = drivers()?;
        ours.retain(|item| drivers.contains(item));
    }
    Ok(ours)
}

fn offered_formats(
    support: &Support<'_>,
    choice: &SwapchainChoice,
) -> VkResult<Vec<vk::SurfaceFormatKHR>> {
    let mut formats = support.own_formats()?;
    if !support.instance.colour_spaces {
        formats.retain(|pair| pair.color_space == vk::ColorSpaceKHR::SRGB_NONLINEAR);
    }
    in_common(choice, formats, || support.driver_formats())
}

query!(support(family: u32, surface: vk::SurfaceKHR, out: &mut vk::Bool32) of surface,
    |support, choice| {
        let drivers = !choice.may_be_drivers() || support.driver_presents_from(family)?;
        *out = (drivers && support.adapter.can_present(family)).into();
        Ok(())
    }
);

query!(formats(surface: vk::SurfaceKHR, count: &mut u32, out: *mut vk::SurfaceFormatKHR) of surface,
    |support, choice| arrays::answer(offered_formats(&support, choice)?, count, out)
);

query!(formats2(info: &vk::PhysicalDeviceSurfaceInfo2KHR<'_>, count: &mut u32, out: *mut vk::SurfaceFormat2KHR<'_>) of info.surface,
    |support, choice| {
        let formats = offered_formats(&support, choice)?;
        arrays::answer_with(formats, count, out, |place, format| (*place).surface_format = format)
    }
);

pub unsafe extern "system" fn modes(
    physical: vk::PhysicalDevice,
    surface: vk::SurfaceKHR,
    count: &mut u32,
    out: *mut vk::PresentModeKHR,
) -> vk::Result {
    // SAFETY: the physical device and the surface are live, and `out` is null or has room for the
    // count.
    unsafe {
        on_instance(physical, |instance| {
            let Some(support) = Support::of(instance, physical, surface)? else {
                return need(instance.next.modes)?(physical, surface, count, out).result();
            };
            let choice = choice::for_query(&support)?;
            let modes = match choice.may_be_own() {
                true => in_common(&choice, support.own_modes()?, || support.driver_modes())?,
                false => support.driver_modes()?,
            };
            arrays::answer(modes, count, out)
        })
    }
}

// The window takes the size of its frames, so all of any frame is shown.
query!(rectangles(surface: vk::SurfaceKHR, count: &mut u32, out: *mut vk::Rect2D) of surface,
    |support, _| {
        let whole = support.adapter.surface_capabilities(None).current_extent;
        arrays::answer([whole.into()], count, out)
    }
);

/// There is no surface yet to choose a swapchain by, so a family must suit each that may be chosen.
pub unsafe extern "system" fn wayland_support(
    physical: vk::PhysicalDevice,
    family: u32,
    display: *mut vk::wl_display,
) -> vk::Bool32 {
    let mut supported = false;
    // SAFETY: the physical device and the display are live, and each family that is asked of is one
    // of the device's.
    let _ = unsafe {
        on_instance(physical, |instance| {
            let next = need(instance.next.wayland_support)?;
            let drivers = |family| next(physical, family, display) == vk::TRUE;
            let adapter = instance.adapter(physical)?;
            let ours = adapter.can_present(family);
            supported = match settings::get().buffers {
                Buffers::Driver => drivers(family),
                Buffers::Auto => ours && (drivers(family) || !adapter.families().any(drivers)),
                _ => ours,
            };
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
    // SAFETY: the device and the surface are live, and the surface's handle is the driver's own.
    unsafe {
        on_device(handle, |device| {
            if let Some(support) = Support::of(&device.instance, device.physical, surface)?
                && choice::for_creation(device, &support)?.first.own
            {
                *out = vk::DeviceGroupPresentModeFlagsKHR::LOCAL;
                return Ok(());
            }
            need(device.next.group_modes)?(handle, surface, out).result()
        })
    }
}
