//! Acquiring and releasing images.

use std::time::Duration;

use ash::prelude::VkResult;
use ash::vk::{self, Handle};

use super::guard::on_device;
use super::hold::hold_after;
use crate::layer::abi::arrays;
use crate::layer::abi::codes::{succeeded, timeout};
use crate::layer::abi::next::need;
use crate::layer::state::device::Device;
use crate::layer::state::driver::{Driver, Image};
use crate::layer::state::other_platform;
use crate::layer::state::own::Own;
use crate::layer::state::swapchain::LayerSwapchain;
use crate::sys::lock;
use crate::timing::HoldPoint;
use crate::{Error, log};

unsafe fn acquire_own(
    device: &Device,
    own: &Own,
    info: &vk::AcquireNextImageInfoKHR<'_>,
    index: *mut u32,
) -> VkResult<()> {
    let mut swapchain = lock(&own.swapchain);
    // With neither object, the acquire itself waits until the image is ready.
    let is_met = !info.semaphore.is_null()
        && (info.fence.is_null() || device.skipped_waits.has(info.semaphore))
        && swapchain.semaphore_is_wasted()
        && !device.shares_semaphores;
    let semaphore = if is_met {
        vk::Semaphore::null()
    } else {
        info.semaphore
    };
    // SAFETY: an acquire's semaphore and fence are each null, or unsignalled with nothing pending.
    match unsafe { swapchain.acquire(timeout(info.timeout), semaphore, info.fence) } {
        // SAFETY: `index` is the command's output, which is writable.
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

/// The driver may be waiting for an image whose frame needs the pulse, which only a call of ours
/// can feed. So while one does, it waits a slice at a time.
fn beside_the_pulse(
    driver: &Driver,
    mut timeout: u64,
    below: impl Fn(u64) -> VkResult<()>,
) -> VkResult<()> {
    const SLICE: u64 = 50_000_000;
    while timeout > SLICE && driver.timed.timing.feed_pulse() {
        match below(SLICE) {
            Err(vk::Result::TIMEOUT) if timeout == u64::MAX => {}
            Err(vk::Result::TIMEOUT) => timeout -= SLICE,
            outcome => return outcome,
        }
    }
    below(timeout)
}

/// The driver takes an image whose present we refused for one that the application still has.
/// Once the driver has no other, we hand that one out again ourselves.
unsafe fn acquire_drivers(
    device: &Device,
    driver: &Driver,
    info: &vk::AcquireNextImageInfoKHR<'_>,
    index: *mut u32,
    below: impl Fn(u64) -> VkResult<()>,
) -> VkResult<()> {
    let (start, refused) = (driver.now(), driver.refused_image());
    let timeout = refused.map_or(info.timeout, |_| 0);
    let outcome = match (beside_the_pulse(driver, timeout, below), refused) {
        // SAFETY: the semaphore and the fence are idle, since the driver's acquire failed. The
        // image's rendering ended before its present was refused, and `index` is writable.
        (Err(vk::Result::NOT_READY | vk::Result::TIMEOUT), Some(refused)) => unsafe {
            let library = &device.library()?.device;
            library.signal(info.semaphore, info.fence, None, Duration::ZERO)?;
            index.write(refused);
            Ok(())
        },
        (outcome, _) => outcome,
    };
    if succeeded(outcome) {
        let acquired = Some((start, driver.now()));
        // SAFETY: it has just been written.
        driver.on_image(unsafe { *index }, |image| {
            *image = Image {
                acquired,
                refused: false,
            }
        });
    }
    outcome
}

/// Serves either command. `below` makes the driver's own call, with a timeout.
unsafe fn acquire_any(
    device: &Device,
    info: &vk::AcquireNextImageInfoKHR<'_>,
    index: *mut u32,
    below: impl Fn(u64) -> VkResult<()>,
) -> VkResult<()> {
    device.forget_payload(info.semaphore);
    let acquire = || match device.swapchains.get(info.swapchain).as_deref() {
        // SAFETY: the semaphore and the fence are idle, and `index` is writable.
        Some(LayerSwapchain::Own(own)) => unsafe { acquire_own(device, own, info, index) },
        // SAFETY: the semaphore and the fence are idle, and `index` is writable.
        Some(LayerSwapchain::Driver(driver)) => unsafe {
            acquire_drivers(device, driver, info, index, below)
        },
        Some(LayerSwapchain::Observed(observed)) => {
            let start = lock(observed).observer.timing().now();
            let outcome = below(info.timeout);
            if succeeded(outcome) {
                lock(observed).observer.acquired(start);
            }
            outcome
        }
        Some(LayerSwapchain::OtherPlatform(other)) => {
            let start = other_platform::now();
            let outcome = below(info.timeout);
            if succeeded(outcome) {
                lock(other).acquired(start);
            }
            outcome
        }
        Some(LayerSwapchain::Untimed(_)) | None => below(info.timeout),
    };
    let (swapchains, limit) = ([info.swapchain], timeout(info.timeout));
    hold_after(device, &swapchains, HoldPoint::Acquire, limit, acquire)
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
    // SAFETY: the next layer gets the program's own arguments, and any timeout is allowed.
    unsafe {
        on_device(handle, |device| {
            acquire_any(device, &info, index, |timeout| {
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
    // SAFETY: the next layer gets the program's own arguments, and any timeout is allowed.
    unsafe {
        on_device(handle, |device| {
            acquire_any(device, info, index, |timeout| {
                need(device.next.acquire2)?(handle, &info.timeout(timeout), index).result()
            })
        })
    }
}

pub unsafe extern "system" fn release(
    handle: vk::Device,
    info: &vk::ReleaseSwapchainImagesInfoEXT<'_>,
) -> vk::Result {
    // SAFETY: the device is live, and the array has its count of indices. The driver gets only its
    // own swapchains.
    unsafe {
        on_device(handle, |device| {
            let indices = arrays::array(info.p_image_indices, info.image_index_count);
            let kept = device.swapchains.get(info.swapchain);
            if let Some(driver) = kept.as_deref().and_then(LayerSwapchain::driver) {
                for &index in indices {
                    driver.on_image(index, |image| image.refused = false);
                }
            }
            let Some(ours) = kept.as_deref().and_then(LayerSwapchain::own) else {
                return need(device.next.release)?(handle, info).result();
            };
            let mut swapchain = lock(&ours.swapchain);
            for &index in indices {
                if let Err(error) = swapchain.release(index) {
                    log::error!("a release is ignored: {error}");
                }
            }
            Ok(())
        })
    }
}
