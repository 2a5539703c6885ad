//! A swapchain's images, and the images that the application binds to their memory.

use ash::prelude::VkResult;
use ash::vk;

use super::guard::on_device;
use crate::layer::abi::next::need;
use crate::layer::abi::{arrays, pnext};
use crate::layer::state::device::Device;
use crate::sys::lock;

pub unsafe extern "system" fn list(
    handle: vk::Device,
    swapchain: vk::SwapchainKHR,
    count: &mut u32,
    out: *mut vk::Image,
) -> vk::Result {
    // SAFETY: the device is live, and `out` is null or has room for the count.
    unsafe {
        on_device(handle, |device| match device.own(swapchain) {
            Some(ours) => arrays::answer(ours.images.iter().copied(), count, out),
            None => need(device.next.images)?(handle, swapchain, count, out).result(),
        })
    }
}

pub unsafe extern "system" fn create(
    handle: vk::Device,
    info: &vk::ImageCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::Image,
) -> vk::Result {
    // SAFETY: the device is live and `out` is writable. Vulkan requires an alias's parameters to be
    // those of its swapchain.
    unsafe {
        on_device(handle, |device| {
            let alias = pnext::find::<vk::ImageSwapchainCreateInfoKHR<'_>>(info.p_next);
            let Some(ours) = alias.and_then(|alias| device.own(alias.swapchain)) else {
                return need(device.next.create_image)?(handle, info, allocator, out).result();
            };
            out.write(lock(&ours.swapchain).create_alias(allocator.as_ref())?);
            Ok(())
        })
    }
}

/// Binds an image, if it is to be bound to a swapchain of ours.
unsafe fn bind_alias(device: &Device, info: &vk::BindImageMemoryInfo<'_>) -> Option<VkResult<()>> {
    // SAFETY: the list is well formed, and a status that is asked for is writable. Vulkan requires
    // the image to be an unbound alias of that swapchain.
    unsafe {
        let to = pnext::find::<vk::BindImageMemorySwapchainInfoKHR<'_>>(info.p_next)?;
        let ours = device.own(to.swapchain)?;
        let bound = lock(&ours.swapchain)
            .bind_alias(info.image, to.image_index)
            .map_err(vk::Result::from);
        if let Some(status) = pnext::find::<vk::BindMemoryStatusKHR<'_>>(info.p_next) {
            status
                .p_result
                .write(bound.err().unwrap_or(vk::Result::SUCCESS));
        }
        Some(bound)
    }
}

pub unsafe extern "system" fn bind(
    handle: vk::Device,
    count: u32,
    infos: *const vk::BindImageMemoryInfo<'_>,
) -> vk::Result {
    // SAFETY: the device is live, and the array has `count` items. The driver gets none that names
    // a swapchain of ours.
    unsafe {
        on_device(handle, |device| {
            let next = need(device.next.bind_images)?;
            let all = arrays::array(infos, count);
            let to_swapchain = |info: &vk::BindImageMemoryInfo<'_>| {
                pnext::find::<vk::BindImageMemorySwapchainInfoKHR<'_>>(info.p_next).is_some()
            };
            if !all.iter().any(to_swapchain) {
                return next(handle, count, infos).result();
            }
            // Each is tried, as `VkBindMemoryStatus` requires. The rest stay in one
            // call, since the planes of a disjoint image must be bound together.
            let (mut outcome, mut rest) = (Ok(()), Vec::new());
            for info in all {
                match bind_alias(device, info) {
                    Some(bound) => outcome = outcome.and(bound),
                    None => rest.push(*info),
                }
            }
            if !rest.is_empty() {
                outcome = outcome.and(next(handle, rest.len() as u32, rest.as_ptr()).result());
            }
            outcome
        })
    }
}
