//! The other commands that take a swapchain's handle, which must not reach the driver.

use std::sync::Arc;

use ash::vk::{self, Handle};

use super::guard::on_device;
use crate::layer::abi::arrays;
use crate::layer::abi::next::need;
use crate::layer::state::device::Device;
use crate::layer::state::own::Own;
use crate::layer::state::swapchain::LayerSwapchain;
use crate::log;
use crate::sys::lock;

fn swapchain_of(device: &Device, kind: vk::ObjectType, object: u64) -> Option<Arc<Own>> {
    let swapchain =
        (kind == vk::ObjectType::SWAPCHAIN_KHR).then(|| vk::SwapchainKHR::from_raw(object));
    device.own(swapchain?)
}

/// We print no object's name, so a name or a tag for one of ours is dropped.
fn is_ours(device: &Device, kind: vk::ObjectType, object: u64) -> bool {
    let surface = vk::SurfaceKHR::from_raw(object);
    kind == vk::ObjectType::SURFACE_KHR && device.instance.served_surface(surface).is_some()
        || swapchain_of(device, kind, object).is_some()
}

fn marker_kind(kind: vk::DebugReportObjectTypeEXT) -> vk::ObjectType {
    match kind {
        vk::DebugReportObjectTypeEXT::SURFACE_KHR => vk::ObjectType::SURFACE_KHR,
        vk::DebugReportObjectTypeEXT::SWAPCHAIN_KHR => vk::ObjectType::SWAPCHAIN_KHR,
        _ => vk::ObjectType::UNKNOWN,
    }
}

macro_rules! label {
    ($name:ident, $info:ident, $next:ident, $object:ident, $kind:expr) => {
        pub unsafe extern "system" fn $name(
            handle: vk::Device,
            info: &vk::$info<'_>,
        ) -> vk::Result {
            // SAFETY: the device is live, and the driver gets only objects of its own.
            unsafe {
                on_device(handle, |device| match device.next.$next {
                    Some(next) if !is_ours(device, $kind(info.object_type), info.$object) => {
                        next(handle, info).result()
                    }
                    _ => Ok(()),
                })
            }
        }
    };
}

label!(
    set_name,
    DebugUtilsObjectNameInfoEXT,
    object_name,
    object_handle,
    std::convert::identity
);
label!(
    set_tag,
    DebugUtilsObjectTagInfoEXT,
    object_tag,
    object_handle,
    std::convert::identity
);
label!(
    set_marker_name,
    DebugMarkerObjectNameInfoEXT,
    marker_name,
    object,
    marker_kind
);
label!(
    set_marker_tag,
    DebugMarkerObjectTagInfoEXT,
    marker_tag,
    object,
    marker_kind
);

pub unsafe extern "system" fn set_private_data(
    handle: vk::Device,
    kind: vk::ObjectType,
    object: u64,
    slot: vk::PrivateDataSlot,
    data: u64,
) -> vk::Result {
    // SAFETY: the device is live, and the driver gets only objects of its own.
    unsafe {
        on_device(handle, |device| match swapchain_of(device, kind, object) {
            Some(ours) => {
                lock(&ours.private_data).insert(slot, data);
                Ok(())
            }
            None => need(device.next.set_private)?(handle, kind, object, slot, data).result(),
        })
    }
}

pub unsafe extern "system" fn get_private_data(
    handle: vk::Device,
    kind: vk::ObjectType,
    object: u64,
    slot: vk::PrivateDataSlot,
    data: &mut u64,
) {
    // SAFETY: the device is live, and the driver gets only objects of its own.
    let _ = unsafe {
        on_device(handle, |device| {
            match swapchain_of(device, kind, object) {
                Some(ours) => *data = lock(&ours.private_data).get(&slot).copied().unwrap_or(0),
                None => need(device.next.get_private)?(handle, kind, object, slot, data),
            }
            Ok(())
        })
    };
}

