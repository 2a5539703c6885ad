//! Acquiring and releasing images.
//!
//! An acquire has no queue, so on some drivers its semaphore would cost a submit that
//! does nothing. Where the image is ready at once, the semaphore is only remembered
//! as signalled, and the wait on it is left out when it comes.

use std::sync::Mutex;

use ash::prelude::VkResult;
use ash::vk::{self, Handle};
use smallvec::SmallVec;

use super::device::Device;
use super::dispatch::{lock, on_device};
use super::next::need;
use super::{chain, observe, timing};
use crate::Error;

/// The semaphores that the application knows as signalled, and the driver does not.
/// There is about one for each acquired image.
#[derive(Default)]
pub struct Signalled(Mutex<Vec<vk::Semaphore>>);

impl Signalled {
    pub fn is_empty(&self) -> bool {
        lock(&self.0).is_empty()
    }

    /// Forgets `semaphore`, and says whether it was there.
    fn remove(&self, semaphore: vk::Semaphore) -> bool {
        let mut all = lock(&self.0);
        let before = all.len();
        all.retain(|&other| other != semaphore);
        all.len() < before
    }

    /// Runs a queue operation, which learns of each semaphore whether its wait is already met.
    ///
    /// They are forgotten before it runs, as another thread may reuse one as soon as it has.
    /// One that fails leaves its semaphores as they were.
    pub fn consume(&self, operation: impl FnOnce(&mut Met<'_>) -> VkResult<()>) -> VkResult<()> {
        let mut met = Met {
            signalled: self,
            taken: SmallVec::new(),
        };
        let outcome = operation(&mut met);
        if matches!(
            outcome,
            Err(vk::Result::ERROR_OUT_OF_HOST_MEMORY
                | vk::Result::ERROR_OUT_OF_DEVICE_MEMORY
                | vk::Result::ERROR_UNKNOWN)
        ) {
            lock(&self.0).extend(met.taken);
        }
        outcome
    }
}

/// The waits of one queue operation that are already met.
pub struct Met<'a> {
    signalled: &'a Signalled,
    taken: SmallVec<[vk::Semaphore; 16]>,
}

impl Met<'_> {
    /// Whether the wait on `semaphore` is met, and must not reach the driver.
    pub fn take(&mut self, semaphore: vk::Semaphore) -> bool {
        let met = self.signalled.remove(semaphore);
        self.taken.extend(met.then_some(semaphore));
        met
    }

    /// Has the driver signal those of `waits` that are met, for an operation whose waits
    /// cannot be edited. The caller holds `queue`.
    pub unsafe fn signal(
        &mut self,
        device: &Device,
        queue: vk::Queue,
        waits: &[vk::Semaphore],
    ) -> VkResult<()> {
        let before = self.taken.len();
        waits.iter().for_each(|&semaphore| _ = self.take(semaphore));
        if self.taken.len() > before {
            let batch = vk::SubmitInfo::default().signal_semaphores(&self.taken[before..]);
            // SAFETY: to the driver, these semaphores are unsignalled and idle.
            unsafe { need(device.next.submit)?(queue, 1, &batch, vk::Fence::null()) }.result()?;
            self.taken.truncate(before);
        }
        Ok(())
    }
}

unsafe fn acquire_any(
    device: &Device,
    info: &vk::AcquireNextImageInfoKHR<'_>,
    index: *mut u32,
    foreign: impl FnOnce() -> VkResult<()>,
) -> VkResult<()> {
    let Some(ours) = device.swapchains.get(info.swapchain) else {
        return observe::acquire(device, info.swapchain, foreign);
    };
    let mut swapchain = lock(&ours.library);
    // A fence takes a submit anyway. A semaphore that can be shared may be waited on out of our sight.
    let remembered = !info.semaphore.is_null()
        && info.fence.is_null()
        && swapchain.semaphore_is_wasted()
        && !device.enabled(ash::khr::external_semaphore_fd::NAME);
    let semaphore = if remembered {
        vk::Semaphore::null()
    } else {
        info.semaphore
    };
    // SAFETY: valid usage.
    match unsafe { swapchain.acquire(timing::timeout(info.timeout), semaphore, info.fence) } {
        // SAFETY: valid usage.
        Ok(acquired) => unsafe { index.write(acquired) },
        Err(Error::Timeout) if info.timeout == 0 => return Err(vk::Result::NOT_READY),
        Err(error) => return Err(error.into()),
    }
    if remembered {
        // A program that never waits on it would otherwise grow the list.
        device.signalled.remove(info.semaphore);
        lock(&device.signalled.0).push(info.semaphore);
    }
    if swapchain.is_suboptimal() {
        Err(vk::Result::SUBOPTIMAL_KHR)
    } else {
        Ok(())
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
            let Some(ours) = device.swapchains.get(info.swapchain) else {
                return need(device.next.release)?(handle, info).result();
            };
            let mut swapchain = lock(&ours.library);
            let indices = chain::array(info.p_image_indices, info.image_index_count);
            Ok(indices
                .iter()
                .try_for_each(|&index| swapchain.release(index))?)
        })
    }
}

pub unsafe extern "system" fn destroy_semaphore(
    handle: vk::Device,
    semaphore: vk::Semaphore,
    allocator: *const vk::AllocationCallbacks<'_>,
) {
    // SAFETY: valid usage.
    let _ = unsafe {
        on_device(handle, |device| {
            // The next semaphore may get the same handle.
            device.signalled.remove(semaphore);
            need(device.next.destroy_semaphore)?(handle, semaphore, allocator);
            Ok(())
        })
    };
}
