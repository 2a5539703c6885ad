//! Making and destroying swapchains.

mod config;

use std::sync::{Arc, Mutex};

use ash::prelude::VkResult;
use ash::vk;

use super::guard::on_device;
use crate::layer::abi::codes::MODES;
use crate::layer::abi::ext;
use crate::layer::abi::handle::OwnHandle;
use crate::layer::abi::next::need;
use crate::layer::state::device::Device;
use crate::layer::state::observed::Observed;
use crate::layer::state::own::Own;
use crate::layer::state::presenter::Presenter;
use crate::layer::state::registry::lock;
use crate::layer::state::surface::Surface;
use crate::vulkan::Swapchain;
use crate::{Error, Result, log};

type Allocator = *const vk::AllocationCallbacks<'static>;

unsafe fn create_own(
    device: &Device,
    surface: &Surface,
    info: &vk::SwapchainCreateInfoKHR<'_>,
    allocator: Allocator,
) -> Result<vk::SwapchainKHR> {
    // The old one is retired even if the creation fails.
    let old = device.own(info.old_swapchain);
    let old = old.as_ref().map(|old| lock(&old.library));
    old.iter().for_each(|old| old.retire());
    let library = &device.library()?.device;
    // SAFETY: valid usage, which keeps the allocator working until the swapchain is destroyed.
    let own = unsafe {
        let allocator = allocator.as_ref().copied();
        let handle = OwnHandle::new(allocator)?;
        let adapter = device.instance.adapter(device.physical)?;
        let kept = surface.capabilities()?.modes;
        let modes: Vec<_> = MODES
            .iter()
            .filter(|pair| kept.contains(&pair.0))
            .map(|pair| pair.1)
            .collect();
        let mut config = config::configure(info, &adapter.surface_formats(surface)?, &modes)?;
        config.allocator = allocator;
        Own::new(
            Swapchain::new(library, surface, &config, old.as_deref())?,
            handle,
        )
    };
    let handle = own.handle.get();
    device
        .swapchains
        .insert(handle, Presenter::Own(Arc::new(own)));
    Ok(handle)
}

/// Has the driver make a swapchain, without the flags of extensions that it lacks.
unsafe fn create_below(
    device: &Device,
    info: &vk::SwapchainCreateInfoKHR<'_>,
    allocator: Allocator,
) -> VkResult<vk::SwapchainKHR> {
    let mut info = *info;
    for (extension, flag) in [
        (ext::PRESENT_TIMING, ext::CREATE_PRESENT_TIMING),
        (ext::PRESENT_ID_2, ext::CREATE_PRESENT_ID_2),
        (ext::PRESENT_WAIT_2, ext::CREATE_PRESENT_WAIT_2),
    ] {
        if device.adds(extension) {
            info.flags &= !flag;
        }
    }
    let mut handle = vk::SwapchainKHR::null();
    // SAFETY: valid usage.
    unsafe { need(device.next.create_swapchain)?(device.handle, &info, allocator, &mut handle) }
        .result_with_success(handle)
}

/// Starts to record a swapchain that the driver has just made. A failure costs only its records.
fn watch(device: &Device, info: &vk::SwapchainCreateInfoKHR<'_>) -> Option<Presenter> {
    let Some(surface) = device.instance.surfaces.get(info.surface) else {
        log::info!("a swapchain is not on Wayland, so the driver presents it unrecorded");
        return None;
    };
    let observed = Observed::new(&surface, info)
        .inspect_err(|error| log::error!("cannot observe a swapchain: {error}"));
    Some(Presenter::Observed(Box::new(Mutex::new(observed.ok()?))))
}

fn creation_code(error: Error) -> vk::Result {
    match error {
        Error::Invalid(_) | Error::Unsupported(_) | Error::Limit { .. } => {
            log::error!("cannot create a swapchain: {error}");
            vk::Result::ERROR_INITIALIZATION_FAILED
        }
        error => error.into(),
    }
}

pub unsafe extern "system" fn create(
    handle: vk::Device,
    info: &vk::SwapchainCreateInfoKHR<'_>,
    allocator: Allocator,
    out: *mut vk::SwapchainKHR,
) -> vk::Result {
    // SAFETY: valid usage.
    unsafe {
        on_device(handle, |device| {
            if let Some(surface) = device.instance.served_surface(info.surface) {
                out.write(create_own(device, &surface, info, allocator).map_err(creation_code)?);
                return Ok(());
            }
            out.write(create_below(device, info, allocator)?);
            if let Some(presenter) = watch(device, info) {
                device.swapchains.insert(*out, presenter);
            }
            Ok(())
        })
    }
}

pub unsafe extern "system" fn destroy(
    handle: vk::Device,
    swapchain: vk::SwapchainKHR,
    allocator: Allocator,
) {
    // SAFETY: valid usage.
    let _ = unsafe {
        on_device(handle, |device| {
            let presenter = device.swapchains.remove(swapchain);
            if presenter.is_none_or(|presenter| presenter.own().is_none()) {
                need(device.next.destroy_swapchain)?(handle, swapchain, allocator);
            }
            Ok(())
        })
    };
}
