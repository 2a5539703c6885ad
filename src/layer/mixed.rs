//! One present to swapchains of ours and of the driver's, such as on Wayland and X11.

use std::{ptr, slice};

use ash::prelude::VkResult;
use ash::vk::{self, TaggedStructure};

use super::chain::{self, array};
use super::device::Device;
use super::ext;
use super::present::{Entries, present_foreign, present_own};

/// Of two results, the one that a present to several swapchains returns.
pub fn worse(one: VkResult<()>, other: VkResult<()>) -> VkResult<()> {
    let rank = |outcome| match outcome {
        Ok(()) => 0,
        Err(vk::Result::SUBOPTIMAL_KHR) => 1,
        Err(vk::Result::ERROR_FULL_SCREEN_EXCLUSIVE_MODE_LOST_EXT) => 2,
        Err(ext::QUEUE_FULL) => 3,
        Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => 4,
        Err(vk::Result::ERROR_SURFACE_LOST_KHR) => 5,
        Err(vk::Result::ERROR_DEVICE_LOST) => 7,
        Err(_) => 6,
    };
    if rank(other) > rank(one) { other } else { one }
}

/// The size of an entry, for each structure that has one for every swapchain.
fn entry_size(kind: vk::StructureType) -> Option<usize> {
    Some(match kind {
        vk::StructureType::PRESENT_ID_KHR | ext::PresentId2KHR::STRUCTURE_TYPE => size_of::<u64>(),
        vk::StructureType::PRESENT_REGIONS_KHR => size_of::<vk::PresentRegionKHR<'_>>(),
        vk::StructureType::PRESENT_TIMES_INFO_GOOGLE => size_of::<vk::PresentTimeGOOGLE>(),
        vk::StructureType::SWAPCHAIN_PRESENT_FENCE_INFO_EXT => size_of::<vk::Fence>(),
        vk::StructureType::SWAPCHAIN_PRESENT_MODE_INFO_EXT => size_of::<vk::PresentModeKHR>(),
        vk::StructureType::DEVICE_GROUP_PRESENT_INFO_KHR => size_of::<u32>(),
        ext::PresentTimingsInfoEXT::STRUCTURE_TYPE => size_of::<ext::PresentTimingInfoEXT>(),
        _ => return None,
    })
}

/// Such a structure, with only the driver's entries.
#[repr(C)]
struct Narrowed {
    entries: Entries,
    /// The one further field that any of them has.
    group_mode: vk::DeviceGroupPresentModeFlagsKHR,
    /// Words, so that the entries are aligned.
    storage: Vec<u64>,
}

unsafe fn narrow(node: *mut vk::BaseOutStructure<'_>, size: usize, places: &[usize]) -> Narrowed {
    // SAFETY: the structure is one of those above, so it has an entry for each place or none.
    unsafe {
        let whole = &*node.cast::<Entries>();
        let s_type = whole.header.s_type;
        let mut storage = vec![0u64; (size * places.len()).div_ceil(8)];
        let mut items = ptr::null();
        if whole.count > 0 && !whole.items.is_null() {
            let bytes = storage.as_mut_ptr().cast::<u8>();
            for (to, from) in places.iter().enumerate() {
                ptr::copy_nonoverlapping(whole.items.add(from * size), bytes.add(to * size), size);
            }
            items = bytes;
        }
        let grouped = s_type == vk::StructureType::DEVICE_GROUP_PRESENT_INFO_KHR;
        Narrowed {
            entries: Entries {
                header: vk::BaseOutStructure {
                    s_type,
                    ..Default::default()
                },
                count: whole.count.min(places.len() as u32),
                items,
            },
            group_mode: match grouped {
                true => (*node.cast::<vk::DeviceGroupPresentInfoKHR<'_>>()).mode,
                false => Default::default(),
            },
            storage,
        }
    }
}

/// Waits on the host for the present's semaphores. Each can be waited on only once,
/// and both halves of the present need what they stand for.
unsafe fn await_rendering(
    device: &Device,
    queue: vk::Queue,
    waits: &[vk::Semaphore],
) -> VkResult<()> {
    let raw = &device.presenter()?.raw;
    let stages = vec![vk::PipelineStageFlags::ALL_COMMANDS; waits.len()];
    let batch = vk::SubmitInfo::default()
        .wait_semaphores(waits)
        .wait_dst_stage_mask(&stages);
    // SAFETY: valid usage, and the fence is destroyed only when it is idle or the device is lost.
    unsafe {
        let fence = raw.create_fence(&Default::default(), None)?;
        let held = device.lock(queue);
        let submitted = raw.queue_submit(queue, &[batch], fence);
        drop(held);
        let lost = |_| vk::Result::ERROR_DEVICE_LOST;
        let ended =
            submitted.and_then(|()| raw.wait_for_fences(&[fence], true, u64::MAX).map_err(lost));
        raw.destroy_fence(fence, None);
        ended
    }
}

pub unsafe fn present(
    device: &Device,
    queue: vk::Queue,
    info: &vk::PresentInfoKHR<'_>,
) -> VkResult<()> {
    // SAFETY: valid usage. What the driver's half points to lives until its call has returned.
    unsafe {
        await_rendering(
            device,
            queue,
            array(info.p_wait_semaphores, info.wait_semaphore_count),
        )?;
        let info = info.wait_semaphores(&[]);
        let handles = array(info.p_swapchains, info.swapchain_count);
        let foreign = |&place: &usize| device.swapchains.get(handles[place]).is_none();
        let places: Vec<_> = (0..handles.len()).filter(foreign).collect();
        let swapchains: Vec<_> = places.iter().map(|&place| handles[place]).collect();
        let indices: Vec<_> = places
            .iter()
            .map(|&place| *info.p_image_indices.add(place))
            .collect();
        let mut results = vec![vk::Result::SUCCESS; places.len()];

        let mut half = info
            .swapchains(&swapchains)
            .image_indices(&indices)
            .results(&mut results);
        let others = chain::without(info.p_next, |kind| entry_size(kind).is_some());
        half.p_next = others.as_ref().map_or(ptr::null(), |others| others.head);
        let narrowed = chain::walk(info.p_next)
            .filter_map(|(kind, node)| Some(narrow(node, entry_size(kind)?, &places)));
        let mut narrowed: Vec<_> = narrowed.collect();
        for structure in &mut narrowed {
            structure.entries.header.p_next = half.p_next.cast_mut().cast();
            half.p_next = ptr::from_mut(structure).cast();
        }
        // The driver goes first, since our half may wait for a target.
        let driver = present_foreign(device, queue, &half);
        if !info.p_results.is_null() {
            let all = slice::from_raw_parts_mut(info.p_results, handles.len());
            places
                .iter()
                .zip(results)
                .for_each(|(&place, result)| all[place] = result);
        }
        match worse(driver, present_own(device, queue, &info)) {
            // These promise that the semaphores are untouched, and it is too late for that.
            Err(vk::Result::ERROR_OUT_OF_HOST_MEMORY | vk::Result::ERROR_OUT_OF_DEVICE_MEMORY) => {
                Err(vk::Result::ERROR_DEVICE_LOST)
            }
            outcome => outcome,
        }
    }
}
