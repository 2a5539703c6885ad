//! Making and destroying swapchains.

use std::collections::BTreeMap;
use std::ffi::c_void;
use std::sync::Mutex;

use ash::prelude::VkResult;
use ash::vk::{self, Handle};

use super::device::Device;
use super::dispatch::{lock, on_device};
use super::google::History;
use super::next::need;
use super::{chain, ext, mode_of, observe};
use crate::timing::PresentMode;
use crate::vulkan::{self, SwapchainConfig};
use crate::wayland::{Surface, Timing};
use crate::{Error, Result, log};

pub struct Swapchain {
    /// Held through an acquire or a present. What other threads may use meanwhile lies outside.
    pub library: Mutex<vulkan::Swapchain>,
    pub timing: Timing,
    pub images: Vec<vk::Image>,
    /// The mode that the application last chose.
    pub mode: Mutex<PresentMode>,
    pub google: Mutex<History>,
    pub private_data: Mutex<BTreeMap<vk::PrivateDataSlot, u64>>,
    _token: Token,
}

/// A little memory whose address is the swapchain's handle, so that no handle of the
/// driver's can equal it. It comes from the application's allocator, if there is one.
struct Token {
    memory: *mut c_void,
    allocator: Option<vk::AllocationCallbacks<'static>>,
}

// SAFETY: the memory is never read or written, and only destruction calls the allocator.
unsafe impl Send for Token {}
// SAFETY: as above.
unsafe impl Sync for Token {}

impl Token {
    unsafe fn new(allocator: Option<vk::AllocationCallbacks<'static>>) -> VkResult<Self> {
        // SAFETY: valid usage.
        let memory = unsafe {
            match allocator {
                Some(given) => need(given.pfn_allocation)?(
                    given.p_user_data,
                    8,
                    8,
                    vk::SystemAllocationScope::OBJECT,
                ),
                None => libc::malloc(8),
            }
        };
        if memory.is_null() {
            return Err(vk::Result::ERROR_OUT_OF_HOST_MEMORY);
        }
        Ok(Self { memory, allocator })
    }
}

impl Drop for Token {
    fn drop(&mut self) {
        // SAFETY: the memory goes back to where it came from.
        unsafe {
            match self.allocator {
                Some(given) => given
                    .pfn_free
                    .into_iter()
                    .for_each(|free| free(given.p_user_data, self.memory)),
                None => libc::free(self.memory),
            }
        }
    }
}

unsafe fn configure(info: &vk::SwapchainCreateInfoKHR<'_>) -> Result<SwapchainConfig> {
    type Flags = vk::SwapchainCreateFlagsKHR;
    type Alpha = vk::CompositeAlphaFlagsKHR;
    // SAFETY: valid usage.
    let (wide_usage, views, scaling, modes) = unsafe {
        (
            chain::find::<ext::ImageUsageFlags2CreateInfoKHR>(info.p_next),
            chain::find::<vk::ImageFormatListCreateInfo<'_>>(info.p_next),
            chain::find::<vk::SwapchainPresentScalingCreateInfoEXT<'_>>(info.p_next),
            chain::find::<vk::SwapchainPresentModesCreateInfoEXT<'_>>(info.p_next),
        )
    };
    let known = Flags::MUTABLE_FORMAT
        | Flags::DEFERRED_MEMORY_ALLOCATION_EXT
        | ext::CREATE_PRESENT_ID_2
        | ext::CREATE_PRESENT_WAIT_2
        | ext::CREATE_PRESENT_TIMING;
    let usage = wide_usage.map_or(Ok(info.image_usage.as_raw()), |wide| {
        u32::try_from(wide.usage)
    });
    let lacks = |what: &str| {
        Error::Unsupported(format!(
            "the surface does not offer this {what}: see its capabilities"
        ))
    };
    let refusals = [
        (!known.contains(info.flags), "set of swapchain flags"),
        (info.image_array_layers != 1, "number of array layers"),
        (
            info.pre_transform != vk::SurfaceTransformFlagsKHR::IDENTITY,
            "transform",
        ),
        (
            ![Alpha::OPAQUE, Alpha::PRE_MULTIPLIED].contains(&info.composite_alpha),
            "composite alpha",
        ),
        (
            scaling.is_some_and(|scaling| !scaling.scaling_behavior.is_empty()),
            "scaling",
        ),
    ];
    if let Some((_, what)) = refusals.iter().find(|refusal| refusal.0) {
        return Err(lacks(what));
    }

    let mut config = SwapchainConfig::new(info.image_extent.width, info.image_extent.height);
    config.format = vk::SurfaceFormatKHR {
        format: info.image_format,
        color_space: info.image_color_space,
    };
    config.usage = vk::ImageUsageFlags::from_raw(usage.map_err(|_| lacks("usage"))?);
    config.min_images = info.min_image_count;
    // Naming its modes is how a program says that it has worked out its own count.
    config.spares = modes.is_none();
    config.mode = mode_of(info.present_mode).ok_or_else(|| lacks("present mode"))?;
    config.transparent = info.composite_alpha == Alpha::PRE_MULTIPLIED;
    // SAFETY: valid usage. The families are read only where the sharing mode makes them valid.
    unsafe {
        if info.image_sharing_mode == vk::SharingMode::CONCURRENT {
            config.queue_families =
                chain::array(info.p_queue_family_indices, info.queue_family_index_count).into();
        }
        if let Some(views) = views.filter(|_| info.flags.contains(Flags::MUTABLE_FORMAT)) {
            config.view_formats =
                chain::array(views.p_view_formats, views.view_format_count).into();
        }
    }
    Ok(config)
}

