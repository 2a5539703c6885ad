//! Device extensions and their features: listing them, and asking the driver only for its own.

use std::ffi::{CStr, c_char};
use std::{ptr, slice};

use ash::khr;
use ash::prelude::VkResult;
use ash::vk::{self, TaggedStructure};

use super::guard::on_instance;
use crate::layer::abi::{arrays, ext, pnext};
use crate::layer::state::extensions::{OURS, owners};
use crate::layer::state::instance::Instance;

/// `waypace run` may add a suffix, to tell its copy from an installed one.
const LAYER_NAME: &[u8] = b"VK_LAYER_WAYPACE_wsi";

/// What the driver needs enabled, to be given targets.
pub const FOR_TARGETS: [&CStr; 3] = [
    ext::PRESENT_TIMING,
    ext::PRESENT_ID_2,
    khr::calibrated_timestamps::NAME,
];

const TIMING: vk::StructureType = ext::PhysicalDevicePresentTimingFeaturesEXT::STRUCTURE_TYPE;

/// A structure of features of one of our extensions. One with fewer is a prefix of this.
#[repr(C)]
struct Features {
    header: vk::BaseOutStructure<'static>,
    switches: [vk::Bool32; 3],
}

impl Features {
    fn new(s_type: vk::StructureType, switches: [vk::Bool32; 3]) -> Self {
        let header = vk::BaseOutStructure {
            s_type,
            ..Default::default()
        };
        Self { header, switches }
    }

    /// The next layer's answer, for an extension that it has.
    unsafe fn below(
        instance: &Instance,
        physical: vk::PhysicalDevice,
        kind: vk::StructureType,
    ) -> Self {
        let mut below = Self::new(kind, [vk::FALSE; 3]);
        let mut query = vk::PhysicalDeviceFeatures2 {
            p_next: (&raw mut below).cast(),
            ..Default::default()
        };
        // SAFETY: the physical device is live, and `below` has room for any structure of ours.
        unsafe {
            instance
                .raw
                .get_physical_device_features2(physical, &mut query)
        };
        below
    }
}

/// Whether the driver has present timing of its own, with absolute targets.
pub unsafe fn driver_has_targets(
    instance: &Instance,
    physical: vk::PhysicalDevice,
) -> VkResult<bool> {
    // SAFETY: the physical device is live, and is asked only of an extension that it has.
    unsafe {
        let offer = instance.offer(physical)?;
        Ok(FOR_TARGETS
            .iter()
            .all(|name| offer.is_below(name) && offer.lists(name))
            && Features::below(instance, physical, TIMING).switches[..2] == [vk::TRUE; 2])
    }
}

/// The first `count` switches of a structure of features.
unsafe fn switches<'a>(node: *mut vk::BaseOutStructure<'_>, count: usize) -> &'a [vk::Bool32] {
    // SAFETY: the caller knows the structure to have that many, and they follow its header.
    unsafe { slice::from_raw_parts(node.add(1).cast(), count) }
}

pub unsafe extern "system" fn enumerate(
    physical: vk::PhysicalDevice,
    layer: *const c_char,
    count: &mut u32,
    out: *mut vk::ExtensionProperties,
) -> vk::Result {
    // SAFETY: the physical device is live, a layer's name is terminated, and `out` is null or has
    // room for the count.
    unsafe {
        on_instance(physical, |instance| {
            let name = if layer.is_null() {
                c""
            } else {
                CStr::from_ptr(layer)
            };
            if name.is_empty() {
                arrays::answer(instance.offer(physical)?.listed.iter().copied(), count, out)
            } else if name.to_bytes().starts_with(LAYER_NAME) {
                let offer = instance.offer(physical)?;
                arrays::answer(offer.ours.iter().map(|item| item.properties()), count, out)
            } else {
                let next = instance.raw.fp_v1_0().enumerate_device_extension_properties;
                next(physical, layer, count, out).result()
            }
        })
    }
}

