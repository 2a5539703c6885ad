//! `VkPresentInfoKHR`, and its structures that have an entry for each swapchain.
//!
//! A swapchain's *place* is its index in the present's arrays.

use std::ops::Range;
use std::ptr;

use ash::vk::{self, StructureType as Kind, TaggedStructure};
use smallvec::SmallVec;

use super::arrays::array;
use super::{ext, pnext};

/// What a present says of one swapchain.
#[derive(Default)]
pub struct Entry<'a> {
    pub index: u32,
    /// The two extensions share their ids.
    pub id: Option<u64>,
    /// The mode that it changes to.
    pub new_mode: Option<vk::PresentModeKHR>,
    pub fence: vk::Fence,
    pub timing: Option<ext::PresentTimingInfoEXT>,
    pub google: Option<vk::PresentTimeGOOGLE>,
    pub damage: &'a [vk::RectLayerKHR],
    result: Option<*mut vk::Result>,
}

impl Entry<'_> {
    /// Tells the application how the swapchain fared, if it asked.
    pub fn set_result(&self, result: vk::Result) {
        // SAFETY: it is this entry's place in the array of results, which outlives the call.
        self.result.inspect(|out| unsafe { out.write(result) });
    }
}

/// One of those structures.
#[derive(Clone, Copy)]
#[repr(C)]
struct List {
    kind: Kind,
    next: *const std::ffi::c_void,
    count: u32,
    items: *const u8,
    /// The one further field that any of them has.
    group_mode: vk::DeviceGroupPresentModeFlagsKHR,
}

/// The size of an entry, if structures of this type have one for each swapchain.
fn entry_size(kind: Kind) -> Option<usize> {
    Some(match kind {
        Kind::PRESENT_ID_KHR | ext::PresentId2KHR::STRUCTURE_TYPE => size_of::<u64>(),
        Kind::PRESENT_REGIONS_KHR => size_of::<vk::PresentRegionKHR<'_>>(),
        Kind::PRESENT_TIMES_INFO_GOOGLE => size_of::<vk::PresentTimeGOOGLE>(),
        Kind::SWAPCHAIN_PRESENT_FENCE_INFO_EXT => size_of::<vk::Fence>(),
        Kind::SWAPCHAIN_PRESENT_MODE_INFO_EXT => size_of::<vk::PresentModeKHR>(),
        Kind::DEVICE_GROUP_PRESENT_INFO_KHR => size_of::<u32>(),
        ext::PresentTimingsInfoEXT::STRUCTURE_TYPE => size_of::<ext::PresentTimingInfoEXT>(),
        _ => return None,
    })
}

/// A present's structures that have entries.
pub struct Lists(SmallVec<[List; 8]>);

/// Reads a present, and gives its entries by their places.
pub unsafe fn parse<'a>(info: &vk::PresentInfoKHR<'a>) -> (SmallVec<[Entry<'a>; 4]>, Lists) {
    // SAFETY: each array has its count of items. Each structure with entries begins as the one
    // of ids does, and is read with the type of its entries.
    unsafe {
        let indices = array(info.p_image_indices, info.swapchain_count).iter();
        let entries = indices.enumerate().map(|(place, &index)| Entry {
            index,
            result: (!info.p_results.is_null()).then(|| info.p_results.add(place)),
            ..Entry::default()
        });
        let (mut entries, mut lists) = (SmallVec::from_iter(entries), SmallVec::new());
        for (kind, node) in pnext::walk(info.p_next).filter(|it| entry_size(it.0).is_some()) {
            let whole = &*node.cast::<vk::PresentIdKHR<'_>>();
            let list = List {
                kind,
                next: ptr::null(),
                count: whole.swapchain_count,
                items: whole.p_present_ids.cast(),
                group_mode: match kind == Kind::DEVICE_GROUP_PRESENT_INFO_KHR {
                    true => (*node.cast::<vk::DeviceGroupPresentInfoKHR<'_>>()).mode,
                    false => Default::default(),
                },
            };
            let listed = if list.items.is_null() { 0 } else { list.count };
            for (place, entry) in (0..listed as usize).zip(&mut entries) {
                list.read(place, entry);
            }
            lists.push(list);
        }
        (entries, Lists(lists))
    }
}

impl Lists {
    pub fn kinds(&self) -> impl Iterator<Item = Kind> {
        self.0.iter().map(|list| list.kind)
    }

    /// Runs `call` on the part of `info` that is for the swapchains at `places`, less those
    /// structures with entries that are `unwanted`. The caller must give it room for results.
    pub unsafe fn with_part<R>(
        &self,
        info: &vk::PresentInfoKHR<'_>,
        places: Range<usize>,
        unwanted: &[Kind],
        call: impl FnOnce(&vk::PresentInfoKHR<'_>) -> R,
    ) -> R {
        if places.len() == info.swapchain_count as usize
            && !self.kinds().any(|it| unwanted.contains(&it))
        {
            return call(info);
        }
        // SAFETY: the places are the present's, so they lie within each of its arrays. What the part
        // points to lives until `call` has returned.
        unsafe {
            // If the others cannot be copied, the whole list goes behind ours, which are found first.
            let others = pnext::without(info.p_next, |kind| entry_size(kind).is_some());
            let mut part = vk::PresentInfoKHR {
                p_next: others.as_ref().map_or(info.p_next, |others| others.head),
                swapchain_count: places.len() as u32,
                p_swapchains: info.p_swapchains.add(places.start),
                p_image_indices: info.p_image_indices.add(places.start),
                ..*info
            };
            let mut lists = self.0.clone();
            for list in lists.iter_mut().filter(|it| !unwanted.contains(&it.kind)) {
                if list.count > 0 && !list.items.is_null() {
                    let size = entry_size(list.kind).unwrap_or(0);
                    list.items = list.items.add(places.start * size);
                }
                (list.count, list.next) = (list.count.min(part.swapchain_count), part.p_next);
                part.p_next = ptr::from_mut(list).cast();
            }
            call(&part)
        }
    }
}

impl List {
    unsafe fn item<T>(&self, place: usize) -> T {
        // SAFETY: the caller names the type of the entries, and one of their places.
        unsafe { self.items.cast::<T>().add(place).read() }
    }

    unsafe fn read(&self, place: usize, entry: &mut Entry<'_>) {
        // SAFETY: each field has the type of its structure's entries, and a region has its count
        // of rectangles.
        unsafe {
            match self.kind {
                Kind::PRESENT_ID_KHR | ext::PresentId2KHR::STRUCTURE_TYPE => {
                    entry.id = entry.id.or(Some(self.item(place)).filter(|&id| id != 0));
                }
                Kind::PRESENT_REGIONS_KHR => {
                    let region: vk::PresentRegionKHR<'_> = self.item(place);
                    entry.damage = array(region.p_rectangles, region.rectangle_count);
                }
                Kind::PRESENT_TIMES_INFO_GOOGLE => entry.google = Some(self.item(place)),
                Kind::SWAPCHAIN_PRESENT_FENCE_INFO_EXT => entry.fence = self.item(place),
                Kind::SWAPCHAIN_PRESENT_MODE_INFO_EXT => entry.new_mode = Some(self.item(place)),
                ext::PresentTimingsInfoEXT::STRUCTURE_TYPE => entry.timing = Some(self.item(place)),
                _ => {}
            }
        }
    }
}
