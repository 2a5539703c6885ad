//! The present timing of a driver that claims it.

use super::{function, nodes, real, state};
use crate::fixture::*;

/// How far the fake's stage-local clock is ahead of `CLOCK_MONOTONIC`.
pub const LOCAL_CLOCK_LEAD: u64 = 7_000_000_000;
/// The id of that clock's domain.
pub const LOCAL_DOMAIN: u64 = 41;

pub unsafe extern "system" fn capabilities(
    physical: vk::PhysicalDevice,
    info: &vk::PhysicalDeviceSurfaceInfo2KHR<'_>,
    out: &mut vk::SurfaceCapabilities2KHR<'_>,
) -> Code {
    type Timing = ext::PresentTimingSurfaceCapabilitiesEXT;
    type Query = vk::PFN_vkGetPhysicalDeviceSurfaceCapabilities2KHR;
    unsafe {
        let name = "vkGetPhysicalDeviceSurfaceCapabilities2KHR";
        let status = function::<Query>(real(), name)(physical, info, out);
        for node in nodes(out.p_next).filter(|&node| (*node).s_type == Timing::default().s_type) {
            let (timing, has) = (&mut *node.cast::<Timing>(), state().takes_targets.into());
            timing.present_timing_supported = has;
            timing.present_at_absolute_time_supported = has;
            timing.present_stage_queries = ext::Flags(0x7 * has);
        }
        status
    }
}

pub unsafe extern "system" fn domains(
    _: vk::Device,
    _: vk::SwapchainKHR,
    out: &mut ext::SwapchainTimeDomainPropertiesEXT,
    _: *mut u64,
) -> Code {
    if let Some(code) = super::note("vkGetSwapchainTimeDomainPropertiesEXT", false, 0) {
        return code;
    }
    out.time_domain_count = 2;
    unsafe {
        out.p_time_domains
            .copy_from([vk::TimeDomainKHR::DEVICE, ext::STAGE_LOCAL].as_ptr(), 2);
        out.p_time_domain_ids
            .copy_from([0, LOCAL_DOMAIN].as_ptr(), 2);
    }
    Code::SUCCESS
}

pub unsafe extern "system" fn display_times(
    _: vk::Device,
    _: vk::SwapchainKHR,
    count: &mut u32,
    out: *mut vk::PastPresentationTimingGOOGLE,
) -> Code {
    let times = &mut state().display_times;
    *count = times.len() as u32;
    if !out.is_null() {
        unsafe { out.copy_from(times.as_ptr(), times.len()) };
        times.clear();
    }
    Code::SUCCESS
}

pub unsafe extern "system" fn present_time(
    _: vk::Device,
    _: usize,
    out: &mut ext::PastPresentationTimingPropertiesEXT,
) -> Code {
    let next = state().present_time.take();
    out.presentation_timing_count = next.is_some().into();
    if let Some((id, time)) = next {
        let result = unsafe { &mut *out.p_presentation_timings };
        (result.present_id, result.time_domain) = (id, ext::STAGE_LOCAL);
        (result.present_stage_count, result.report_complete) = (1, vk::TRUE);
        let (stage, time) = (ext::FIRST_PIXEL_OUT, time + LOCAL_CLOCK_LEAD);
        unsafe {
            result
                .p_present_stages
                .write(ext::PresentStageTimeEXT { stage, time })
        };
    }
    Code::SUCCESS
}

pub unsafe extern "system" fn timestamps(
    _: vk::Device,
    count: u32,
    infos: *const vk::CalibratedTimestampInfoKHR<'_>,
    out: *mut u64,
    deviation: &mut u64,
) -> Code {
    let now = crate::support::wait::now();
    for place in 0..count as usize {
        let is_local = unsafe { (*infos.add(place)).time_domain } == ext::STAGE_LOCAL;
        unsafe {
            out.add(place)
                .write(now + u64::from(is_local) * LOCAL_CLOCK_LEAD)
        };
    }
    *deviation = 1;
    Code::SUCCESS
}
