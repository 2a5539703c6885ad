//! A surface's capabilities: those of whoever will present to it, with our timing.

use ash::prelude::VkResult;
use ash::{nv, vk};

use super::guard::on_instance;
use super::latency;
use super::surface::query;
use crate::layer::abi::codes::mode_of;
use crate::layer::abi::next::need;
use crate::layer::abi::pnext::{self, find_mut};
use crate::layer::abi::{arrays, ext};
use crate::layer::state::choice::{self, SwapchainChoice};
use crate::layer::state::instance::Instance;
use crate::layer::state::support::Support;
use crate::timing::Stages;

/// The limits within which both swapchains work.
fn common_limits(
    ours: vk::SurfaceCapabilitiesKHR,
    drivers: vk::SurfaceCapabilitiesKHR,
) -> vk::SurfaceCapabilitiesKHR {
    let (largest, drivers_largest) = (ours.max_image_extent, drivers.max_image_extent);
    vk::SurfaceCapabilitiesKHR {
        min_image_count: ours.min_image_count.max(drivers.min_image_count),
        max_image_count: match drivers.max_image_count {
            0 => ours.max_image_count,
            limit => ours.max_image_count.min(limit),
        },
        max_image_extent: vk::Extent2D {
            width: largest.width.min(drivers_largest.width),
            height: largest.height.min(drivers_largest.height),
        },
        supported_composite_alpha: ours.supported_composite_alpha
            & drivers.supported_composite_alpha,
        supported_usage_flags: ours.supported_usage_flags & drivers.supported_usage_flags,
        ..ours
    }
}

fn limits(support: &Support<'_>, choice: &SwapchainChoice) -> VkResult<vk::SurfaceCapabilitiesKHR> {
    support.surface.wayland.capabilities()?;
    let ours = support.adapter.surface_capabilities(None);
    Ok(match choice.may_be_drivers() {
        true => common_limits(ours, support.driver_limits()?),
        false => ours,
    })
}

query!(capabilities(surface: vk::SurfaceKHR, out: &mut vk::SurfaceCapabilitiesKHR) of surface,
    |support, choice| limits(&support, choice).map(|limits| *out = limits)
);

