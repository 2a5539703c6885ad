//! Sync files that a test supplies, inspects or refuses.

use std::ffi::c_void;
use std::os::fd::{BorrowedFd, FromRawFd, IntoRawFd, OwnedFd};

use ash::vk;

use super::{DRIVER, REAL};

pub fn hook(name: &[u8]) -> Option<*const ()> {
    Some(match name {
        b"vkGetSemaphoreFdKHR" => export_semaphore as _,
        b"vkImportSemaphoreFdKHR" | b"vkImportFenceFdKHR" if refuses() => refuse as _,
        b"vkImportSemaphoreFdKHR" => import_semaphore as _,
        _ if !refuses() => return None,
        b"vkGetPhysicalDeviceExternalSemaphoreProperties" => semaphore_properties as _,
        b"vkGetPhysicalDeviceExternalFenceProperties" => fence_properties as _,
        _ => return None,
    })
}

fn refuses() -> bool {
    DRIVER.with_borrow(|driver| driver.refuses_sync_files)
}

unsafe extern "system" fn refuse(_: vk::Device, _: *const c_void) -> vk::Result {
    vk::Result::ERROR_INVALID_EXTERNAL_HANDLE
}

unsafe extern "system" fn semaphore_properties(
    _: vk::PhysicalDevice,
    _: *const c_void,
    out: &mut vk::ExternalSemaphoreProperties<'_>,
) {
    out.external_semaphore_features = vk::ExternalSemaphoreFeatureFlags::IMPORTABLE
        | vk::ExternalSemaphoreFeatureFlags::EXPORTABLE;
}

unsafe extern "system" fn fence_properties(
    _: vk::PhysicalDevice,
    _: *const c_void,
    out: &mut vk::ExternalFenceProperties<'_>,
) {
    out.external_fence_features = vk::ExternalFenceFeatureFlags::IMPORTABLE;
}

/// lavapipe finishes its work here, and gives a sync file that signalled long ago.
unsafe extern "system" fn export_semaphore(
    device: vk::Device,
    info: &vk::SemaphoreGetFdInfoKHR<'_>,
    out: &mut i32,
) -> vk::Result {
    if DRIVER.with_borrow_mut(|driver| std::mem::take(&mut driver.export_fails)) {
        return vk::Result::ERROR_TOO_MANY_OBJECTS;
    }
    let result = real!(PFN_vkGetSemaphoreFdKHR)(device, info, out);
    if let Some(file) = DRIVER.with_borrow_mut(|driver| driver.rendering.take()) {
        let own = std::mem::replace(out, file.into_raw_fd());
        drop((own >= 0).then(|| OwnedFd::from_raw_fd(own)));
    }
    result
}

unsafe extern "system" fn import_semaphore(
    device: vk::Device,
    info: &vk::ImportSemaphoreFdInfoKHR<'_>,
) -> vk::Result {
    let copy = (info.fd >= 0).then(|| {
        BorrowedFd::borrow_raw(info.fd)
            .try_clone_to_owned()
            .unwrap()
    });
    DRIVER.with_borrow_mut(|driver| driver.imported = copy);
    real!(PFN_vkImportSemaphoreFdKHR)(device, info)
}
