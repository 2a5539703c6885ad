//! Acquiring and releasing images.

use ash::prelude::VkResult;
use ash::vk::{self, Handle};

use super::guard::on_device;
use crate::layer::abi::arrays;
use crate::layer::abi::codes::{succeeded, timeout};
use crate::layer::abi::next::need;
use crate::layer::state::device::Device;
use crate::layer::state::own::Own;
use crate::layer::state::presenter::Presenter;
use crate::layer::state::registry::lock;
use crate::{Error, log};

unsafe fn acquire_own(
    device: &Device,
    own: &Own,
    info: &vk::AcquireNextImageInfoKHR<'_>,
    index: *mut u32,
) -> VkResult<()> {
    let mut swapchain = lock(&own.library);
    // A fence takes a submit anyway. A semaphore that can be shared may be waited on out of our sight.
    let is_met = !info.semaphore.is_null()
        && info.fence.is_null()
        && swapchain.semaphore_is_wasted()
        && !device.enabled(ash::khr::external_semaphore_fd::NAME);
    let semaphore = if is_met {
        vk::Semaphore::null()
    } else {
        info.semaphore
    };
    // SAFETY: valid usage.
    match unsafe { swapchain.acquire(timeout(info.timeout), semaphore, info.fence) } {
        // SAFETY: valid usage.
        Ok(acquired) => unsafe { index.write(acquired) },
        Err(Error::Timeout) if info.timeout == 0 => return Err(vk::Result::NOT_READY),
        Err(error) => return Err(error.into()),
    }
    if is_met {
        device.met_waits.add(info.semaphore);
    }
    if swapchain.is_suboptimal() {
        Err(vk::Result::SUBOPTIMAL_KHR)
    } else {
        Ok(())
    }
}

/// `below` makes the driver's own call.
unsafe fn acquire_any(
    device: &Device,
    info: &vk::AcquireNextImageInfoKHR<'_>,
    index: *mut u32,
    below: impl FnOnce() -> VkResult<()>,
) -> VkResult<()> {
    device.met_waits.forget(info.semaphore);
    match device.swapchains.get(info.swapchain).as_deref() {
        // SAFETY: valid usage.
        Some(Presenter::Own(own)) => unsafe { acquire_own(device, own, info, index) },
        Some(Presenter::Observed(observed)) => {
            let start = lock(observed).observer.now();
            let outcome = below();
            if succeeded(outcome) {
                lock(observed).observer.acquired(start);
            }
            outcome
        }
        None => below(),
    }
}

pub unsafe extern "system" fn acquire(
    handle: vk::Device,
    swapchain: vk::SwapchainKHR,
    timeout: u64,
    semaphore: vk::Semaphore,
    fence: vk::Fence,
    index: *mut u32,
) -> vk::Result {
    let info = vk::AcquireNextImageInfoKHR {
        swapchain,
        timeout,
        semaphore,
        fence,
        ..Default::default()
    };
    // SAFETY: valid usage.
    unsafe {
        on_device(handle, |device| {
            acquire_any(device, &info, index, || {
                need(device.next.acquire)?(handle, swapchain, timeout, semaphore, fence, index)
                    .result()
            })
        })
    }
}

pub unsafe extern "system" fn acquire2(
    handle: vk::Device,
    info: &vk::AcquireNextImageInfoKHR<'_>,
    index: *mut u32,
) -> vk::Result {
    // SAFETY: valid usage.
    unsafe {
        on_device(handle, |device| {
            acquire_any(device, info, index, || {
                need(device.next.acquire2)?(handle, info, index).result()
            })
        })
    }
}

pub unsafe extern "system" fn release(
    handle: vk::Device,
    info: &vk::ReleaseSwapchainImagesInfoEXT<'_>,
) -> vk::Result {
    // SAFETY: valid usage.
    unsafe {
        on_device(handle, |device| {
            let Some(ours) = device.own(info.swapchain) else {
                return need(device.next.release)?(handle, info).result();
            };
            let mut swapchain = lock(&ours.library);
            let indices = arrays::array(info.p_image_indices, info.image_index_count);
            for &index in indices {
                if let Err(error) = swapchain.release(index) {
                    log::error!("a release is ignored: {error}");
                }
            }
            Ok(())
        })
    }
}
