//! A device: its place in the loader's chain, and what the library needs enabled on it.

use std::ffi::{CStr, CString};
use std::mem::transmute;
use std::ptr;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

use ash::prelude::VkResult;
use ash::vk::Handle;
use ash::{khr, vk};

use super::acquire::Signalled;
use super::dispatch::{DEVICES, Registry, guard, key, on_instance};
use super::extensions::{self, Features, Offer};
use super::instance::{Instance, loader_info, take_link};
use super::link::{self, SetLoaderData};
use super::next::{DeviceNext, core_function, need};
use super::observe::Observed;
use super::swapchain::Swapchain;
use super::{chain, entry, ext};
use crate::settings;
use crate::vulkan::{self, Queue};

const LOADER_INFO: vk::StructureType = vk::StructureType::LOADER_DEVICE_CREATE_INFO;

/// What the layer does for a device.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// It cannot present on Wayland, so its queues are left alone.
    Idle,
    Observing,
    Presenting,
}

pub struct Device {
    pub handle: vk::Device,
    pub instance: Arc<Instance>,
    pub next: DeviceNext,
    pub get_proc_addr: vk::PFN_vkGetDeviceProcAddr,
    pub role: Role,
    /// The extensions that the application enabled.
    enabled: Vec<CString>,
    /// Those of them that the next layer knows nothing of.
    pub added: Vec<CString>,
    presenter: OnceLock<Presenter>,
    pub swapchains: Registry<Swapchain>,
    pub observed: Registry<Mutex<Observed>>,
    pub signalled: Signalled,
}

/// The library's side of a device that presents.
pub struct Presenter {
    pub library: vulkan::Device,
    pub raw: ash::Device,
    /// Every queue. An acquire may submit to the first.
    pub queues: Vec<Queue>,
    /// The driver lets threads share that queue, so we must not make one wait for another.
    shared: bool,
}

impl Device {
    pub fn enabled(&self, extension: &CStr) -> bool {
        self.enabled.iter().any(|name| **name == *extension)
    }

    pub fn presenter(&self) -> VkResult<&Presenter> {
        self.presenter
            .get()
            .ok_or(vk::Result::ERROR_INITIALIZATION_FAILED)
    }

    /// Keeps an acquire on another thread off `queue`, which the application thinks is its alone.
    pub fn lock(&self, queue: vk::Queue) -> Option<MutexGuard<'_, ()>> {
        let presenter = self.presenter.get()?;
        (presenter.queues[0].handle == queue && !presenter.shared)
            .then(|| presenter.library.lock_queue())
    }
}

/// The features to ask of the next layer: those of ours that it lacks would fail the creation.
///
/// Returns the types to take out of the chain, and the structures to put in their place.
unsafe fn lesser_features(
    instance: &Instance,
    physical: vk::PhysicalDevice,
    info: &vk::DeviceCreateInfo<'_>,
    offer: &Offer,
    passed: &[&CStr],
) -> (Vec<vk::StructureType>, Vec<Features>) {
    let (mut unwanted, mut lesser) = (Vec::new(), Vec::new());
    // SAFETY: valid usage.
    for (kind, node) in unsafe { chain::walk(info.p_next) } {
        let Some(count) = offer.vouched_features(kind) else {
            continue;
        };
        if !extensions::owners(kind).any(|name| passed.contains(&name)) {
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
            extensions::switches(node, count)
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
unsafe fn create_below(
    instance: &Instance,
    physical: vk::PhysicalDevice,
    info: &vk::DeviceCreateInfo<'_>,
    passed: &[&CStr],
    create: impl FnOnce(&vk::DeviceCreateInfo<'_>) -> vk::Result,
) -> VkResult<()> {
    // SAFETY: valid usage. The new chain lives until the call has returned.
    let (edited, mut lesser) = unsafe {
        let offer = instance.offer(physical)?;
        let (unwanted, lesser) = lesser_features(instance, physical, info, &offer, passed);
        (
            chain::without(info.p_next, |kind| unwanted.contains(&kind)),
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

            let asked = chain::names(
                info.pp_enabled_extension_names,
                info.enabled_extension_count,
            );
            let presents = instance.wayland && asked.contains(&khr::swapchain::NAME);
            let role = match (
                presents && info.queue_create_info_count > 0,
                settings::get().observe,
            ) {
                (false, _) => Role::Idle,
                (true, true) => Role::Observing,
                (true, false) => Role::Presenting,
            };
            let mut passed = asked.clone();
            if settings::get().observe {
                next(info).result()?;
            } else {
                let offer = instance.offer(physical)?;
                passed.retain(|name| !offer.adds(name));
                if role == Role::Presenting {
                    chain::add_names(&mut passed, instance.adapter(physical)?.device_extensions());
                }
                create_below(instance, physical, info, &passed, next)?;
            }

            let (handle, get_proc_addr) = (*out, link.get_proc_addr);
            // Some layers hand out the functions of extensions that are not enabled.
            let get = |name: &CStr| match entry::extension_of(name) {
                Some(extension) if !passed.contains(&extension) => None,
                _ => get_proc_addr(handle, name.as_ptr()),
            };
            let device = Device {
                handle,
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
                presenter: OnceLock::new(),
                swapchains: Registry::new(),
                observed: Registry::new(),
                signalled: Signalled::default(),
            };
            let device = DEVICES.insert(key(handle), device);
            if role == Role::Presenting {
                let presenter = Presenter::new(&device, physical, info, &passed);
                _ = device
                    .presenter
                    .set(presenter.inspect_err(|_| destroy(handle, allocator))?);
            }
            Ok(())
        })
    }
}

impl Presenter {
    unsafe fn new(
        device: &Device,
        physical: vk::PhysicalDevice,
        info: &vk::DeviceCreateInfo<'_>,
        enabled: &[&CStr],
    ) -> VkResult<Self> {
        let Device {
            handle,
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
            let families = chain::array(info.p_queue_create_infos, info.queue_create_info_count);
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
            let library = vulkan::Device::load(&adapter, &raw, enabled, first, Some(adopt));
            Ok(Self {
                library,
                raw,
                queues,
                shared: families[0].flags.contains(ext::INTERNALLY_SYNCHRONIZED),
            })
        }
    }
}

pub unsafe extern "system" fn destroy(
    handle: vk::Device,
    allocator: *const vk::AllocationCallbacks<'_>,
) {
    // SAFETY: valid usage.
    let _ = guard(|| unsafe {
        if let Some(device) = DEVICES.remove(key(handle)) {
            device.swapchains.leak();
            device.observed.leak();
            need(device.next.destroy_device)?(handle, allocator);
        }
        Ok(())
    });
}
