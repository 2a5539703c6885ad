//! Signalling the semaphore and the fence of an acquire, which has no queue.
//!
//! The cheap way is to import a sync file into each. Otherwise the layer answers the waits
//! for them itself, and the library makes a submit.

use std::os::fd::{AsRawFd, BorrowedFd, IntoRawFd};
use std::time::Duration;

use ash::prelude::VkResult;
use ash::vk::{self, Handle};

use super::device::{Device, DeviceState};
use crate::wayland::wait_for_sync_file;
use crate::{Error, Result, log};

impl Device {
    /// Signals a semaphore and a fence, either of which may be null, once the
    /// sync file `after` has signalled, or now. Where they cannot carry that wait,
    /// as when both are null, this waits for it. That, and a wait for the queue, end at `timeout`.
    ///
    /// # Safety
    ///
    /// Both are this device's, unsignalled, and have no operation pending.
    pub(crate) unsafe fn signal(
        &self,
        mut semaphore: vk::Semaphore,
        mut fence: vk::Fence,
        after: Option<BorrowedFd<'_>>,
        timeout: Duration,
    ) -> Result<()> {
        let DeviceState {
            semaphore_import,
            fence_import,
            ..
        } = &*self.0;
        let asked = (semaphore, fence);
        let to_semaphore = semaphore_import.as_ref().filter(|_| !semaphore.is_null());
        let to_fence = fence_import.as_ref().filter(|_| !fence.is_null());
        let carried = (to_semaphore.is_some() || to_fence.is_some())
            && to_semaphore.is_none() == semaphore.is_null()
            && to_fence.is_none() == fence.is_null();
        // An acquire that times out must leave both untouched, so this wait comes first.
        if !carried && after.is_some_and(|file| !wait_for_sync_file(file, timeout)) {
            return Err(Error::Timeout);
        }
        let after = after.filter(|_| carried);

        // The imports are temporary, and end with the next wait or reset.
        // SAFETY: the contract covers the semaphore.
        if !semaphore.is_null() && unsafe { self.import_into(semaphore, after) }? {
            semaphore = vk::Semaphore::null();
        }
        if let Some(extension) = to_fence {
            let info = vk::ImportFenceFdInfoKHR::default()
                .fence(fence)
                .flags(vk::FenceImportFlags::TEMPORARY)
                .handle_type(vk::ExternalFenceHandleTypeFlags::SYNC_FD);
            // SAFETY: the driver imports this type, and the fence is idle.
            if import(after, |fd| unsafe {
                extension.import_fence_fd(&info.fd(fd))
            })? {
                fence = vk::Fence::null();
            }
        }
        if semaphore.is_null() && fence.is_null() {
            return Ok(());
        }
        // An import has failed. The other may have succeeded, so it is too late to time out.
        after.inspect(|&file| _ = wait_for_sync_file(file, Duration::MAX));
        if let Some(mark_signalled) = &self.0.mark_signalled {
            mark_signalled(semaphore, fence);
            return Ok(());
        }
        let patience = match (semaphore, fence) == asked {
            true => timeout,
            false => Duration::MAX,
        };
        let _held = self.lock_queue_within(patience).ok_or(Error::Timeout)?;
        let signals = [semaphore];
        let batch = vk::SubmitInfo::default()
            .signal_semaphores(&signals[..usize::from(!semaphore.is_null())]);
        // SAFETY: the contract covers both objects, and the queue is ours for now.
        Ok(unsafe { self.0.raw.queue_submit(self.0.queue, &[batch], fence) }?)
    }

    /// Makes `semaphore` signal with `file`, or now, until it is next waited on. Returns false
    /// if the driver cannot.
    ///
    /// # Safety
    ///
    /// The semaphore is this device's, and has no operation pending.
    pub(super) unsafe fn import_into(
        &self,
        semaphore: vk::Semaphore,
        file: Option<BorrowedFd<'_>>,
    ) -> Result<bool> {
        let Some(extension) = &self.0.semaphore_import else {
            return Ok(false);
        };
        let info = vk::ImportSemaphoreFdInfoKHR::default()
            .semaphore(semaphore)
            .flags(vk::SemaphoreImportFlags::TEMPORARY)
            .handle_type(vk::ExternalSemaphoreHandleTypeFlags::SYNC_FD);
        // SAFETY: the driver imports this type, and the semaphore is idle.
        import(file, |fd| unsafe {
            extension.import_semaphore_fd(&info.fd(fd))
        })
    }
}

/// Gives `call` a copy of `file`, or -1, which stands for a sync file that has signalled.
/// Returns false if it was not imported, and the object must be signalled in another way.
fn import(file: Option<BorrowedFd<'_>>, call: impl FnOnce(i32) -> VkResult<()>) -> Result<bool> {
    let Ok(copy) = file.map(|file| file.try_clone_to_owned()).transpose() else {
        return Ok(false);
    };
    match call(copy.as_ref().map_or(-1, AsRawFd::as_raw_fd)) {
        Ok(()) => {
            // The driver has taken the descriptor.
            let _ = copy.map(IntoRawFd::into_raw_fd);
            Ok(true)
        }
        Err(error @ (vk::Result::ERROR_OUT_OF_HOST_MEMORY | vk::Result::ERROR_DEVICE_LOST)) => {
            Err(error.into())
        }
        Err(error) => {
            log::error!("the driver took no sync file ({error:?}), so a slower way is used");
            Ok(false)
        }
    }
}
