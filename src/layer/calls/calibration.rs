//! Calibrated timestamps, with the swapchains' domains added to the driver's.

use std::ptr;

use ash::prelude::VkResult;
use ash::vk::{self, TimeDomainKHR as Domain};

use super::guard::{on_device, on_instance};
use crate::layer::abi::{arrays, ext, pnext};
use crate::layer::state::device::Device;
use crate::timing::TimeDomain;
use crate::{log, sys};

pub unsafe extern "system" fn domains(
    physical: vk::PhysicalDevice,
    count: &mut u32,
    out: *mut Domain,
) -> vk::Result {
    // SAFETY: the physical device is live, and is asked only through an extension that it has.
    // `out` has room for the count.
    unsafe {
        on_instance(physical, |instance| {
            let offer = instance.offer(physical)?;
            let khr = instance
                .next
                .domains_khr
                .filter(|_| offer.is_below(ash::khr::calibrated_timestamps::NAME));
            let ext = instance
                .next
                .domains_ext
                .filter(|_| offer.is_below(ash::ext::calibrated_timestamps::NAME));
            let mut domains = match khr.or(ext) {
                Some(next) => arrays::collect(|count, out| next(physical, count, out))?,
                None => Vec::new(),
            };
            let ours = [
                Domain::CLOCK_MONOTONIC,
                Domain::CLOCK_MONOTONIC_RAW,
                ext::STAGE_LOCAL,
                ext::SWAPCHAIN_LOCAL,
            ];
            domains.retain(|domain| !ours.contains(domain));
            domains.extend(if offer.lists(ext::PRESENT_TIMING) {
                &ours[..]
            } else {
                &ours[..2]
            });
            arrays::answer(domains, count, out)
        })
    }
}

fn read(clock: libc::clockid_t) -> u64 {
    sys::read_clock(clock).unwrap_or(0)
}

/// One timestamp, and how far its source says that it may be off.
unsafe fn timestamp(
    device: &Device,
    info: &vk::CalibratedTimestampInfoKHR<'_>,
) -> VkResult<(u64, u64)> {
    // SAFETY: the `pNext` list is well formed.
    let local = unsafe { pnext::find::<ext::SwapchainCalibratedTimestampInfoEXT>(info.p_next) };
    // Host clocks are read here, since lavapipe gives CLOCK_MONOTONIC for each.
    match info.time_domain {
        Domain::CLOCK_MONOTONIC => return Ok((read(libc::CLOCK_MONOTONIC), 0)),
        Domain::CLOCK_MONOTONIC_RAW => return Ok((read(libc::CLOCK_MONOTONIC_RAW), 0)),
        ext::STAGE_LOCAL | ext::SWAPCHAIN_LOCAL => {
            let Some(local) = local else {
                return Ok((0, 0));
            };
            if let Some(swapchain) = device.timed(local.swapchain) {
                let read = swapchain
                    .timing
                    .calibrate([TimeDomain::from_id(local.time_domain_id)]);
                let time = read
                    .inspect_err(|error| log::error!("{error}"))
                    .ok()
                    .and_then(|read| read.0[0]);
                return Ok((time.unwrap_or(0), 0));
            }
            if device.next.past.is_none() {
                return Ok((0, 0));
            }
        }
        _ => {}
    }
    let Some(next) = device.next.timestamps else {
        return Ok((0, 0));
    };
    let ours = local.is_some_and(|local| device.timed(local.swapchain).is_some());
    let p_next = if ours { ptr::null() } else { info.p_next };
    let (mut time, mut deviation) = (0, 0);
    let info = vk::CalibratedTimestampInfoKHR { p_next, ..*info };
    // SAFETY: there is room for one timestamp, and no swapchain of ours is left in the list.
    unsafe { next(device.handle, 1, &info, &mut time, &mut deviation) }.result()?;
    Ok((time, deviation))
}

pub unsafe extern "system" fn timestamps(
    handle: vk::Device,
    count: u32,
    infos: *const vk::CalibratedTimestampInfoKHR<'_>,
    out: *mut u64,
    deviation: &mut u64,
) -> vk::Result {
    // SAFETY: the device is live, and both arrays have `count` items.
    unsafe {
        on_device(handle, |device| {
            let (start, mut worst) = (read(libc::CLOCK_MONOTONIC_RAW), 1);
            for (index, info) in arrays::array(infos, count).iter().enumerate() {
                let (time, error) = timestamp(device, info)?;
                out.add(index).write(time);
                worst = error.max(worst);
            }
            // Every reading lies within this span, give or take its own clock's tick.
            *deviation = (read(libc::CLOCK_MONOTONIC_RAW) - start).saturating_add(worst);
            Ok(())
        })
    }
}