pub unsafe extern "system" fn destroy_slot(
    handle: vk::Device,
    slot: vk::PrivateDataSlot,
    allocator: *const vk::AllocationCallbacks<'_>,
) {
    // SAFETY: the device is live, and the next layer gets the program's own arguments.
    let _ = unsafe {
        on_device(handle, |device| {
            // The next slot may get the same handle, and must begin empty.
            device.swapchains.for_each(|swapchain| {
                if let LayerSwapchain::Own(ours) = swapchain {
                    lock(&ours.private_data).remove(&slot);
                }
            });
            need(device.next.destroy_slot)?(handle, slot, allocator);
            Ok(())
        })
    };
}

pub unsafe extern "system" fn set_hdr_metadata(
    handle: vk::Device,
    count: u32,
    swapchains: *const vk::SwapchainKHR,
    metadata: *const vk::HdrMetadataEXT<'_>,
) {
    // SAFETY: both arrays have `count` items, and the driver gets only swapchains of its own.
    let _ = unsafe {
        on_device(handle, |device| {
            let pairs = arrays::array(swapchains, count)
                .iter()
                .zip(arrays::array(metadata, count));
            for (swapchain, metadata) in pairs {
                match (device.own(*swapchain), device.next.hdr_metadata) {
                    (Some(ours), _) => lock(&ours.swapchain).set_hdr_metadata(metadata),
                    (None, Some(next)) => next(handle, 1, swapchain, metadata),
                    // The extension is ours alone, and metadata is only a hint.
                    (None, None) => {}
                }
            }
            Ok(())
        })
    };
}

/// Our surfaces do not offer local dimming.
pub unsafe extern "system" fn set_local_dimming(
    handle: vk::Device,
    swapchain: vk::SwapchainKHR,
    enable: vk::Bool32,
) {
    // SAFETY: the device is live, and the driver gets only a swapchain of its own.
    let _ = unsafe {
        on_device(handle, |device| {
            if device.own(swapchain).is_none() {
                need(device.next.local_dimming)?(handle, swapchain, enable);
            }
            Ok(())
        })
    };
}

/// A command that has this answer for a swapchain of ours, and goes to the driver for any other.
macro_rules! answer {
    ($name:ident($($argument:ident: $type:ty),*), |$ours:pat_param| $answer:expr) => {
        pub unsafe extern "system" fn $name(
            handle: vk::Device,
            swapchain: vk::SwapchainKHR,
            $($argument: $type),*
        ) -> vk::Result {
            // SAFETY: the device is live, and the driver gets only a swapchain of its own.
            unsafe {
                on_device(handle, |device| match device.own(swapchain) {
                    Some($ours) => $answer,
                    None => need(device.next.$name)?(handle, swapchain, $($argument),*).result(),
                })
            }
        }
    };
}

answer! { status(), |ours| Ok(ours.timed.timing.refresh().map(drop)?) }

// Our swapchain never has the screen to itself.
answer! { acquire_screen(), |_| Err(vk::Result::ERROR_INITIALIZATION_FAILED) }
answer! { release_screen(), |_| Ok(()) }

// Our surfaces offer no counter, and this is the code for one that is not available.
answer! {
    counter(counter: vk::SurfaceCounterFlagsEXT, value: *mut u64),
    |_| Err(vk::Result::ERROR_OUT_OF_DATE_KHR)
}

pub unsafe extern "system" fn create_shared(
    handle: vk::Device,
    count: u32,
    infos: *const vk::SwapchainCreateInfoKHR<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::SwapchainKHR,
) -> vk::Result {
    // SAFETY: the array has `count` items, and the next layer gets the program's own arguments.
    unsafe {
        on_device(handle, |device| {
            let mut surfaces = arrays::array(infos, count).iter().map(|info| info.surface);
            if surfaces.any(|surface| device.instance.served_surface(surface).is_some()) {
                log::error!("Wayland swapchains cannot share images: use vkCreateSwapchainKHR");
                return Err(vk::Result::ERROR_INCOMPATIBLE_DISPLAY_KHR);
            }
            need(device.next.create_shared)?(handle, count, infos, allocator, out).result()
        })
    }
}
