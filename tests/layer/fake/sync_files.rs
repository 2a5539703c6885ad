//! Semaphores that give and take sync files, as a GPU's do.
//!
//! lavapipe's files have always signalled. Here its own submits move the signal, out of the
//! layer's sight, and any file that can be polled stands for rendering that still runs.

use std::os::fd::{FromRawFd, IntoRawFd, OwnedFd};

use super::{erase, function, nodes, note, real, state};
use crate::fixture::*;

pub fn hook(name: &str) -> vk::PFN_vkVoidFunction {
    erase(match name {
        _ if !state().has_sync_files => return None,
        "vkGetPhysicalDeviceExternalSemaphoreProperties" => properties as _,
        "vkCreateSemaphore" => create as _,
        "vkGetSemaphoreFdKHR" => export as _,
        "vkImportSemaphoreFdKHR" => import as _,
        _ => return None,
    })
}

unsafe extern "system" fn properties(
    _: vk::PhysicalDevice,
    _: usize,
    out: &mut vk::ExternalSemaphoreProperties<'_>,
) {
    use vk::ExternalSemaphoreFeatureFlags as Features;
    out.external_semaphore_features = Features::EXPORTABLE | Features::IMPORTABLE;
}

unsafe extern "system" fn create(
    device: vk::Device,
    info: &vk::SemaphoreCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: &mut vk::Semaphore,
) -> Code {
    unsafe {
        let is_export = |&node: &*mut vk::BaseOutStructure<'_>| {
            (*node).s_type == vk::StructureType::EXPORT_SEMAPHORE_CREATE_INFO
        };
        let export = nodes(info.p_next).find(is_export);
        let p_next = export.map_or(info.p_next, |node| (*node).p_next as _);
        let info = vk::SemaphoreCreateInfo { p_next, ..*info };
        let create = function::<vk::PFN_vkCreateSemaphore>(real(), "vkCreateSemaphore");
        let status = create(device, &info, allocator, out);
        state().exportable.insert(*out, export.is_some());
        status
    }
}

fn run(device: vk::Device, batch: vk::SubmitInfo<'_>) -> Code {
    let mut queue = vk::Queue::null();
    unsafe {
        function::<vk::PFN_vkGetDeviceQueue>(real(), "vkGetDeviceQueue")(device, 0, 0, &mut queue);
        let submit = function::<vk::PFN_vkQueueSubmit>(real(), "vkQueueSubmit");
        submit(queue, 1, &batch, vk::Fence::null())
            .result()
            .unwrap();
        function::<vk::PFN_vkQueueWaitIdle>(real(), "vkQueueWaitIdle")(queue)
    }
}

unsafe extern "system" fn export(
    device: vk::Device,
    info: &vk::SemaphoreGetFdInfoKHR<'_>,
    out: &mut i32,
) -> Code {
    assert!(state().exportable[&info.semaphore]);
    note("vkGetSemaphoreFdKHR", false, 0).unwrap_or_else(|| {
        *out = state().rendering.take().map_or(-1, IntoRawFd::into_raw_fd);
        let (waits, stages) = ([info.semaphore], [vk::PipelineStageFlags::ALL_COMMANDS]);
        run(
            device,
            vk::SubmitInfo::default()
                .wait_semaphores(&waits)
                .wait_dst_stage_mask(&stages),
        )
    })
}

unsafe extern "system" fn import(
    device: vk::Device,
    info: &vk::ImportSemaphoreFdInfoKHR<'_>,
) -> Code {
    assert_eq!(info.flags, vk::SemaphoreImportFlags::TEMPORARY);
    note("vkImportSemaphoreFdKHR", false, 0).unwrap_or_else(|| {
        let file = (info.fd >= 0).then(|| unsafe { OwnedFd::from_raw_fd(info.fd) });
        state().imported = file.map(|_| info.semaphore);
        run(
            device,
            vk::SubmitInfo::default().signal_semaphores(&[info.semaphore]),
        )
    })
}
