//! Moving down the chain of layers, to lie beneath the program's overlays.
//!
//! An overlay draws on a swapchain's images and works in its presents, and a layer below ours
//! sees neither if the swapchain is our own. The loader stacks layers in the order that it finds
//! them, with a user's before the system's. So we cannot choose our place in its chain.
//!
//! Instead the loader gets the functions here, which only pass each call on. At a creation they
//! add a link to the chain further down, which leads to [`entry`]'s functions.

use std::ffi::{CStr, c_char, c_void};
use std::mem::transmute;

use ash::vk;

use super::abi::link::{GetPhysicalDeviceProcAddr, Link, Negotiation};
use super::abi::loader::Chain;
use super::abi::next::need;
use super::calls::guard::{guard, on_instance};
use super::calls::{device, instance};
use super::entry;
use super::state::device::DEVICES;
use super::state::instance::{INSTANCES, InstanceFunctions};
use super::state::registry::key;
use crate::log;

type InstanceLink = Link<Option<GetPhysicalDeviceProcAddr>>;

/// The version of the loader's interface that this layer speaks.
const INTERFACE: u32 = 2;

/// It is put below a layer in order to check that layer's calls.
const VALIDATION: &str = "VkLayer_khronos_validation";
/// These make swapchains themselves, so ours could never get past them. The first stands in for
/// the WSI of a driver that has none.
const PRESENTERS: [&str; 2] = ["VkLayer_window_system_integration", "VkLayer_waypace"];

#[unsafe(no_mangle)]
unsafe extern "system" fn vkNegotiateLoaderLayerInterfaceVersion(
    loader: &mut Negotiation,
) -> vk::Result {
    if loader.version < INTERFACE {
        return vk::Result::ERROR_INITIALIZATION_FAILED;
    }
    loader.version = INTERFACE;
    loader.get_instance_proc_addr = Some(get_instance_proc_addr);
    loader.get_device_proc_addr = Some(get_device_proc_addr);
    loader.get_physical_device_proc_addr = Some(get_physical_device_proc_addr);
    vk::Result::SUCCESS
}

/// The file of the layer that a link leads to.
fn library_of(link: &InstanceLink) -> String {
    // SAFETY: zeroes are a valid `Dl_info`, and the name is terminated if the call has set it.
    unsafe {
        let mut found: libc::Dl_info = std::mem::zeroed();
        libc::dladdr(link.get_instance_proc_addr as *const c_void, &mut found);
        match found.dli_fname.is_null() {
            true => String::new(),
            false => CStr::from_ptr(found.dli_fname).to_string_lossy().into(),
        }
    }
}

/// How many of the layers below us, which have these files, we move beneath.
fn depth(libraries: &[String]) -> usize {
    let presents = |library: &String| PRESENTERS.iter().any(|name| library.contains(name));
    let passable = libraries.split(presents).next().unwrap_or_default();
    let last = passable.iter().rposition(|it| !it.contains(VALIDATION));
    last.map_or(0, |last| last + 1)
}

unsafe extern "system" fn create_instance(
    info: &vk::InstanceCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::Instance,
) -> vk::Result {
    // SAFETY: the loader has put the links in the list, and `out` is read only once it is written.
    guard(|| unsafe {
        let kind = vk::StructureType::LOADER_INSTANCE_CREATE_INFO;
        let mut chain = Chain::<Option<GetPhysicalDeviceProcAddr>>::read(info.p_next, kind)?;
        let libraries = Vec::from_iter(chain.layers().iter().map(library_of));
        let depth = depth(&libraries);
        if depth == 0 {
            return instance::create(info, allocator, out).result();
        }
        log::info!("the layer moves beneath {}", libraries[..depth].join(", "));
        // A link skips the layers that lack this function, and must not skip ours with them.
        let ours = Some(entry::get_physical_device_proc_addr as GetPhysicalDeviceProcAddr);
        let address = |link: &InstanceLink| link.get_proc_addr.map(|it| it as usize);
        let beyond = address(&chain.links[depth]);
        let skipping = chain.links[..depth].iter_mut();
        skipping
            .filter(|link| address(link) == beyond)
            .for_each(|link| link.get_proc_addr = ours);
        let passed = chain.links[..depth].iter();
        let passed = Vec::from_iter(passed.map(|it| (it.get_instance_proc_addr, it.get_proc_addr)));
        chain.with_ours_at(depth, (entry::get_instance_proc_addr, ours), |first| {
            need(first.create_instance())?(info, allocator, out).result()
        })?;
        _ = need(INSTANCES.get(key(*out)))?.passed_layers.set(passed);
        Ok(())
    })
}

