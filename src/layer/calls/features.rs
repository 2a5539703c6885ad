//! Device extensions and their features: listing them, and asking the driver only for its own.

use std::ffi::{CStr, c_char};
use std::{ptr, slice};

use ash::prelude::VkResult;
use ash::vk;

use super::guard::on_instance;
use crate::layer::abi::{arrays, pnext};
use crate::layer::state::extensions::{OURS, owners};
use crate::layer::state::instance::Instance;
use crate::layer::state::offer::Offer;

/// `waypace run` may add a suffix, to tell its copy from an installed one.
const LAYER_NAME: &[u8] = b"VK_LAYER_WAYPACE_wsi";

/// A structure of features of one of our extensions. One with fewer is a prefix of this.
#[repr(C)]
struct Features {
    header: vk::BaseOutStructure<'static>,
    switches: [vk::Bool32; 3],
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
    // SAFETY: valid usage.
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
                arrays::answer(
                    offer.vouched.iter().map(|item| item.properties()),
                    count,
                    out,
                )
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
    // SAFETY: valid usage, and the table gives each structure's number of switches.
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
                if offer.vouched_features(kind).is_some() {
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
///
/// Returns the types to take out of the `pNext` list, and the structures to put in their place.
unsafe fn lesser_features(
    instance: &Instance,
    physical: vk::PhysicalDevice,
    info: &vk::DeviceCreateInfo<'_>,
    offer: &Offer,
    passed: &[&CStr],
) -> (Vec<vk::StructureType>, Vec<Features>) {
    let (mut unwanted, mut lesser) = (Vec::new(), Vec::new());
    // SAFETY: valid usage.
    for (kind, node) in unsafe { pnext::walk(info.p_next) } {
        let Some(count) = offer.vouched_features(kind) else {
            continue;
        };
        if !owners(kind).any(|name| passed.contains(&name)) {
            unwanted.push(kind);
            continue;
        }
        let header = vk::BaseOutStructure {
            s_type: kind,
            ..Default::default()
        };
        let mut below = Features {
            header,
            switches: [vk::FALSE; 3],
        };
        let mut query = vk::PhysicalDeviceFeatures2 {
            p_next: (&raw mut below).cast(),
            ..Default::default()
        };
        // SAFETY: the next layer has the extension, and both structures have `count` switches.
        let asked = unsafe {
            instance
                .raw
                .get_physical_device_features2(physical, &mut query);
            switches(node, count)
        };
        below
            .switches
            .iter_mut()
            .zip(asked)
            .for_each(|(has, asked)| *has &= asked);
        if below.switches[..count] != *asked {
            unwanted.push(kind);
            lesser.push(below);
        }
    }
    (unwanted, lesser)
}

/// Calls the next layer with these extensions, and with only the features that it has.
pub unsafe fn create_device_below(
    instance: &Instance,
    physical: vk::PhysicalDevice,
    info: &vk::DeviceCreateInfo<'_>,
    passed: &[&CStr],
    create: impl FnOnce(&vk::DeviceCreateInfo<'_>) -> vk::Result,
) -> VkResult<()> {
    // SAFETY: valid usage. The new list lives until the call has returned.
    let (edited, mut lesser) = unsafe {
        let offer = instance.offer(physical)?;
        let (unwanted, lesser) = lesser_features(instance, physical, info, &offer, passed);
        (
            pnext::without(info.p_next, |kind| unwanted.contains(&kind)),
            lesser,
        )
    };
    let names: Vec<_> = passed.iter().map(|name| name.as_ptr()).collect();
    let mut info = info.enabled_extension_names(&names);
    if let Some(edited) = &edited {
        info.p_next = edited.head;
        for features in &mut lesser {
            features.header.p_next = info.p_next.cast_mut().cast();
            info.p_next = ptr::from_mut(features).cast();
        }
    }
    create(&info).result()
}