query!(counters(surface: vk::SurfaceKHR, out: &mut vk::SurfaceCapabilities2EXT<'_>) of surface,
    |support, choice| {
        let limits = limits(&support, choice)?;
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
    // SAFETY: the physical device and the surface are live, both lists are well formed, and that of
    // `out` is writable.
    unsafe {
        on_instance(physical, |instance| {
            let mode = pnext::find::<vk::SurfacePresentModeEXT<'_>>(info.p_next)
                .map(|asked| asked.present_mode);
            let support = Support::of(instance, physical, info.surface)?;
            let choice = support.as_ref().map(choice::for_query).transpose()?;
            let may_be_drivers = choice.as_ref().is_none_or(SwapchainChoice::may_be_drivers);
            clear_extensions(out);
            if may_be_drivers {
                let below = match (&support, mode) {
                    (Some(support), Some(mode)) => Some(support.driver_mode(mode)?),
                    _ => mode,
                };
                describe_drivers(instance, physical, info, [mode, below], out)?;
            }
            if !may_be_drivers || instance.offer(physical)?.adds(nv::low_latency2::NAME) {
                latency::describe_modes(out, || match &support {
                    Some(support) if may_be_drivers => support.driver_modes(),
                    Some(support) => support.own_modes(),
                    // On another window system there are no display times to hold a program by.
                    None => Ok(Vec::new()),
                })?;
            }
            let Some((support, choice)) = support.zip(choice) else {
                return Ok(());
            };
            if choice.may_be_own() {
                describe_own(&support, &choice, mode, out)?;
            }
            describe_timing(&support, out)
        })
    }
}

/// Has the driver answer. If the application asks about a `mode`, the driver would be given `below`.
unsafe fn describe_drivers(
    instance: &Instance,
    physical: vk::PhysicalDevice,
    info: &vk::PhysicalDeviceSurfaceInfo2KHR<'_>,
    [mode, below]: [Option<vk::PresentModeKHR>; 2],
    out: &mut vk::SurfaceCapabilities2KHR<'_>,
) -> VkResult<()> {
    let mut stand_in = vk::SurfacePresentModeEXT::default().present_mode(below.unwrap_or_default());
    let bare = vk::PhysicalDeviceSurfaceInfo2KHR::default().surface(info.surface);
    let substitute = bare.push_next(&mut stand_in);
    let info = if mode == below { info } else { &substitute };
    // SAFETY: the handles are live and the list of outputs is writable. A null array asks the
    // driver only for a count, and the program's own is put back whatever the driver says.
    unsafe {
        // Our manifest offers the instance's half of maintenance1, which this driver may lack.
        let offer = instance.offer(physical)?;
        let is_maintained = offer.is_below(ext::SWAPCHAIN_MAINTENANCE_1)
            || offer.is_below(ash::ext::swapchain_maintenance1::NAME);
        // A mode that the driver does not know it has cannot be switched to or from. The driver
        // must then not see the array, or it would fill more places than our count says.
        let list = |out: &vk::SurfaceCapabilities2KHR<'_>| {
            find_mut::<vk::SurfacePresentModeCompatibilityEXT<'_>>(out.p_next)
                .filter(|_| mode != below || !is_maintained)
        };
        let given = list(out).map(|list| {
            let array = std::mem::replace(&mut list.p_present_modes, std::ptr::null_mut());
            (list.present_mode_count, array)
        });
        let status = need(instance.next.capabilities2).map(|next| next(physical, info, out));
        if let Some((list, given)) = list(out).zip(given) {
            (list.present_mode_count, list.p_present_modes) = given;
            describe_modes(out, mode);
        }
        status?.result()?;
        if !is_maintained {
            describe_scaling(out);
        }
    }
    Ok(())
}

/// Says no to everything. A driver skips the structures that it does not know.
unsafe fn clear_extensions(out: &mut vk::SurfaceCapabilities2KHR<'_>) {
    macro_rules! clear {
        ($($type:ty),*) => {$(
            // SAFETY: the list is one of outputs, so it is writable.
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

/// There is no scaling. A viewport would scale, but that belongs to the application.
unsafe fn describe_scaling(out: &mut vk::SurfaceCapabilities2KHR<'_>) {
    // SAFETY: the list is one of outputs, so it is writable.
    let scaling = unsafe { find_mut::<vk::SurfacePresentScalingCapabilitiesEXT<'_>>(out.p_next) };
    if let Some(scaling) = scaling {
        scaling.min_scaled_image_extent = out.surface_capabilities.min_image_extent;
        scaling.max_scaled_image_extent = out.surface_capabilities.max_image_extent;
    }
}

/// Lists the modes that a swapchain can switch between.
unsafe fn describe_modes(
    out: &mut vk::SurfaceCapabilities2KHR<'_>,
    compatible: impl IntoIterator<Item = vk::PresentModeKHR>,
) {
    // SAFETY: the list is writable, and the array is null or has room for its count.
    unsafe {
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

/// Answers for our swapchain. If either may present, `out` has the driver's answer, and is narrowed.
unsafe fn describe_own(
    support: &Support<'_>,
    choice: &SwapchainChoice,
    mode: Option<vk::PresentModeKHR>,
    out: &mut vk::SurfaceCapabilities2KHR<'_>,
) -> VkResult<()> {
    let (ours, modes) = (
        support.adapter.surface_capabilities(mode.and_then(mode_of)),
        support.own_modes()?,
    );
    // SAFETY: the list is one of outputs, so it is writable.
    unsafe {
        if choice.may_be_drivers() {
            // The driver's compatible modes stand: our swapchain switches between any.
            out.surface_capabilities = common_limits(ours, out.surface_capabilities);
            clear_extensions(out);
        } else {
            out.surface_capabilities = ours;
            // The mode that was asked about comes first, so that any room at all holds it.
            let others = modes
                .into_iter()
                .filter(|&other| mode.is_some_and(|mode| mode != other));
            describe_modes(out, mode.into_iter().chain(others));
        }
        describe_scaling(out);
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

/// Timing, ids and waits are ours, whoever presents.
unsafe fn describe_timing(
    support: &Support<'_>,
    out: &mut vk::SurfaceCapabilities2KHR<'_>,
) -> VkResult<()> {
    let given = support.surface.wayland.capabilities()?;
    // SAFETY: the list is one of outputs, so it is writable.
    unsafe {
        let offer = support.offer()?;
        if let Some(timing) = find_mut::<ext::PresentTimingSurfaceCapabilitiesEXT>(out.p_next) {
            let listed = offer.lists(ext::PRESENT_TIMING);
            let stages = if listed { given.stages } else { Stages::NONE };
            let keeps_targets = (listed && given.scheduler.is_some()).into();
            timing.present_timing_supported = (stages != Stages::NONE).into();
            timing.present_at_absolute_time_supported = keeps_targets;
            timing.present_at_relative_time_supported = keeps_targets;
            timing.present_stage_queries = ext::Flags(stages.bits());
        }
        if let Some(id) = find_mut::<ext::SurfaceCapabilitiesPresentId2KHR>(out.p_next) {
            id.present_id2_supported = offer.lists(ext::PRESENT_ID_2).into();
        }
        if let Some(wait) = find_mut::<ext::SurfaceCapabilitiesPresentWait2KHR>(out.p_next) {
            wait.present_wait2_supported = offer.lists(ext::PRESENT_WAIT_2).into();
        }
    }
    Ok(())
}
