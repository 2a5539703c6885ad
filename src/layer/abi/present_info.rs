//! `VkPresentInfoKHR`, and its structures that have an entry for each swapchain.
//!
//! A swapchain's *place* is its index in the present's arrays.

use std::ops::Range;
use std::ptr;

use ash::vk::{self, TaggedStructure};
use smallvec::SmallVec;

use super::arrays::array;
use super::{ext, pnext};

/// What each such structure begins with.
#[repr(C)]
struct Entries {
    header: vk::BaseOutStructure<'static>,
    count: u32,
    items: *const u8,
}

/// The size of an entry, if structures of this type have one for each swapchain.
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

/// The entry of the swapchain at `place`, in the structure `S` if the present has one.
pub unsafe fn entry<S: TaggedStructure, T: Copy>(
    info: &vk::PresentInfoKHR<'_>,
    place: usize,
) -> Option<T> {
    // SAFETY: each such structure begins as `Entries` does, and the callers name the type of its
    // entries.
    unsafe {
        let (_, node) = pnext::walk(info.p_next).find(|node| node.0 == S::STRUCTURE_TYPE)?;
        let entries = &*node.cast::<Entries>();
        array(entries.items.cast::<T>(), entries.count)
            .get(place)
            .copied()
    }
}

/// The two extensions share their ids, and 0 is none.
pub unsafe fn id_of(info: &vk::PresentInfoKHR<'_>, place: usize) -> Option<u64> {
    // SAFETY: the entries of both structures are `u64`s.
    let ids = unsafe {
        [
            entry::<ext::PresentId2KHR, u64>(info, place),
            entry::<vk::PresentIdKHR<'_>, u64>(info, place),
        ]
    };
    ids.into_iter().flatten().find(|&id| id != 0)
}

pub unsafe fn new_mode_of(
    info: &vk::PresentInfoKHR<'_>,
    place: usize,
) -> Option<vk::PresentModeKHR> {
    // SAFETY: this structure's entries are present modes.
    unsafe { entry::<vk::SwapchainPresentModeInfoEXT<'_>, _>(info, place) }
}

/// Tells the application how one swapchain fared, if it asked.
pub unsafe fn set_result(info: &vk::PresentInfoKHR<'_>, place: usize, result: vk::Result) {
    if !info.p_results.is_null() {
        // SAFETY: the array has room for each swapchain, and `place` is one of the present's.
        unsafe { info.p_results.add(place).write(result) };
    }
}

/// One of those structures, with only some of its entries.
#[repr(C)]
struct Narrowed {
    entries: Entries,
    /// The one further field that any of them has.
    group_mode: vk::DeviceGroupPresentModeFlagsKHR,
}

unsafe fn narrow(
    node: *mut vk::BaseOutStructure<'_>,
    size: usize,
    places: &Range<usize>,
) -> Narrowed {
    // SAFETY: the structure has an entry of `size` bytes for each place, or none at all.
    unsafe {
        let whole = &*node.cast::<Entries>();
        let s_type = whole.header.s_type;
        let grouped = s_type == vk::StructureType::DEVICE_GROUP_PRESENT_INFO_KHR;
        Narrowed {
            entries: Entries {
                header: vk::BaseOutStructure {
                    s_type,
                    ..Default::default()
                },
                count: whole.count.min(places.len() as u32),
                items: match whole.count == 0 || whole.items.is_null() {
                    true => ptr::null(),
                    false => whole.items.add(places.start * size),
                },
            },
            group_mode: match grouped {
                true => (*node.cast::<vk::DeviceGroupPresentInfoKHR<'_>>()).mode,
                false => Default::default(),
            },
        }
    }
}

/// Runs `call` on the part of a present that is for the swapchains at `places`, less
/// those structures with entries that are `unwanted`.
pub unsafe fn with_part<R>(
    info: &vk::PresentInfoKHR<'_>,
    places: Range<usize>,
    unwanted: impl Fn(vk::StructureType) -> bool,
    call: impl FnOnce(&vk::PresentInfoKHR<'_>) -> R,
) -> R {
    // SAFETY: the places are the present's, so they lie within each of its arrays. What the part
    // points to lives until `call` has returned.
    unsafe {
        let is_whole = places.len() == info.swapchain_count as usize;
        if is_whole && !pnext::walk(info.p_next).any(|node| unwanted(node.0)) {
            return call(info);
        }
        let others = pnext::without(info.p_next, |kind| entry_size(kind).is_some());
        let mut part = vk::PresentInfoKHR {
            p_next: others.as_ref().map_or(ptr::null(), |others| others.head),
            swapchain_count: places.len() as u32,
            p_swapchains: info.p_swapchains.add(places.start),
            p_image_indices: info.p_image_indices.add(places.start),
            ..*info
        };
        if !part.p_results.is_null() {
            part.p_results = part.p_results.add(places.start);
        }
        let mut narrowed: SmallVec<[_; 8]> = pnext::walk(info.p_next)
            .filter(|node| !unwanted(node.0))
            .filter_map(|(kind, node)| Some(narrow(node, entry_size(kind)?, &places)))
            .collect();
        for structure in &mut narrowed {
            structure.entries.header.p_next = part.p_next.cast_mut().cast();
            part.p_next = ptr::from_mut(structure).cast();
        }
        call(&part)
    }
}
