//! `VK_EXT_present_timing`'s queries, and both kinds of present wait.
//!
//! A swapchain of another platform goes to a driver that has the extension. Otherwise it
//! has no results and nothing to wait for, as its surface's capabilities said.

use ash::prelude::VkResult;
use ash::vk;

use super::driver_results;
use super::guard::on_device;
use super::hold::hold_after;
use crate::layer::abi::codes::timeout;
use crate::layer::abi::{arrays, ext};
use crate::layer::state::device::Device;
use crate::layer::state::presents::waiting;
use crate::timing::HoldPoint;
use crate::timing::{DomainKind, FrameTiming, Query, Refresh, Stages, TimeDomain};

fn vulkan_domain(domain: TimeDomain) -> vk::TimeDomainKHR {
    match domain.kind() {
        DomainKind::StageLocal => ext::STAGE_LOCAL,
        DomainKind::SwapchainLocal => ext::SWAPCHAIN_LOCAL,
        DomainKind::Monotonic => vk::TimeDomainKHR::CLOCK_MONOTONIC,
        DomainKind::MonotonicRaw => vk::TimeDomainKHR::CLOCK_MONOTONIC_RAW,
        DomainKind::Device => vk::TimeDomainKHR::DEVICE,
    }
}

pub unsafe extern "system" fn set_queue_size(
    handle: vk::Device,
    swapchain: vk::SwapchainKHR,
    size: u32,
) -> vk::Result {
    // SAFETY: the device is live, and the driver gets only a swapchain that it times itself.
    unsafe {
        on_device(handle, |device| {
            match (device.timed(swapchain), device.next.set_queue_size) {
                (Some(timed), _) => Ok(timed.timing.set_queue_size(size)?),
                (None, Some(next)) => next(handle, swapchain, size).result(),
                (None, None) => Ok(()),
            }
        })
    }
}

pub unsafe extern "system" fn properties(
    handle: vk::Device,
    swapchain: vk::SwapchainKHR,
    out: &mut ext::SwapchainTimingPropertiesEXT,
    counter: *mut u64,
) -> vk::Result {
    // SAFETY: the device is live, and `counter` is null or writable.
    unsafe {
        on_device(handle, |device| {
            let (refresh, count) = match (device.timed(swapchain), device.next.timing_properties) {
                (Some(timed), _) => timed.timing.refresh()?,
                (None, Some(next)) => return next(handle, swapchain, out, counter).result(),
                (None, None) => (Refresh::Unknown, 0),
            };
            out.refresh_duration = refresh.cycle().map_or(0, |cycle| cycle.as_nanos() as u64);
            out.refresh_interval = match refresh {
                Refresh::Fixed(_) => out.refresh_duration,
                Refresh::Variable(_) => u64::MAX,
                _ => 0,
            };
            if let Some(counter) = counter.as_mut() {
                *counter = count;
            }
            if out.refresh_duration == 0 {
                Err(vk::Result::NOT_READY)
            } else {
                Ok(())
            }
        })
    }
}

pub unsafe extern "system" fn domains(
    handle: vk::Device,
    swapchain: vk::SwapchainKHR,
    out: &mut ext::SwapchainTimeDomainPropertiesEXT,
    counter: *mut u64,
) -> vk::Result {
    // SAFETY: the device is live, `counter` is null or writable, and each array that is there has
    // room for the count.
    unsafe {
        on_device(handle, |device| {
            let (domains, count) = match (device.timed(swapchain), device.next.time_domains) {
                (Some(timed), _) => timed.timing.time_domains()?,
                (None, Some(next)) => return next(handle, swapchain, out, counter).result(),
                (None, None) => (vec![TimeDomain::STAGE_LOCAL], 0),
            };
            if let Some(counter) = counter.as_mut() {
                *counter = count;
            }
            // Either array may be left out.
            let mut counts = [out.time_domain_count; 2];
            let kinds = domains.iter().map(|&domain| vulkan_domain(domain));
            let kinds = arrays::answer(kinds, &mut counts[0], out.p_time_domains);
            let ids = domains.iter().map(|domain| domain.id());
            let ids = arrays::answer(ids, &mut counts[1], out.p_time_domain_ids);
            out.time_domain_count = counts[0].min(counts[1]);
            kinds.and(ids)
        })
    }
}

