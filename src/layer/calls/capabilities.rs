//! A surface's capabilities.

use ash::prelude::VkResult;
use ash::vk;

use super::guard::on_instance;
use super::surface::{offered_modes, query};
use crate::layer::abi::codes::mode_of;
use crate::layer::abi::next::need;
use crate::layer::abi::pnext::{self, find_mut};
use crate::layer::abi::{arrays, ext};
use crate::layer::state::instance::Instance;
use crate::timing::Stages;
use crate::wayland::Surface;

query!(capabilities(surface: vk::SurfaceKHR, out: &mut vk::SurfaceCapabilitiesKHR) of surface,
    |instance, physical, ours| {
        ours.capabilities()?;
        *out = instance.adapter(physical)?.surface_capabilities(None);
        Ok(())
    }
);

query!(counters(surface: vk::SurfaceKHR, out: &mut vk::SurfaceCapabilities2EXT<'_>) of surface,
    |instance, physical, ours| {
        ours.capabilities()?;
        let limits = instance.adapter(physical)?.surface_capabilities(None);
        *out = vk::SurfaceCapabilities2EXT { p_next: out.p_next, ..Default::default() }
            .min_image_count(limits.min_image_count)
            .max_image_count(limits.max_image_count)
            .current_extent(limits.current_extent)
            .min_image_extent(limits.min_image_extent)
            .max_image_extent(limits.max_image_extent)
            .max_image_array_layers(limits.max_image_array_layers)
            .supported_transforms(limits.supported_transforms)
            .current_transform(limits.current_transform)
            .supported_composite_alpha(limits.supported_composite_alpha)
            .supported_usage_flags(limits.supported_usage_flags);
        Ok(())
    }
);

pub unsafe extern "system" fn extended(
    physical: vk::PhysicalDevice,
    info: &vk::PhysicalDeviceSurfaceInfo2KHR<'_>,
    out: &mut vk::SurfaceCapabilities2KHR<'_>,
) -> vk::Result {
    // SAFETY: valid usage.
    unsafe {
        on_instance(physical, |instance| {
            let mode = pnext::find::<vk::SurfacePresentModeEXT<'_>>(info.p_next)
                .map(|asked| asked.present_mode);
            let offer = instance.offer(physical)?;
            clear_extensions(out);
            if let Some(ours) = instance.served_surface(info.surface) {
                return own_capabilities(instance, physical, &ours, mode, out);
            }
            need(instance.next.capabilities2)?(physical, info, out).result()?;
            // Our manifest offers the instance's half of maintenance1, which this driver may lack.
            if !offer.is_below(ext::SWAPCHAIN_MAINTENANCE_1)
                && !offer.is_below(ash::ext::swapchain_maintenance1::NAME)
            {
                describe_modes(out, mode);
            }
            Ok(())
        })
    }
}

/// Says no to everything. A driver skips the structures that it does not know.
unsafe fn clear_extensions(out: &mut vk::SurfaceCapabilities2KHR<'_>) {
    macro_rules! clear {
        ($($type:ty),*) => {$(
            // SAFETY: valid usage.
            if let Some(found) = unsafe { find_mut::<$type>(out.p_next) } {
                let p_next = found.p_next;
                *found = Default::default();
                found.p_next = p_next;
            }
        )*};
    }
    clear!(
        ext::PresentTimingSurfaceCapabilitiesEXT,
        ext::SurfaceCapabilitiesPresentId2KHR,
        ext::SurfaceCapabilitiesPresentWait2KHR,
        ext::SharedPresentSurfaceCapabilities2KHR,
        vk::SharedPresentSurfaceCapabilitiesKHR<'_>,
        vk::SurfaceProtectedCapabilitiesKHR<'_>,
        vk::SurfacePresentScalingCapabilitiesEXT<'_>,
        vk::SurfaceCapabilitiesPresentBarrierNV<'_>,
        vk::DisplayNativeHdrSurfaceCapabilitiesAMD<'_>
    );
}

/// Fills in maintenance1's structures: these compatible modes, and no scaling.
/// A viewport would scale, but that belongs to the application.
unsafe fn describe_modes(
    out: &mut vk::SurfaceCapabilities2KHR<'_>,
    compatible: impl IntoIterator<Item = vk::PresentModeKHR>,
) {
    // SAFETY: valid usage.
    unsafe {
        if let Some(scaling) = find_mut::<vk::SurfacePresentScalingCapabilitiesEXT<'_>>(out.p_next)
        {
            scaling.min_scaled_image_extent = out.surface_capabilities.min_image_extent;
            scaling.max_scaled_image_extent = out.surface_capabilities.max_image_extent;
        }
        if let Some(list) = find_mut::<vk::SurfacePresentModeCompatibilityEXT<'_>>(out.p_next) {
            // Too little room is no error here.
            let _ = arrays::answer(
                compatible,
                &mut list.present_mode_count,
                list.p_present_modes,
            );
        }
    }
}

unsafe fn own_capabilities(
    instance: &Instance,
    physical: vk::PhysicalDevice,
    surface: &Surface,
    mode: Option<vk::PresentModeKHR>,
    out: &mut vk::SurfaceCapabilities2KHR<'_>,
) -> VkResult<()> {
    let given = surface.capabilities()?;
    // SAFETY: valid usage.
    unsafe {
        let offer = instance.offer(physical)?;
        out.surface_capabilities = instance
            .adapter(physical)?
            .surface_capabilities(mode.and_then(mode_of));
        // The mode that was asked about comes first, so that any room at all holds it.
        let others = offered_modes(surface, &offer)?
            .into_iter()
            .filter(|&other| mode.is_some_and(|mode| mode != other));
        describe_modes(out, mode.into_iter().chain(others));

        if let Some(timing) = find_mut::<ext::PresentTimingSurfaceCapabilitiesEXT>(out.p_next)
            && offer.lists(ext::PRESENT_TIMING)
        {
            timing.present_timing_supported = (given.stages != Stages::NONE).into();
            timing.present_at_absolute_time_supported = given.scheduler.is_some().into();
            timing.present_at_relative_time_supported = given.scheduler.is_some().into();
            timing.present_stage_queries = ext::Flags(given.stages.bits());
        }
        if let Some(id) = find_mut::<ext::SurfaceCapabilitiesPresentId2KHR>(out.p_next) {
            id.present_id2_supported = offer.lists(ext::PRESENT_ID_2).into();
        }
        if let Some(wait) = find_mut::<ext::SurfaceCapabilitiesPresentWait2KHR>(out.p_next) {
            wait.present_wait2_supported = offer.lists(ext::PRESENT_WAIT_2).into();
        }
        if let Some(wide) = find_mut::<ext::ImageUsageFlags2CreateInfoKHR>(out.p_next) {
            wide.usage = out
                .surface_capabilities
                .supported_usage_flags
                .as_raw()
                .into();
        }
    }
    Ok(())
}
