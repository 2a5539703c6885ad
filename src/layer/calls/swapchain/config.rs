//! From `VkSwapchainCreateInfoKHR` to the library's configuration.
//!
//! Programs ask for what their driver accepts, which is more than its surface offers.
//! So wherever Mesa carries on, so do we, with the nearest meaning and one log line.

use ash::vk::{self, CompositeAlphaFlagsKHR as Alpha, SwapchainCreateFlagsKHR as Flags};

use crate::layer::abi::arrays::array;
use crate::layer::abi::codes::{mode_of, nearest_mode};
use crate::layer::abi::{ext, pnext};
use crate::timing::PresentMode;
use crate::vulkan::SwapchainConfig;
use crate::{Error, Result, log};

/// A format that the surface has in sRGB alone is shown as that.
fn nearest_format(
    info: &vk::SwapchainCreateInfoKHR<'_>,
    offered: &[vk::SurfaceFormatKHR],
) -> vk::SurfaceFormatKHR {
    let asked = vk::SurfaceFormatKHR {
        format: info.image_format,
        color_space: info.image_color_space,
    };
    let plain = asked.color_space(vk::ColorSpaceKHR::SRGB_NONLINEAR);
    if offered.contains(&asked) || !offered.contains(&plain) {
        return asked;
    }
    log::error!(
        "the surface does not offer {:?} in colour space {:?}, so its frames are shown as sRGB",
        asked.format,
        asked.color_space
    );
    plain
}

/// Says which fields are ignored. Each has a line of its own, which is printed once.
unsafe fn report_ignored(info: &vk::SwapchainCreateInfoKHR<'_>) {
    let known = Flags::MUTABLE_FORMAT
        | Flags::DEFERRED_MEMORY_ALLOCATION_EXT
        | ext::CREATE_PRESENT_ID_2
        | ext::CREATE_PRESENT_WAIT_2
        | ext::CREATE_PRESENT_TIMING;
    if !known.contains(info.flags) {
        let flags = info.flags & !known;
        log::error!("the surface does not offer swapchain flags {flags:?}, so they are ignored");
    }
    if info.image_array_layers != 1 {
        let layers = info.image_array_layers;
        log::error!("the surface does not offer {layers} array layers, so the images have one");
    }
    if info.pre_transform != vk::SurfaceTransformFlagsKHR::IDENTITY {
        let transform = info.pre_transform.as_raw();
        log::error!(
            "the surface does not offer transform {transform:#x}, so frames are shown as drawn"
        );
    }
    if ![Alpha::OPAQUE, Alpha::PRE_MULTIPLIED].contains(&info.composite_alpha) {
        let alpha = info.composite_alpha.as_raw();
        log::error!(
            "the surface does not offer composite alpha {alpha:#x}, so the window is opaque"
        );
    }
    // SAFETY: the `pNext` list is well formed.
    let scaling =
        unsafe { pnext::find::<vk::SwapchainPresentScalingCreateInfoEXT<'_>>(info.p_next) };
    if scaling.is_some_and(|scaling| !scaling.scaling_behavior.is_empty()) {
        log::error!(
            "the surface does not offer scaling, so the window takes the size of its frames"
        );
    }
}

/// `formats` and `modes` are those that our own swapchain has on this surface.
pub unsafe fn configure(
    info: &vk::SwapchainCreateInfoKHR<'_>,
    formats: &[vk::SurfaceFormatKHR],
    modes: &[vk::PresentModeKHR],
) -> Result<SwapchainConfig> {
    if info.flags.contains(Flags::PROTECTED) {
        let why = "the compositor reads these images, so they cannot be protected";
        return Err(Error::Unsupported(why.into()));
    }
    // SAFETY: the `pNext` list is well formed.
    let (wide_usage, views, named_modes) = unsafe {
        report_ignored(info);
        (
            pnext::find::<ext::ImageUsageFlags2CreateInfoKHR>(info.p_next),
            pnext::find::<vk::ImageFormatListCreateInfo<'_>>(info.p_next),
            pnext::find::<vk::SwapchainPresentModesCreateInfoEXT<'_>>(info.p_next),
        )
    };
    let mut config = SwapchainConfig::new(info.image_extent.width, info.image_extent.height);
    config.format = nearest_format(info, formats);
    // The surface offers no usage beyond the first 32 bits.
    config.usage = wide_usage.map_or(info.image_usage, |wide| {
        vk::ImageUsageFlags::from_raw(wide.usage as u32)
    });
    config.forgiving = true;
    config.min_images = info.min_image_count;
    // A program that lists the modes it will switch between has worked out its own count.
    // A program that lists its modes is promised the number of images that it asks for.
    config.spares = named_modes.is_none();
    config.mode = mode_of(nearest_mode(info.present_mode, modes)).unwrap_or(PresentMode::Fifo);
    config.transparent = info.composite_alpha == Alpha::PRE_MULTIPLIED;
    // SAFETY: each array has its count. The families are read only where the sharing mode makes
    // their pointer valid.
    unsafe {
        if info.image_sharing_mode == vk::SharingMode::CONCURRENT {
            config.queue_families =
                array(info.p_queue_family_indices, info.queue_family_index_count).into();
        }
        if let Some(views) = views.filter(|_| info.flags.contains(Flags::MUTABLE_FORMAT)) {
            config.view_formats = array(views.p_view_formats, views.view_format_count).into();
        }
    }
    Ok(config)
}