unsafe fn create_own(
    device: &Device,
    surface: &Surface,
    info: &vk::SwapchainCreateInfoKHR<'_>,
    allocator: Option<vk::AllocationCallbacks<'static>>,
) -> VkResult<vk::SwapchainKHR> {
    // The old one is retired even if the creation fails.
    let old = device.swapchains.get(info.old_swapchain);
    let old = old.as_ref().map(|old| lock(&old.library));
    old.iter().for_each(|old| old.retire());
    let presenter = device.presenter()?;
    // SAFETY: valid usage, which keeps the allocator working until the swapchain is destroyed.
    let (token, made) = unsafe {
        let token = Token::new(allocator)?;
        let made = configure(info).and_then(|config| {
            let config = SwapchainConfig {
                allocator,
                ..config
            };
            vulkan::Swapchain::new(&presenter.library, surface, &config, old.as_deref())
        });
        (token, made)
    };
    let library = made.map_err(|error| match error {
        Error::Invalid(_) | Error::Unsupported(_) | Error::Limit { .. } => {
            log::error!("cannot create a swapchain: {error}");
            vk::Result::ERROR_INITIALIZATION_FAILED
        }
        error => error.into(),
    })?;
    let handle = vk::SwapchainKHR::from_raw(token.memory.addr() as u64);
    let swapchain = Swapchain {
        timing: library.timing().clone(),
        images: library.images().to_vec(),
        mode: Mutex::new(library.config().mode),
        library: Mutex::new(library),
        google: Mutex::default(),
        private_data: Mutex::default(),
        _token: token,
    };
    device.swapchains.insert(handle, swapchain);
    Ok(handle)
}

pub unsafe extern "system" fn create(
    handle: vk::Device,
    info: &vk::SwapchainCreateInfoKHR<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::SwapchainKHR,
) -> vk::Result {
    // SAFETY: valid usage. The cast only drops a lifetime that marks no borrow.
    unsafe {
        on_device(handle, |device| {
            if let Some(surface) = device.instance.own_surface(info.surface) {
                let allocator = allocator
                    .cast::<vk::AllocationCallbacks<'static>>()
                    .as_ref();
                out.write(create_own(device, &surface, info, allocator.copied())?);
                return Ok(());
            }
            // A program may set these wherever the extension is enabled, and it may be ours alone.
            let mut info = *info;
            for (extension, flag) in [
                (ext::PRESENT_TIMING, ext::CREATE_PRESENT_TIMING),
                (ext::PRESENT_ID_2, ext::CREATE_PRESENT_ID_2),
                (ext::PRESENT_WAIT_2, ext::CREATE_PRESENT_WAIT_2),
            ] {
                if device.added.iter().any(|name| **name == *extension) {
                    info.flags &= !flag;
                }
            }
            need(device.next.create_swapchain)?(handle, &info, allocator, out).result()?;
            observe::start(device, *out, &info);
            Ok(())
        })
    }
}

pub unsafe extern "system" fn destroy(
    handle: vk::Device,
    swapchain: vk::SwapchainKHR,
    allocator: *const vk::AllocationCallbacks<'_>,
) {
    // SAFETY: valid usage.
    let _ = unsafe {
        on_device(handle, |device| {
            if device.swapchains.remove(swapchain).is_none() {
                device.observed.remove(swapchain);
                need(device.next.destroy_swapchain)?(handle, swapchain, allocator);
            }
            Ok(())
        })
    };
}
