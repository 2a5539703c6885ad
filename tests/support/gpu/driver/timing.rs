//! The present timing of a driver that claims it.

use ash::vk::{self, Result as Code};

use super::{ext, find, state, watch};

/// How far the fake's stage-local clock is ahead of `CLOCK_MONOTONIC`.
pub const LOCAL_CLOCK_LEAD: u64 = 7_000_000_000;
/// The id of that clock's domain.
pub const LOCAL_DOMAIN: u64 = 41;

pub(super) fn hook(name: &str) -> Option<*const ()> {
    Some(match name {
        "vkGetPhysicalDeviceSurfaceCapabilities2KHR" => capabilities as _,
        _ if state().claimed.is_empty() => return None,
        "vkGetPastPresentationTimingGOOGLE" => display_times as _,
        "vkGetPastPresentationTimingEXT" => present_time as _,
        "vkGetSwapchainTimeDomainPropertiesEXT" => domains as _,
        "vkGetCalibratedTimestampsKHR" | "vkGetCalibratedTimestampsEXT" => timestamps as _,
        _ => return None,
    })
}

unsafe extern "system" fn capabilities(
    physical: vk::PhysicalDevice,
    info: &vk::PhysicalDeviceSurfaceInfo2KHR<'_>,
    out: &mut vk::SurfaceCapabilities2KHR<'_>,
) -> Code {
    let status = real!(PFN_vkGetPhysicalDeviceSurfaceCapabilities2KHR)(physical, info, out);
    if let Some(timing) = find::<ext::PresentTimingSurfaceCapabilitiesEXT>(out.p_next) {
        let has = state().takes_targets.into();
        timing.present_timing_supported = has;
        timing.present_at_absolute_time_supported = has;
        timing.present_stage_queries = ext::Flags(0x7 * has);
    }
    status
}

unsafe extern "system" fn domains(
    _: vk::Device,
    _: vk::SwapchainKHR,
    out: &mut ext::SwapchainTimeDomainPropertiesEXT,
    _: *mut u64,
) -> Code {
    if let Some(code) = watch::note("vkGetSwapchainTimeDomainPropertiesEXT", false, 0) {
        return code;
    }
    out.time_domain_count = 2;

    out.p_time_domains
        .copy_from([vk::TimeDomainKHR::DEVICE, ext::STAGE_LOCAL].as_ptr(), 2);
    out.p_time_domain_ids
        .copy_from([0, LOCAL_DOMAIN].as_ptr(), 2);

    Code::SUCCESS
}

unsafe extern "system" fn display_times(
    _: vk::Device,
    _: vk::SwapchainKHR,
    count: &mut u32,
    out: *mut vk::PastPresentationTimingGOOGLE,
) -> Code {
    let times = &mut state().display_times;
    *count = times.len() as u32;
    if !out.is_null() {
        out.copy_from(times.as_ptr(), times.len());
        times.clear();
    }
    Code::SUCCESS
}

unsafe extern "system" fn present_time(
    _: vk::Device,
    _: usize,
    out: &mut ext::PastPresentationTimingPropertiesEXT,
) -> Code {
    let next = state().present_time.take();
    out.presentation_timing_count = next.is_some().into();
    if let Some((id, time)) = next {
        let result = &mut *out.p_presentation_timings;
        (result.present_id, result.time_domain) = (id, ext::STAGE_LOCAL);
        (result.present_stage_count, result.report_complete) = (1, vk::TRUE);
        let (stage, time) = (ext::FIRST_PIXEL_OUT, time + LOCAL_CLOCK_LEAD);
        result
            .p_present_stages
            .write(ext::PresentStageTimeEXT { stage, time });
    }
    Code::SUCCESS
}

unsafe extern "system" fn timestamps(
    _: vk::Device,
    count: u32,
    infos: *const vk::CalibratedTimestampInfoKHR<'_>,
    out: *mut u64,
    deviation: &mut u64,
) -> Code {
    let now = crate::wait::now();
    for place in 0..count as usize {
        let is_local = (*infos.add(place)).time_domain == ext::STAGE_LOCAL;
        out.add(place)
            .write(now + u64::from(is_local) * LOCAL_CLOCK_LEAD);
    }
    *deviation = 1;
    Code::SUCCESS
}
