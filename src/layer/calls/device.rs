//! Making and destroying devices.

mod below;
mod timer;

use std::ffi::CStr;
use std::sync::{Arc, OnceLock};

use ash::{google, khr, nv, vk};

use self::below::{Below, LOADER_INFO};
use super::features::{FOR_TARGETS, create_device_below, driver_has_targets};
use super::guard::{guard, on_instance};
use crate::layer::abi::loader::take_link;
use crate::layer::abi::next::{DeviceNext, extension_of, need};
use crate::layer::abi::{arrays, ext};
use crate::layer::state::device::{DEVICES, Device, Role};
use crate::layer::state::extensions::{OURS, present_structures_of};
use crate::layer::state::instance::Instance;
use crate::layer::state::latency::Latency;
use crate::layer::state::mesa::{self, ForcedMode};
use crate::layer::state::met_waits::MetWaits;
use crate::layer::state::registry::{Registry, key};
use crate::layer::state::spans::OpenSpans;
use crate::settings::{self, Buffers};
use crate::vulkan::Adapter;

fn role_of(instance: &Instance, info: &vk::DeviceCreateInfo<'_>, asked: &[&CStr]) -> Role {
    let settings = settings::get();
    match () {
        () if !asked.contains(&khr::swapchain::NAME) || info.queue_create_info_count == 0 => {
            Role::Idle
        }
        () if instance.serves_wayland => Role::Presenting,
        () if settings.observe || settings.capture.is_some() || settings.fps.is_some() => {
            Role::Watching
        }
        // The user is to hear that the window is not on Wayland.
        () if settings.low_latency || !settings.receipts.is_empty() => Role::Watching,
        () => Role::Idle,
    }
}

fn wants_timing(asked: &[&CStr]) -> bool {
    let settings = settings::get();
    settings.capture.is_some()
        || settings.fps.is_some()
        || settings.low_latency
        || OURS
            .iter()
            .any(|ours| ours.times && asked.contains(&ours.name))
}

/// Whether a frame on the driver's swapchain may get a target, for which present need not wait.
fn wants_driver_targets(asked: &[&CStr]) -> bool {
    let settings = settings::get();
    let may_have_targets =
        asked.contains(&ext::PRESENT_TIMING) || asked.contains(&google::display_timing::NAME);
    may_have_targets
        && !settings.client_scheduler
        && matches!(settings.buffers, Buffers::Auto | Buffers::Driver)
}

/// Whether the driver's swapchain is likely to present, and gives sync files of its rendering.
fn wants_exportable(adapter: &Adapter, passed: &[&CStr]) -> bool {
    let is_likely = match settings::get().buffers {
        Buffers::Auto => !adapter.is_software(),
        forced => forced == Buffers::Driver,
    };
    is_likely && adapter.passes_sync_files() && passed.contains(&khr::external_semaphore_fd::NAME)
}