unsafe extern "system" fn create_device(
    physical: vk::PhysicalDevice,
    info: &vk::DeviceCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::Device,
) -> vk::Result {
    // SAFETY: as for an instance, and the physical device is live.
    unsafe {
        on_instance(physical, |instance| {
            let kind = vk::StructureType::LOADER_DEVICE_CREATE_INFO;
            let chain = Chain::<vk::PFN_vkGetDeviceProcAddr>::read(info.p_next, kind)?;
            // A device's chain has its instance's order, but may lack some layers.
            let passed = instance.passed_layers.get().map_or(&[][..], Vec::as_slice);
            let is_passed = |link: &&Link<_>| {
                let address = link.get_instance_proc_addr as usize;
                passed.iter().any(|layer| layer.0 as usize == address)
            };
            let depth = chain.layers().iter().take_while(is_passed).count();
            if depth == 0 {
                return device::create(physical, info, allocator, out).result();
            }
            let ours = (
                entry::get_instance_proc_addr as _,
                entry::get_device_proc_addr as _,
            );
            chain.with_ours_at(depth, ours, |first| {
                let next = need(first.create_device(instance.raw.handle()))?;
                next(physical, info, allocator, out).result()?;
                _ = need(DEVICES.get(key(*out)))?
                    .passed_layer
                    .set(first.get_proc_addr);
                Ok(())
            })
        })
    }
}

/// The functions that begin at the loader's place for us, and not at the one that we move to.
unsafe fn own_function(name: *const c_char) -> vk::PFN_vkVoidFunction {
    // SAFETY: a command's name is a terminated string, and the caller casts the function back.
    unsafe {
        transmute(match CStr::from_ptr(name).to_bytes() {
            b"vkCreateInstance" => create_instance as *const (),
            b"vkCreateDevice" => create_device as *const (),
            b"vkGetInstanceProcAddr" => get_instance_proc_addr as *const (),
            b"vkGetDeviceProcAddr" => get_device_proc_addr as *const (),
            b"vk_layerGetPhysicalDeviceProcAddr" => get_physical_device_proc_addr as *const (),
            _ => return None,
        })
    }
}

/// The first layer that an instance's calls pass on their way to us, if there is one.
unsafe fn first_passed(handle: vk::Instance) -> Option<InstanceFunctions> {
    // SAFETY: the instance is live or null.
    let instance = INSTANCES.get(unsafe { key(handle) })?;
    instance.passed_layers.get()?.first().copied()
}

unsafe extern "system" fn get_instance_proc_addr(
    handle: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: the instance is live or null, and the next function gets the same arguments.
    unsafe {
        own_function(name).or_else(|| match first_passed(handle) {
            Some((next, _)) => next(handle, name),
            None => entry::get_instance_proc_addr(handle, name),
        })
    }
}

unsafe extern "system" fn get_physical_device_proc_addr(
    handle: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: the instance is live, and the next function gets the same arguments.
    unsafe {
        let next = first_passed(handle).and_then(|layer| layer.1);
        next.unwrap_or(entry::get_physical_device_proc_addr)(handle, name)
    }
}

unsafe extern "system" fn get_device_proc_addr(
    handle: vk::Device,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: the device is live, the name is terminated, and the next function gets both.
    unsafe {
        if CStr::from_ptr(name) == c"vkGetDeviceProcAddr" {
            return own_function(name);
        }
        let next = DEVICES.get(key(handle))?.passed_layer.get().copied();
        next.unwrap_or(entry::get_device_proc_addr)(handle, name)
    }
}

#[cfg(test)]
mod tests {
    use super::{PRESENTERS, VALIDATION, depth};

    #[test]
    fn we_stay_above_validation_and_a_drivers_wsi_unless_an_overlay_would_be_lost() {
        let depth = |names: &[&str]| {
            depth(&Vec::from_iter(
                names.iter().map(|it| format!("/lib{it}.so")),
            ))
        };
        assert_eq!(depth(&[VALIDATION]), 0);
        assert_eq!(depth(&["hud", VALIDATION]), 1);
        assert_eq!(depth(&[VALIDATION, "hud"]), 2);
        assert_eq!(depth(&["hud", PRESENTERS[0], "other"]), 1);
    }
}
