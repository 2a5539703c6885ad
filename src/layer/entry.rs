//! The layer's functions by their names, and the symbol that a program's own library looks for.

use std::ffi::{CStr, c_char, c_void};
use std::mem::transmute;

use ash::vk;

use super::abi::next::extension_of;
use super::calls::guard::caught;
use super::calls::{
    acquire, calibration, capabilities, commands, device, features, fences, google, hold, images,
    instance, labels, latency, objects, present, queue, semaphores, slow, surface, swapchain,
    timing,
};
use super::state::claims;
use super::state::device::{DEVICES, Role};
use super::state::instance::{INSTANCES, Instance};
use super::state::presents;
use super::state::registry::key;
use super::state::surface::WindowId;
use crate::profile::{Measures, PresentCall};
use crate::settings;

// wayland-backend gives these C names, which rustc would export into the host program.
std::arch::global_asm!(
    ".hidden wl_log_rust_logger_client",
    ".hidden wl_log_rust_logger_server"
);

/// A program's own copy of this library says what it does itself for a window: see [`claims`].
/// The pointer is the window's `wl_surface`, and is never read.
#[unsafe(no_mangle)]
extern "C" fn waypaceLayerClaimWindow(surface: *const c_void, claimed: u32) {
    claims::set(WindowId(surface.addr()), claimed);
}

/// The same copy says what it knows of its next frame off Wayland: see [`claims::declare`].
#[unsafe(no_mangle)]
extern "C" fn waypaceLayerDeclareFrame(times: Option<&[u64; 5]>) -> u32 {
    claims::declare(times.copied())
}

/// And it asks what lay between two of its presents, for a window that it records itself.
#[unsafe(no_mangle)]
extern "C" fn waypaceLayerMeasureFrame(
    before: Option<&PresentCall>,
    call: PresentCall,
) -> Measures {
    presents::measures(before, call)
}

/// When a function of ours stands in for the next layer's.
#[derive(Clone, Copy)]
enum When {
    /// Wherever the next layer has it.
    Always,
    /// The same, on a device whose presents are served, recorded or limited.
    Watching,
    /// The same, while a capture is recorded.
    Recording,
    /// The same, if the labels in command buffers are to be timed.
    Passes,
    /// As either `Recording` or `Presenting`.
    RecordingOrPresenting,
    /// Wherever the next layer has it and the layer serves Wayland surfaces.
    Presenting,
    /// Wherever its extension is enabled, since it may be ours alone.
    Enabled,
    /// As either `Enabled` or `Watching`: it may be ours alone, and a capture learns from it.
    EnabledOrWatching,
}

type Hook = (unsafe extern "system" fn(), When);

macro_rules! hooks {
    ($name:expr; $($when:expr => { $($($command:literal)|+: $function:path,)* })*) => {
        Some(match $name.to_bytes().strip_prefix(b"vk")? {
            $($($($command)|+ => {
                // SAFETY: one function pointer to another, which the caller casts back.
                let function = unsafe {
                    transmute::<*const (), unsafe extern "system" fn()>($function as *const ())
                };
                (function, $when)
            })*)*
            _ => return None,
        })
    };
}

fn global_hook(name: &CStr) -> Option<Hook> {
    hooks! { name;
        When::Always => {
            b"GetInstanceProcAddr": get_instance_proc_addr,
            b"_layerGetPhysicalDeviceProcAddr": get_physical_device_proc_addr,
            b"CreateInstance": instance::create,
            b"CreateDevice": device::create,
        }
    }
}

fn instance_hook(name: &CStr) -> Option<Hook> {
    hooks! { name;
        When::Always => {
            b"DestroyInstance": instance::destroy,
            b"CreateWaylandSurfaceKHR": surface::create,
            b"DestroySurfaceKHR": surface::destroy,
        }
    }
}

fn physical_device_hook(name: &CStr) -> Option<Hook> {
    hooks! { name;
        // The manifest offers every instance some structures of this query.
        When::Always => {
            b"GetPhysicalDeviceSurfaceCapabilities2KHR": capabilities::extended,
        }
        When::Presenting => {
            b"EnumerateDeviceExtensionProperties": features::enumerate,
            b"GetPhysicalDeviceFeatures2" | b"GetPhysicalDeviceFeatures2KHR": features::features,
            b"GetPhysicalDeviceWaylandPresentationSupportKHR": surface::wayland_support,
            b"GetPhysicalDeviceSurfaceSupportKHR": surface::support,
            b"GetPhysicalDeviceSurfaceCapabilitiesKHR": capabilities::capabilities,
            b"GetPhysicalDeviceSurfaceCapabilities2EXT": capabilities::counters,
            b"GetPhysicalDeviceSurfaceFormatsKHR": surface::formats,
            b"GetPhysicalDeviceSurfaceFormats2KHR": surface::formats2,
            b"GetPhysicalDeviceSurfacePresentModesKHR": surface::modes,
            b"GetPhysicalDevicePresentRectanglesKHR": surface::rectangles,
        }
        When::Enabled => {
            b"GetPhysicalDeviceCalibrateableTimeDomainsKHR": calibration::domains,
            b"GetPhysicalDeviceCalibrateableTimeDomainsEXT": calibration::domains,
        }
    }
}

