//! Making and destroying devices.

use std::ffi::CStr;
use std::mem::transmute;
use std::sync::OnceLock;

use ash::prelude::VkResult;
use ash::vk::Handle;
use ash::{khr, nv, vk};

use super::features::create_device_below;
use super::guard::{guard, on_instance};
use crate::layer::abi::link::{self, SetLoaderData};
use crate::layer::abi::loader::{loader_info, take_link};
use crate::layer::abi::next::{DeviceNext, core_function, extension_of, need};
use crate::layer::abi::{arrays, ext};
use crate::layer::state::device::{DEVICES, Device, LibraryDevice, Role};
use crate::layer::state::latency::Latency;
use crate::layer::state::met_waits::MetWaits;
use crate::layer::state::registry::{Registry, key};
use crate::settings;
use crate::vulkan::{self, Queue};

const LOADER_INFO: vk::StructureType = vk::StructureType::LOADER_DEVICE_CREATE_INFO;

pub unsafe extern "system" fn create(
    physical: vk::PhysicalDevice,
    info: &vk::DeviceCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::Device,
) -> vk::Result {
    // SAFETY: valid usage.
    unsafe {
        on_instance(physical, |instance| {
            let link = take_link::<vk::PFN_vkGetDeviceProcAddr>(info.p_next, LOADER_INFO)?;
            // A layer that has only an instance's side is not in a device's chain.
            let name = c"vkCreateDevice".as_ptr();
            let next: Option<vk::PFN_vkCreateDevice> =
                transmute((link.get_instance_proc_addr)(instance.raw.handle(), name));
            let next = need(next)?;
            let next = |info: &vk::DeviceCreateInfo<'_>| next(physical, info, allocator, out);

            let asked = arrays::names(
                info.pp_enabled_extension_names,
                info.enabled_extension_count,
            );
            let presents =
                asked.contains(&khr::swapchain::NAME) && info.queue_create_info_count > 0;
            let settings = settings::get();
            let role = match () {
                () if presents && instance.serves_wayland => Role::Presenting,
                () if presents
                    && (settings.observe
                        || settings.capture.is_some()
                        || settings.fps.is_some()) =>
                {
                    Role::Watching
                }
                () => Role::Idle,
            };
            let mut passed = asked.clone();
            if instance.serves_wayland {
                let offer = instance.offer(physical)?;
                passed.retain(|name| !offer.adds(name));
                if role == Role::Presenting {
                    arrays::add_names(&mut passed, instance.adapter(physical)?.device_extensions());
                }
                create_device_below(instance, physical, info, &passed, next)?;
            } else {
                next(info).result()?;
            }

            let (handle, get_proc_addr) = (*out, link.get_proc_addr);
            // Some layers hand out the functions of extensions that are not enabled.
            let get = |name: &CStr| match extension_of(name) {
                Some(extension) if !passed.contains(&extension) => None,
                _ => get_proc_addr(handle, name.as_ptr()),
            };
            let low_latency = &nv::low_latency2::NAME;
            let device = Device {
                latency: Latency::new(asked.contains(low_latency) && !passed.contains(low_latency)),
                handle,
                physical,
                instance: instance.clone(),
                next: DeviceNext::load(get),
                get_proc_addr,
                role,
                added: asked
                    .iter()
                    .filter(|name| !passed.contains(name))
                    .map(|&name| name.into())
                    .collect(),
                enabled: asked.into_iter().map(CStr::to_owned).collect(),
                library: OnceLock::new(),
                swapchains: Registry::new(),
                met_waits: MetWaits::default(),
            };
            let device = DEVICES.insert(key(handle), device);
            if role == Role::Presenting {
                let library = load_library(&device, info, &passed);
                _ = device
                    .library
                    .set(library.inspect_err(|_| destroy(handle, allocator))?);
            }
            Ok(())
        })
    }
}

/// Sets the library up on a device that was made with the extensions in `enabled`.
unsafe fn load_library(
    device: &Device,
    info: &vk::DeviceCreateInfo<'_>,
    enabled: &[&CStr],
) -> VkResult<LibraryDevice> {
    let Device {
        handle,
        physical,
        ref instance,
        get_proc_addr,
        ..
    } = *device;
    // SAFETY: valid usage. Only the queues that were created are asked for, and each
    // gets its dispatch table before any layer below us can see it.
    unsafe {
        let data = loader_info(info.p_next, LOADER_INFO, link::LOADER_DATA)?;
        let adopt: SetLoaderData = transmute((*data).payload);
        let get = |name: &CStr| get_proc_addr(handle, name.as_ptr());
        let raw = ash::Device::load_with(|name| core_function(instance.api, name, get), handle);

        let mut queues = Vec::new();
        let families = arrays::array(info.p_queue_create_infos, info.queue_create_info_count);
        for made in families {
            let family = made.queue_family_index;
            for index in 0..made.queue_count {
                let place = vk::DeviceQueueInfo2::default()
                    .queue_family_index(family)
                    .queue_index(index);
                let queue = match made.flags.is_empty() {
                    true => raw.get_device_queue(family, index),
                    false => raw.get_device_queue2(&place.flags(made.flags)),
                };
                adopt(handle, queue.as_raw() as _).result()?;
                queues.push(Queue {
                    handle: queue,
                    family,
                });
            }
        }
        let first = queues
            .first()
            .ok_or(vk::Result::ERROR_INITIALIZATION_FAILED)?
            .handle;
        let adopt =
            Box::new(move |commands: vk::CommandBuffer| adopt(handle, commands.as_raw() as _));
        let adapter = instance.adapter(physical)?;
        let device = vulkan::Device::load(&adapter, &raw, enabled, first, Some(adopt));
        Ok(LibraryDevice {
            device,
            raw,
            is_software: adapter.is_software(),
            queues,
            first_is_shared: families[0].flags.contains(ext::INTERNALLY_SYNCHRONIZED),
        })
    }
}

pub unsafe extern "system" fn destroy(
    handle: vk::Device,
    allocator: *const vk::AllocationCallbacks<'_>,
) {
    // SAFETY: valid usage.
    let _ = guard(|| unsafe {
        if let Some(device) = DEVICES.remove(key(handle)) {
            device.latency.forget_device();
            device.swapchains.leak();
            need(device.next.destroy_device)?(handle, allocator);
        }
        Ok(())
    });
}
