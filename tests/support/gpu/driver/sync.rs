//! Sync files that a test supplies, inspects or refuses.

use std::ffi::c_void;
use std::os::fd::{BorrowedFd, FromRawFd, IntoRawFd, OwnedFd};

use ash::vk::{self, ExternalSemaphoreHandleTypeFlags as Handles, Result as Code};

use super::watch::note;
use super::{SyncFiles, find, forbid, state};

pub fn hook(name: &str) -> Option<*const ()> {
    use SyncFiles::*;
    Some(match (name, kind()) {
        ("vkCreateSemaphore", _) => create as _,
        ("vkGetSemaphoreFdKHR" | "vkImportSemaphoreFdKHR", Missing) => missing as _,
        ("vkGetFenceFdKHR" | "vkImportFenceFdKHR", Missing) => missing as _,
        ("vkImportSemaphoreFdKHR" | "vkImportFenceFdKHR", Refused) => refuse as _,
        ("vkGetSemaphoreFdKHR", _) => export as _,
        ("vkImportSemaphoreFdKHR", _) => import as _,
        (_, AsLavapipe) => return None,
        ("vkGetPhysicalDeviceExternalSemaphoreProperties", _) => semaphore_properties as _,
        ("vkGetPhysicalDeviceExternalFenceProperties", Refused | Missing) => fence_properties as _,
        _ => return None,
    })
}

fn kind() -> SyncFiles {
    state().sync_files
}

extern "system" fn missing() {
    forbid("passing a sync file, which its queries deny");
}

extern "system" fn refuse() -> Code {
    Code::ERROR_INVALID_EXTERNAL_HANDLE
}

unsafe extern "system" fn semaphore_properties(
    _: vk::PhysicalDevice,
    _: *const c_void,
    out: &mut vk::ExternalSemaphoreProperties<'_>,
) {
    use vk::ExternalSemaphoreFeatureFlags as Features;
    out.external_semaphore_features = match kind() {
        SyncFiles::Missing => Features::empty(),
        _ => Features::EXPORTABLE | Features::IMPORTABLE,
    };
}

unsafe extern "system" fn fence_properties(
    _: vk::PhysicalDevice,
    _: *const c_void,
    out: &mut vk::ExternalFenceProperties<'_>,
) {
    out.external_fence_features = match kind() {
        SyncFiles::Missing => vk::ExternalFenceFeatureFlags::empty(),
        _ => vk::ExternalFenceFeatureFlags::IMPORTABLE,
    };
}

unsafe extern "system" fn create(
    device: vk::Device,
    info: &vk::SemaphoreCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: &mut vk::Semaphore,
) -> Code {
    let (export, mut info) = (find::<vk::ExportSemaphoreCreateInfo>(info.p_next), *info);
    match (&export, kind()) {
        (Some(export), SyncFiles::Emulated) => info.p_next = export.p_next,
        (Some(export), SyncFiles::Missing) if export.handle_types.contains(Handles::SYNC_FD) => {
            missing();
        }
        _ => {}
    }
    let status = real!(PFN_vkCreateSemaphore)(device, &info, allocator, out);
    state().exportable.insert(*out, export.is_some());
    status
}

/// Moves an emulated signal by a submit of lavapipe's own, which the test's counts leave out.
unsafe fn run(device: vk::Device, batch: vk::SubmitInfo<'_>) -> Code {
    let mut queue = vk::Queue::null();
    real!(PFN_vkGetDeviceQueue)(device, 0, 0, &mut queue);
    let submitted = real!(PFN_vkQueueSubmit)(queue, 1, &batch, vk::Fence::null());
    submitted.result().unwrap();
    real!(PFN_vkQueueWaitIdle)(queue)
}

/// lavapipe finishes its work here, so only a test's own file has yet to signal.
unsafe extern "system" fn export(
    device: vk::Device,
    info: &vk::SemaphoreGetFdInfoKHR<'_>,
    out: &mut i32,
) -> Code {
    if !state().exportable[&info.semaphore] {
        forbid("the export of a semaphore that was not made for it");
    } else if std::mem::take(&mut state().export_fails) {
        return Code::ERROR_TOO_MANY_OBJECTS;
    } else if let Some(code) = note("vkGetSemaphoreFdKHR", false, 0) {
        return code;
    }
    *out = -1;
    let (waits, stages) = ([info.semaphore], [vk::PipelineStageFlags::ALL_COMMANDS]);
    let batch = vk::SubmitInfo::default().wait_semaphores(&waits);
    let result = match kind() {
        SyncFiles::Emulated => run(device, batch.wait_dst_stage_mask(&stages)),
        _ => real!(PFN_vkGetSemaphoreFdKHR)(device, info, out),
    };
    if let Some(file) = state().rendering.take() {
        close(std::mem::replace(out, file.into_raw_fd()));
    }
    result
}

unsafe extern "system" fn import(
    device: vk::Device,
    info: &vk::ImportSemaphoreFdInfoKHR<'_>,
) -> Code {
    if info.flags != vk::SemaphoreImportFlags::TEMPORARY {
        forbid("a permanent import of a sync file");
    } else if let Some(code) = note("vkImportSemaphoreFdKHR", false, 0) {
        return code;
    }
    let file = (info.fd >= 0).then(|| BorrowedFd::borrow_raw(info.fd).try_clone_to_owned());
    state().imported = file.map(|file| (info.semaphore, file.unwrap()));
    if kind() != SyncFiles::Emulated {
        return real!(PFN_vkImportSemaphoreFdKHR)(device, info);
    }
    close(info.fd);
    run(
        device,
        vk::SubmitInfo::default().signal_semaphores(&[info.semaphore]),
    )
}

unsafe fn close(fd: i32) {
    drop((fd >= 0).then(|| OwnedFd::from_raw_fd(fd)));
}