fn device_hook(name: &CStr) -> Option<Hook> {
    hooks! { name;
        When::Always => {
            b"GetDeviceProcAddr": get_device_proc_addr,
            b"DestroyDevice": device::destroy,
            b"CreateSwapchainKHR": swapchain::create,
        }
        When::Watching => {
            b"DestroySwapchainKHR": swapchain::destroy,
            b"AcquireNextImageKHR": acquire::acquire,
            b"AcquireNextImage2KHR": acquire::acquire2,
            b"QueuePresentKHR": present::present,
            b"QueueBeginDebugUtilsLabelEXT": labels::begin,
            b"QueueInsertDebugUtilsLabelEXT": labels::insert,
            b"QueueEndDebugUtilsLabelEXT": labels::end,
            b"QueueWaitIdle": queue::wait_idle,
            b"DeviceWaitIdle": slow::device_wait_idle,
            b"WaitForFences": fences::wait,
        }
        When::Presenting => {
            b"GetSwapchainImagesKHR": images::list,
            b"CreateImage": images::create,
            b"BindImageMemory2" | b"BindImageMemory2KHR": images::bind,
            b"QueueBindSparse": queue::bind_sparse,
            b"CreateSemaphore": semaphores::create,
            b"DestroySemaphore": semaphores::destroy,
            b"ImportSemaphoreFdKHR": semaphores::import,
            b"GetSemaphoreFdKHR": semaphores::export,
            b"GetFenceStatus": fences::status,
            b"ResetFences": fences::reset,
            b"DestroyFence": fences::destroy,
            b"ImportFenceFdKHR": fences::import,
            b"GetFenceFdKHR": fences::export,
            b"AntiLagUpdateAMD": hold::anti_lag_update,
            b"GetDeviceGroupSurfacePresentModesKHR": surface::group_modes,
            b"CreateSharedSwapchainsKHR": objects::create_shared,
            b"GetSwapchainStatusKHR": objects::status,
            b"GetSwapchainCounterEXT": objects::counter,
            b"SetLocalDimmingAMD": objects::set_local_dimming,
            b"AcquireFullScreenExclusiveModeEXT": objects::acquire_screen,
            b"ReleaseFullScreenExclusiveModeEXT": objects::release_screen,
            b"SetDebugUtilsObjectNameEXT": objects::set_name,
            b"SetDebugUtilsObjectTagEXT": objects::set_tag,
            b"DebugMarkerSetObjectNameEXT": objects::set_marker_name,
            b"DebugMarkerSetObjectTagEXT": objects::set_marker_tag,
            b"SetPrivateData" | b"SetPrivateDataEXT": objects::set_private_data,
            b"GetPrivateData" | b"GetPrivateDataEXT": objects::get_private_data,
            b"DestroyPrivateDataSlot" | b"DestroyPrivateDataSlotEXT": objects::destroy_slot,
        }
        When::Enabled => {
            b"SetSwapchainPresentTimingQueueSizeEXT": timing::set_queue_size,
            b"GetSwapchainTimingPropertiesEXT": timing::properties,
            b"GetSwapchainTimeDomainPropertiesEXT": timing::domains,
            b"SetHdrMetadataEXT": objects::set_hdr_metadata,
            b"GetRefreshCycleDurationGOOGLE": google::refresh,
            b"ReleaseSwapchainImagesKHR": acquire::release,
            b"ReleaseSwapchainImagesEXT": acquire::release,
            b"GetCalibratedTimestampsKHR": calibration::timestamps,
            b"GetCalibratedTimestampsEXT": calibration::timestamps,
            b"SetLatencySleepModeNV": latency::set_sleep_mode,
            b"GetLatencyTimingsNV": latency::timings,
            b"QueueNotifyOutOfBandNV": latency::notify_out_of_band,
        }
        When::Recording => {
            b"CreateGraphicsPipelines": slow::graphics_pipelines,
            b"CreateComputePipelines": slow::compute_pipelines,
            b"AllocateMemory": slow::allocate_memory,
            b"WaitSemaphores" | b"WaitSemaphoresKHR": slow::wait_semaphores,
            b"GetQueryPoolResults": slow::query_results,
        }
        When::RecordingOrPresenting => {
            b"QueueSubmit": queue::submit,
            b"QueueSubmit2" | b"QueueSubmit2KHR": queue::submit2,
        }
        When::Passes => {
            b"CreateCommandPool": commands::create_pool,
            b"DestroyCommandPool": commands::destroy_pool,
            b"AllocateCommandBuffers": commands::allocate,
            b"FreeCommandBuffers": commands::free,
            b"BeginCommandBuffer": commands::begin,
            b"EndCommandBuffer": commands::end,
            b"CmdBeginDebugUtilsLabelEXT": commands::begin_pass_label,
            b"CmdEndDebugUtilsLabelEXT": commands::end_pass_label,
            b"CmdBeginRenderPass": commands::begin_render_pass,
            b"CmdBeginRenderPass2" | b"CmdBeginRenderPass2KHR": commands::begin_render_pass2,
            b"CmdBeginRendering" | b"CmdBeginRenderingKHR": commands::begin_rendering,
            b"CmdNextSubpass": commands::next_subpass,
            b"CmdNextSubpass2" | b"CmdNextSubpass2KHR": commands::next_subpass2,
            b"CmdEndRenderPass": commands::end_render_pass,
            b"CmdEndRenderPass2" | b"CmdEndRenderPass2KHR": commands::end_render_pass2,
            b"CmdEndRendering" | b"CmdEndRenderingKHR": commands::end_rendering,
            b"CmdExecuteCommands": commands::execute,
            b"CmdDispatch": commands::dispatch,
            b"CmdCopyBuffer": commands::copy_buffer,
            b"CmdPipelineBarrier": commands::barrier,
            b"CmdPipelineBarrier2" | b"CmdPipelineBarrier2KHR": commands::barrier2,
        }
        When::EnabledOrWatching => {
            b"GetPastPresentationTimingEXT": timing::past,
            b"GetPastPresentationTimingGOOGLE": google::past,
            b"SetLatencyMarkerNV": latency::set_marker,
            b"LatencySleepNV": latency::sleep,
            b"WaitForPresent2KHR": timing::wait2,
            b"WaitForPresentKHR": timing::wait,
        }
    }
}