unsafe fn write_result(out: &mut ext::PastPresentationTimingEXT, frame: &FrameTiming) {
    out.present_id = frame.present_id.unwrap_or(0);
    out.target_time = frame.target.map_or(0, |target| target.nanos());
    out.time_domain = vulkan_domain(frame.domain);
    out.time_domain_id = frame.domain.id();
    out.report_complete = frame.is_complete().into();
    let stages = frame.settled.iter().map(|stage| ext::PresentStageTimeEXT {
        stage: ext::Flags(Stages::from(stage).bits()),
        time: frame.time(stage).unwrap_or(0),
    });
    // The count that comes in may be what an earlier, shorter result left there. Mesa ignores
    // it, so programs set it once.
    out.present_stage_count = u32::MAX;
    // SAFETY: a program gives each result room for every stage that its present asked for.
    let _ = unsafe { arrays::answer(stages, &mut out.present_stage_count, out.p_present_stages) };
}

pub unsafe extern "system" fn past(
    handle: vk::Device,
    info: &ext::PastPresentationTimingInfoEXT,
    out: &mut ext::PastPresentationTimingPropertiesEXT,
) -> vk::Result {
    // SAFETY: the device is live, and the array is null or has room for the count, which limits the
    // query.
    unsafe {
        on_device(handle, |device| {
            let timed = match (device.timed(info.swapchain), device.next.past) {
                (None, Some(next)) => {
                    let status = next(handle, info, out);
                    if status.as_raw() >= 0 {
                        let results = arrays::array(
                            out.p_presentation_timings,
                            out.presentation_timing_count,
                        );
                        driver_results::present_timing(device, info.swapchain, results);
                    }
                    return status.result();
                }
                (timed, _) => timed,
            };
            let (results, counting) = (
                out.p_presentation_timings,
                out.p_presentation_timings.is_null(),
            );
            let room = std::mem::take(&mut out.presentation_timing_count);
            (out.timing_properties_counter, out.time_domains_counter) = (0, 0);
            let Some(timed) = timed else { return Ok(()) };
            let query = Query::new()
                .partial(info.flags.contains(ext::ALLOW_PARTIAL))
                .out_of_order(info.flags.contains(ext::ALLOW_OUT_OF_ORDER))
                .limit(if counting { 0 } else { room as usize });
            let summary = timed.timing.results(query, |frame| {
                let place = out.presentation_timing_count as usize;
                write_result(&mut *results.add(place), &frame);
                out.presentation_timing_count += 1;
            })?;
            out.timing_properties_counter = summary.refresh_counter;
            out.time_domains_counter = summary.domains_counter;
            if counting {
                out.presentation_timing_count = summary.available as u32;
            } else if summary.read < summary.available {
                return Err(vk::Result::INCOMPLETE);
            }
            Ok(())
        })
    }
}

/// Either kind of present wait. `below` makes the driver's, if it has one.
fn wait_for(
    device: &Device,
    swapchain: vk::SwapchainKHR,
    (id, nanos): (u64, u64),
    below: impl FnOnce() -> Option<vk::Result>,
) -> VkResult<()> {
    let Some(timed) = device.timed(swapchain) else {
        return waiting(below).map_or(Ok(()), vk::Result::result);
    };
    let (point, timeout) = (HoldPoint::PresentWait(id), timeout(nanos));
    hold_after(device, &[swapchain], point, timeout, || {
        Ok(timed.timing.wait(id, timeout)?)
    })
}

pub unsafe extern "system" fn wait(
    handle: vk::Device,
    swapchain: vk::SwapchainKHR,
    id: u64,
    nanos: u64,
) -> vk::Result {
    // SAFETY: the device is live, and the next layer gets the program's own arguments.
    unsafe {
        on_device(handle, |device| {
            let below = || Some(device.next.wait?(handle, swapchain, id, nanos));
            wait_for(device, swapchain, (id, nanos), below)
        })
    }
}

pub unsafe extern "system" fn wait2(
    handle: vk::Device,
    swapchain: vk::SwapchainKHR,
    info: &ext::PresentWait2InfoKHR,
) -> vk::Result {
    // SAFETY: the device is live, and the next layer gets the program's own arguments.
    unsafe {
        on_device(handle, |device| {
            let below = || Some(device.next.wait2?(handle, swapchain, info));
            wait_for(device, swapchain, (info.present_id, info.timeout), below)
        })
    }
}