pub unsafe extern "system" fn create(
    physical: vk::PhysicalDevice,
    info: &vk::DeviceCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::Device,
) -> vk::Result {
    // SAFETY: the loader has put our link in the list, and each function is cast to the type of
    // its name. The extensions' names are terminated, and `out` is read only once it is written.
    unsafe {
        on_instance(physical, |instance| {
            let link = take_link::<vk::PFN_vkGetDeviceProcAddr>(info.p_next, LOADER_INFO)?;
            let next = need(link.create_device(instance.raw.handle()))?;
            let next = |info: &vk::DeviceCreateInfo<'_>| next(physical, info, allocator, out);

            let asked = arrays::names(
                info.pp_enabled_extension_names,
                info.enabled_extension_count,
            );
            let (role, wants_timing) = (role_of(instance, info, &asked), wants_timing(&asked));
            let forced_mode = ForcedMode::of(instance, physical)?;
            let (mut passed, mut has_driver_targets, mut exports) = (asked.clone(), false, false);
            let has_reflex = role == Role::Presenting && asked.contains(&nv::low_latency2::NAME);
            let is_timed = has_reflex || (role != Role::Idle && settings::get().records_gpu());
            let clock = is_timed
                .then(|| timer::clock_extension(instance, physical))
                .flatten();
            arrays::add_names(&mut passed, clock);
            if instance.serves_wayland {
                let offer = instance.offer(physical)?;
                passed.retain(|name| !offer.adds(name));
                if role == Role::Presenting {
                    let adapter = instance.adapter(physical)?;
                    arrays::add_names(&mut passed, adapter.device_extensions());
                    // Such a tool cannot follow a sync file, and would report hazards that are not there.
                    exports = wants_timing
                        && wants_exportable(&adapter, &passed)
                        && !instance.is_inspected(physical)?;
                    has_driver_targets = wants_driver_targets(&asked)
                        && driver_has_targets(instance, physical)?
                        && !mesa::drops_targets(instance, physical)?;
                }
                arrays::add_names(
                    &mut passed,
                    FOR_TARGETS.into_iter().filter(|_| has_driver_targets),
                );
                create_device_below(instance, physical, info, &passed, has_driver_targets, next)?;
            } else {
                let names = Vec::from_iter(passed.iter().map(|name| name.as_ptr()));
                next(&info.enabled_extension_names(&names)).result()?;
            }

            let (handle, get_proc_addr) = (*out, link.get_proc_addr);
            // Some layers hand out the functions of extensions that are not enabled.
            let next = DeviceNext::load(|name| match extension_of(name) {
                Some(extension) if !passed.contains(&extension) => None,
                _ => get_proc_addr(handle, name.as_ptr()),
            });
            let added = Vec::from_iter(asked.iter().copied().filter(|name| !passed.contains(name)));
            let anti_lag_is_above = asked.contains(&ext::ANTI_LAG) && next.anti_lag.is_none();
            let kind = instance
                .raw
                .get_physical_device_properties(physical)
                .device_type;
            let device = Device {
                latency: Latency::new(
                    asked.contains(&nv::low_latency2::NAME),
                    added.contains(&nv::low_latency2::NAME),
                    anti_lag_is_above,
                ),
                handle,
                physical,
                instance: instance.clone(),
                next,
                get_proc_addr,
                passed_layer: OnceLock::new(),
                role,
                wants_timing,
                has_driver_targets,
                forced_mode,
                stripped: present_structures_of(&added),
                shares_semaphores: asked.contains(&khr::external_semaphore_fd::NAME),
                added: added.into_iter().map(CStr::to_owned).collect(),
                enabled: asked.into_iter().map(CStr::to_owned).collect(),
                library: OnceLock::new(),
                timer: OnceLock::new(),
                is_software: kind == vk::PhysicalDeviceType::CPU,
                swapchains: Registry::new(),
                met_waits: MetWaits::default(),
                met_fences: Default::default(),
                queue_users: Default::default(),
                skipped_waits: Default::default(),
                exportable: exports.then(Default::default),
                spans: (role != Role::Idle && settings::get().capture.is_some())
                    .then(OpenSpans::default),
                latest_swapchain: Default::default(),
            };
            let device = DEVICES.insert(key(handle), device);
            if role != Role::Presenting && clock.is_none() {
                return Ok(());
            }
            let below = Below::load(&device, info);
            if let Some(timer) =
                clock.and_then(|_| timer::make(&device, info, below.as_ref().ok()?))
            {
                _ = device.timer.set(Arc::new(timer));
            }
            if role == Role::Presenting {
                let library = below.and_then(|below| below.into_library(&device, &passed));
                let library = library.inspect_err(|_| destroy(handle, allocator))?;
                _ = device.library.set(library);
            }
            Ok(())
        })
    }
}

pub unsafe extern "system" fn destroy(
    handle: vk::Device,
    allocator: *const vk::AllocationCallbacks<'_>,
) {
    // SAFETY: the device is live or null, and no other thread uses it while it is destroyed.
    let _ = guard(|| unsafe {
        if let Some(device) = DEVICES.remove(key(handle)) {
            device.latency.forget_device();
            // The thread of a swapchain that was not destroyed may not yet have left the driver.
            device.swapchains.for_each(|swapchain| {
                if let Some(Ok(mut own)) = swapchain.own().map(|own| own.swapchain.try_lock()) {
                    own.wait_idle();
                }
            });
            device.timer().inspect(|timer| timer.close());
            device.record_passes();
            device.swapchains.leak();
            need(device.next.destroy_device)?(handle, allocator);
        }
        Ok(())
    });
}