/// Chooses with no device at hand. A device's hook gets here only for a loader
/// that is older than its extension, or for debug labels and names.
fn choose(
    instance: &Instance,
    hook: Option<Hook>,
    next: vk::PFN_vkVoidFunction,
) -> vk::PFN_vkVoidFunction {
    match hook {
        Some((ours, When::Always | When::Watching)) => next.and(Some(ours)),
        Some((ours, When::Passes)) if settings::get().times_passes() => next.and(Some(ours)),
        None | Some((_, When::Recording | When::Passes)) => next,
        Some(_) if !instance.serves_wayland => next,
        Some((ours, When::Presenting | When::RecordingOrPresenting)) => next.and(Some(ours)),
        Some((ours, When::Enabled | When::EnabledOrWatching)) => Some(ours),
    }
}

pub unsafe extern "system" fn get_instance_proc_addr(
    handle: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: a command's name is a terminated string.
    let name = unsafe { CStr::from_ptr(name) };
    if let Some((function, _)) = global_hook(name) {
        return Some(function);
    }
    // SAFETY: the instance is live or null, and the next layer gets the same name.
    caught(|| unsafe {
        let instance = INSTANCES.get(key(handle))?;
        let hook = instance_hook(name)
            .or(physical_device_hook(name))
            .or(device_hook(name));
        let next = (instance.get_proc_addr)(handle, name.as_ptr());
        choose(&instance, hook, next)
    })?
}

pub unsafe extern "system" fn get_physical_device_proc_addr(
    handle: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: the instance is live, and a command's name is a terminated string.
    caught(|| unsafe {
        let instance = INSTANCES.get(key(handle))?;
        let next = instance
            .get_physical_proc_addr
            .and_then(|get| get(handle, name));
        choose(&instance, physical_device_hook(CStr::from_ptr(name)), next)
    })?
}

pub unsafe extern "system" fn get_device_proc_addr(
    handle: vk::Device,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: the device is live, and a command's name is a terminated string.
    caught(|| unsafe {
        let device = DEVICES.get(key(handle))?;
        let next = (device.get_proc_addr)(handle, name);
        let presenting = device.role == Role::Presenting;
        match device_hook(CStr::from_ptr(name)) {
            Some((ours, When::Always)) => next.and(Some(ours)),
            Some((ours, When::Watching)) if device.role != Role::Idle => next.and(Some(ours)),
            Some((ours, When::Passes)) if settings::get().times_passes() => next.and(Some(ours)),
            Some((ours, When::Recording | When::RecordingOrPresenting))
                if device.spans.is_some() =>
            {
                next.and(Some(ours))
            }
            Some((ours, When::Presenting | When::RecordingOrPresenting)) if presenting => {
                next.and(Some(ours))
            }
            // The next layer may have it only because the library enabled it there.
            Some((ours, When::Enabled | When::EnabledOrWatching))
                if device.instance.serves_wayland =>
            {
                let extension = extension_of(CStr::from_ptr(name));
                extension
                    .filter(|name| device.enabled(name))
                    .and(Some(ours))
            }
            Some((ours, When::EnabledOrWatching)) if device.role != Role::Idle => {
                next.and(Some(ours))
            }
            _ => next,
        }
    })?
}
