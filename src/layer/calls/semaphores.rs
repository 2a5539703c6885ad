//! The program's semaphores, of which the layer keeps a few lists.

use std::ffi::c_int;

use ash::vk;

use super::guard::on_device;
use crate::layer::abi::next::need;
use crate::layer::abi::pnext;

/// Whether a present could wait on such a semaphore, and the program has no plans to export it.
unsafe fn is_plain(info: &vk::SemaphoreCreateInfo<'_>) -> bool {
    // SAFETY: the `pNext` list is well formed, so the tag tells a structure's type.
    unsafe {
        pnext::walk(info.p_next).all(|(kind, node)| {
            kind == vk::StructureType::SEMAPHORE_TYPE_CREATE_INFO
                && (*node.cast::<vk::SemaphoreTypeCreateInfo<'_>>()).semaphore_type
                    == vk::SemaphoreType::BINARY
        })
    }
}

/// Makes a semaphore [exportable](crate::layer::state::device::Device::exportable), where that is of use.
pub unsafe extern "system" fn create(
    handle: vk::Device,
    info: &vk::SemaphoreCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::Semaphore,
) -> vk::Result {
    // SAFETY: the device is live and `out` is writable. The set is wanted only where the driver
    // exports sync files, and our addition to the list outlives the call.
    unsafe {
        on_device(handle, |device| {
            let next = need(device.next.create_semaphore)?;
            if let Some(exportable) = &device.exportable
                && is_plain(info)
            {
                let export = vk::ExportSemaphoreCreateInfo {
                    p_next: info.p_next,
                    handle_types: vk::ExternalSemaphoreHandleTypeFlags::SYNC_FD,
                    ..Default::default()
                };
                let p_next = (&raw const export).cast();
                let info = vk::SemaphoreCreateInfo { p_next, ..*info };
                if next(handle, &info, allocator, out) == vk::Result::SUCCESS {
                    exportable.add(&[*out]);
                    return Ok(());
                }
            }
            next(handle, info, allocator, out).result()
        })
    }
}

pub unsafe extern "system" fn destroy(
    handle: vk::Device,
    semaphore: vk::Semaphore,
    allocator: *const vk::AllocationCallbacks<'_>,
) {
    // SAFETY: the device is live, and the next layer gets the program's own arguments.
    let _ = unsafe {
        on_device(handle, |device| {
            // The next semaphore may get the same handle.
            device.forget_payload(semaphore);
            device.skipped_waits.remove(semaphore);
            device.latency.forget_semaphore(semaphore);
            need(device.next.destroy_semaphore)?(handle, semaphore, allocator);
            Ok(())
        })
    };
}

pub unsafe extern "system" fn import(
    handle: vk::Device,
    info: &vk::ImportSemaphoreFdInfoKHR<'_>,
) -> vk::Result {
    // SAFETY: the device is live, and the next layer gets the program's own arguments.
    unsafe {
        on_device(handle, |device| {
            need(device.next.import_semaphore)?(handle, info).result()?;
            device.forget_payload(info.semaphore);
            Ok(())
        })
    }
}

/// To export a sync file is a wait, which may be [met](crate::layer::state::met_waits).
pub unsafe extern "system" fn export(
    handle: vk::Device,
    info: &vk::SemaphoreGetFdInfoKHR<'_>,
    out: *mut c_int,
) -> vk::Result {
    // SAFETY: the device is live, `out` is writable, and the next layer gets the program's own
    // arguments.
    unsafe {
        on_device(handle, |device| {
            let is_file = info.handle_type == vk::ExternalSemaphoreHandleTypeFlags::SYNC_FD;
            if is_file && device.met_waits.remove(info.semaphore) {
                // This stands for a sync file that has signalled.
                out.write(-1);
                return Ok(());
            }
            need(device.next.export_semaphore)?(handle, info, out).result()
        })
    }
}
