//! The program's fences, some of which are [met](crate::layer::state::device::Device::met_fences).

use std::ffi::c_int;

use ash::vk;
use smallvec::SmallVec;

use super::guard::on_device;
use crate::layer::abi::arrays::array;
use crate::layer::abi::next::need;

pub unsafe extern "system" fn wait(
    handle: vk::Device,
    count: u32,
    fences: *const vk::Fence,
    all: vk::Bool32,
    timeout: u64,
) -> vk::Result {
    // SAFETY: the device is live, and the array has its count. The driver gets some of its fences.
    unsafe {
        on_device(handle, |device| {
            let (next, named) = (need(device.next.wait_for_fences)?, array(fences, count));
            let unmet = named
                .iter()
                .copied()
                .filter(|&fence| !device.met_fences.has(fence));
            let left: SmallVec<[_; 64]> = unmet.collect();
            if left.len() < named.len() && (left.is_empty() || all == vk::FALSE) {
                return Ok(());
            }
            let wait = || next(handle, left.len() as u32, left.as_ptr(), all, timeout);
            device.time_wait("vkWaitForFences", wait).result()
        })
    }
}

pub unsafe extern "system" fn status(handle: vk::Device, fence: vk::Fence) -> vk::Result {
    // SAFETY: the device is live, and the next layer gets the program's own arguments.
    unsafe {
        on_device(handle, |device| {
            match need(device.next.fence_status)?(handle, fence) {
                vk::Result::NOT_READY if device.met_fences.has(fence) => Ok(()),
                status => status.result(),
            }
        })
    }
}

pub unsafe extern "system" fn reset(
    handle: vk::Device,
    count: u32,
    fences: *const vk::Fence,
) -> vk::Result {
    // SAFETY: the device is live, and the array has its count.
    unsafe {
        on_device(handle, |device| {
            need(device.next.reset_fences)?(handle, count, fences).result()?;
            for &fence in array(fences, count) {
                device.met_fences.remove(fence);
            }
            Ok(())
        })
    }
}

pub unsafe extern "system" fn destroy(
    handle: vk::Device,
    fence: vk::Fence,
    allocator: *const vk::AllocationCallbacks<'_>,
) {
    // SAFETY: the device is live, and the next layer gets the program's own arguments.
    let _ = unsafe {
        on_device(handle, |device| {
            // The next fence may get the same handle.
            device.met_fences.remove(fence);
            need(device.next.destroy_fence)?(handle, fence, allocator);
            Ok(())
        })
    };
}

pub unsafe extern "system" fn import(
    handle: vk::Device,
    info: &vk::ImportFenceFdInfoKHR<'_>,
) -> vk::Result {
    // SAFETY: the device is live, and the next layer gets the program's own arguments.
    unsafe {
        on_device(handle, |device| {
            need(device.next.import_fence)?(handle, info).result()?;
            device.met_fences.remove(info.fence);
            Ok(())
        })
    }
}

/// To export a sync file resets the fence. One that has signalled may be given as -1.
pub unsafe extern "system" fn export(
    handle: vk::Device,
    info: &vk::FenceGetFdInfoKHR<'_>,
    out: *mut c_int,
) -> vk::Result {
    // SAFETY: the device is live, `out` is writable, and the next layer gets the program's own
    // arguments.
    unsafe {
        on_device(handle, |device| {
            let is_file = info.handle_type == vk::ExternalFenceHandleTypeFlags::SYNC_FD;
            if is_file && device.met_fences.remove(info.fence) {
                out.write(-1);
                return Ok(());
            }
            need(device.next.export_fence)?(handle, info, out).result()
        })
    }
}
