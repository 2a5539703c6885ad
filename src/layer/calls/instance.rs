//! Making and destroying instances.

use std::ffi::{CStr, c_char, c_void};
use std::sync::Arc;

use ash::{khr, vk};

use super::guard::guard;
use crate::layer::abi::arrays;
use crate::layer::abi::loader::take_link;
use crate::layer::abi::next::{InstanceNext, core_function};
use crate::layer::state::device::DEVICES;
use crate::layer::state::instance::{INSTANCES, Instance};
use crate::layer::state::mesa;
use crate::layer::state::registry::{Registry, key};
use crate::{log, settings};

/// What the library needs of Vulkan 1.1, for an instance of 1.0.
const PROMOTED: [&CStr; 4] = [
    khr::get_physical_device_properties2::NAME,
    khr::external_memory_capabilities::NAME,
    khr::external_semaphore_capabilities::NAME,
    khr::external_fence_capabilities::NAME,
];

/// The library's `vkGetDeviceProcAddr`. Each device has a chain of its own.
unsafe extern "system" fn next_device_function(
    handle: vk::Device,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: the library passes our device and a terminated name.
    unsafe { (DEVICES.get(key(handle))?.get_proc_addr)(handle, name) }
}

fn is_other_platform(extension: &CStr) -> bool {
    let ours = [khr::surface::NAME, khr::wayland_surface::NAME];
    extension == khr::display::NAME
        || extension.to_bytes().ends_with(b"_surface") && !ours.contains(&extension)
}

pub unsafe extern "system" fn create(
    info: &vk::InstanceCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::Instance,
) -> vk::Result {
    // SAFETY: the loader has put our link in the list, and each function is cast to the type of its
    // name. The names are terminated, and `out` is read only once it is written.
    guard(|| unsafe {
        let link = take_link(info.p_next, vk::StructureType::LOADER_INSTANCE_CREATE_INFO)?;
        let get_proc_addr = link.get_instance_proc_addr;
        let next = link.create_instance();
        let next = next.ok_or(vk::Result::ERROR_INITIALIZATION_FAILED)?;

        let api = info
            .p_application_info
            .as_ref()
            .map_or(0, |application| application.api_version);
        let mut names = arrays::names(
            info.pp_enabled_extension_names,
            info.enabled_extension_count,
        );
        let wayland = names.contains(&khr::wayland_surface::NAME);
        let other_platforms = names.iter().copied().any(is_other_platform);
        let colour = ash::ext::swapchain_colorspace::NAME;
        let colour_spaces =
            names.contains(&colour) && !settings::get().disables(&colour.to_string_lossy());
        let serves_wayland = wayland && !settings::get().observe;
        if serves_wayland && api < vk::API_VERSION_1_1 {
            arrays::add_names(&mut names, PROMOTED);
        }
        let may_time = other_platforms && settings::get().records_gpu();
        if (mesa::named_mode().is_some() || may_time) && api < vk::API_VERSION_1_1 {
            // It tells whether the driver is Mesa's, and calibrated timestamps need it.
            arrays::add_names(&mut names, [khr::get_physical_device_properties2::NAME]);
        }
        if serves_wayland {
            // It tells whether the driver's swapchain takes targets.
            arrays::add_names(&mut names, [khr::get_surface_capabilities2::NAME]);
        }
        let names: Vec<_> = names.iter().map(|name| name.as_ptr()).collect();
        next(&info.enabled_extension_names(&names), allocator, out).result()?;

        let handle = *out;
        let get = |name: &CStr| get_proc_addr(handle, name.as_ptr());
        let for_ash = |name: &CStr| match name.to_bytes() {
            b"vkGetDeviceProcAddr" => next_device_function as *const c_void,
            _ => core_function(api, name, get),
        };
        let instance = Instance {
            raw: ash::Instance::load_with(for_ash, handle),
            next: InstanceNext::load(get),
            get_proc_addr,
            get_physical_proc_addr: link.get_proc_addr,
            passed_layers: Default::default(),
            api,
            serves_wayland,
            other_platforms,
            colour_spaces,
            surfaces: Registry::new(),
            other_windows: Registry::new(),
            offers: Registry::new(),
            adapters: Registry::new(),
        };
        INSTANCES.insert(key(handle), instance);
        log::info!(
            "the layer is loaded, {}",
            match (wayland, settings::get().observe) {
                (false, _) => "but this instance does not enable VK_KHR_wayland_surface",
                (true, true) => "and observes the driver's presents on Wayland",
                (true, false) => "and presents on Wayland",
            }
        );
        Ok(())
    })
}

pub unsafe extern "system" fn destroy(
    handle: vk::Instance,
    allocator: *const vk::AllocationCallbacks<'_>,
) {
    // SAFETY: the instance is live or null, and no other thread uses it while it is destroyed.
    let _ = guard(|| unsafe {
        if let Some(instance) = INSTANCES.remove(key(handle)) {
            instance.surfaces.leak();
            // A device that was never destroyed may lose its mapped memory now.
            DEVICES.for_each(|device| {
                if Arc::ptr_eq(&device.instance, &instance) {
                    device.timer().map(|timer| timer.abandon());
                }
            });
            instance.raw.destroy_instance(allocator.as_ref());
        }
        Ok(())
    });
}