pub unsafe extern "system" fn features(
    physical: vk::PhysicalDevice,
    out: &mut vk::PhysicalDeviceFeatures2<'_>,
) {
    // SAFETY: the list is one of outputs, so it is writable, and the table gives each structure's
    // number of switches.
    let _ = unsafe {
        on_instance(physical, |instance| {
            instance.raw.get_physical_device_features2(physical, out);
            for (kind, node) in pnext::walk(out.p_next) {
                let mut all = OURS.iter().filter_map(|extension| extension.features);
                let Some((_, count)) = all.find(|features| features.0 == kind) else {
                    continue;
                };
                let offer = instance.offer(physical)?;
                let switches = slice::from_raw_parts_mut(node.add(1).cast::<vk::Bool32>(), count);
                if offer.our_features(kind).is_some() {
                    switches.fill(vk::TRUE);
                } else if !owners(kind).any(|name| offer.lists(name)) {
                    switches.fill(vk::FALSE);
                }
            }
            Ok(())
        })
    };
}

/// The features to ask of the next layer: those of ours that it lacks would fail the creation.
/// If it is to be given `targets`, those features are added.
///
/// Returns the types to take out of the `pNext` list, and the structures to put in their place.
unsafe fn features_to_ask(
    instance: &Instance,
    physical: vk::PhysicalDevice,
    info: &vk::DeviceCreateInfo<'_>,
    passed: &[&CStr],
    targets: bool,
) -> VkResult<(Vec<vk::StructureType>, Vec<Features>)> {
    let (mut unwanted, mut changed) = (Vec::new(), Vec::new());
    let mut names_timing = false;
    // SAFETY: the physical device is live, the `pNext` list is well formed, and the offer gives
    // each structure's number of switches. The next layer has the extensions in `passed`.
    unsafe {
        let offer = instance.offer(physical)?;
        for (kind, node) in pnext::walk(info.p_next) {
            let Some(count) = offer.our_features(kind) else {
                continue;
            };
            if !owners(kind).any(|name| passed.contains(&name)) {
                unwanted.push(kind);
                continue;
            }
            let (asked, mut below) = (
                switches(node, count),
                Features::below(instance, physical, kind),
            );
            let needed = if targets && kind == TIMING { 2 } else { 0 };
            let pairs = below.switches.iter_mut().zip(asked);
            pairs.skip(needed).for_each(|(has, asked)| *has &= asked);
            names_timing |= kind == TIMING;
            if below.switches[..count] != *asked {
                unwanted.push(kind);
                changed.push(below);
            }
        }
    }
    if targets && !names_timing {
        changed.push(Features::new(TIMING, [vk::TRUE, vk::TRUE, vk::FALSE]));
    }
    Ok((unwanted, changed))
}

/// Calls the next layer with these extensions, and with only the features that it has.
pub unsafe fn create_device_below(
    instance: &Instance,
    physical: vk::PhysicalDevice,
    info: &vk::DeviceCreateInfo<'_>,
    passed: &[&CStr],
    targets: bool,
    create: impl FnOnce(&vk::DeviceCreateInfo<'_>) -> vk::Result,
) -> VkResult<()> {
    // SAFETY: the `pNext` list is well formed, and its copy lives until `create` has returned.
    let (edited, mut changed) = unsafe {
        let (unwanted, changed) = features_to_ask(instance, physical, info, passed, targets)?;
        (
            pnext::without(info.p_next, |kind| unwanted.contains(&kind)),
            changed,
        )
    };
    let names: Vec<_> = passed.iter().map(|name| name.as_ptr()).collect();
    let mut info = info.enabled_extension_names(&names);
    if let Some(edited) = &edited {
        info.p_next = edited.head;
        for features in &mut changed {
            features.header.p_next = info.p_next.cast_mut().cast();
            info.p_next = ptr::from_mut(features).cast();
        }
    }
    create(&info).result()
}
