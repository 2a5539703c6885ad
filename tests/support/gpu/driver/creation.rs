//! Making instances and devices, with only what lavapipe has.

use std::ffi::{CStr, c_void};
use std::ptr::null;

use ash::vk::{self, StructureType as Kind};

use super::{array, ext, find, forbid, identity, nodes, state};

pub fn hook(name: &str) -> Option<*const ()> {
    Some(match name {
        "vkCreateInstance" => create_instance as _,
        "vkCreateDevice" => create_device as _,
        _ => return None,
    })
}

/// A loader above us leaves structures of its own at the head of the chain.
unsafe fn past_the_loader(chain: *const c_void) -> *const c_void {
    let loaders = [
        Kind::LOADER_INSTANCE_CREATE_INFO,
        Kind::LOADER_DEVICE_CREATE_INFO,
    ];
    let first = nodes(chain).find(|&node| !loaders.contains(&(*node).s_type));
    first.map_or(null(), |node| node.cast_const().cast())
}

unsafe extern "system" fn create_instance(
    info: &vk::InstanceCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::Instance,
) -> vk::Result {
    let p_next = past_the_loader(info.p_next);
    real!(PFN_vkCreateInstance)(&vk::InstanceCreateInfo { p_next, ..*info }, allocator, out)
}

unsafe extern "system" fn create_device(
    physical: vk::PhysicalDevice,
    info: &vk::DeviceCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::Device,
) -> vk::Result {
    let names = array(
        info.pp_enabled_extension_names,
        info.enabled_extension_count,
    );
    let names = Vec::from_iter(names.iter().map(|&name| CStr::from_ptr(name)));
    let (real, listed) = (identity::lavapipes(physical), identity::listed(physical));
    if let Some(name) = names.iter().find(|name| !identity::has(&listed, name)) {
        forbid(&format!("enabling {name:?}, which it does not list"));
    }

    let chain =
        nodes(info.p_next).filter(|&node| (*node).s_type != Kind::LOADER_DEVICE_CREATE_INFO);
    let timing = find::<ext::PhysicalDevicePresentTimingFeaturesEXT>(info.p_next);
    let mut driver = state();
    driver.physical = physical;
    driver.enabled = names.iter().map(|&name| name.into()).collect();
    driver.device_chain = chain
        .map(|node| ((*node).s_type, node.add(1).cast::<[u32; 2]>().read()))
        .collect();
    driver.timing_features = timing.map(|timing| {
        [
            timing.present_timing,
            timing.present_at_absolute_time,
            timing.present_at_relative_time,
        ]
    });
    // lavapipe refuses the features of an extension that it lacks, and needs none turned on.
    let p_next = match driver.claimed.is_empty() {
        true => past_the_loader(info.p_next),
        false => null(),
    };
    let is_real =
        |name: &&CStr| identity::has(&real, name) && !driver.claimed.contains(&(*name).into());
    let names = Vec::from_iter(names.into_iter().filter(is_real).map(CStr::as_ptr));
    drop(driver);
    let info = vk::DeviceCreateInfo { p_next, ..*info }.enabled_extension_names(&names);
    real!(PFN_vkCreateDevice)(physical, &info, allocator, out)
}
