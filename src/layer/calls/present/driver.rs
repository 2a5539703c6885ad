//! A present of the swapchains that the driver shows.

use std::os::fd::AsFd;
use std::slice;
use std::time::Duration;

use ash::prelude::VkResult;
use ash::vk::{self, Handle};

use super::part::{Part, Work};
use super::timed_frame::Waits;
use super::{Call, Each};
use crate::layer::abi::codes::{succeeded, worse};
use crate::layer::abi::ext;
use crate::layer::abi::next::need;
use crate::layer::abi::present_info::Entry;
use crate::wayland::wait_for_sync_file;

/// Whether the driver can be given both parts with one list of structures.
fn alike(call: Call<'_>, one: &Part<'_>, other: &Part<'_>) -> bool {
    call.lists
        .kinds()
        .all(|kind| one.stripped.contains(&kind) == other.stripped.contains(&kind))
        && one.driver_timing().is_some() == other.driver_timing().is_some()
}

/// Gives the driver `parts`, which lie side by side and are [`alike`], in one call.
unsafe fn show(call: Call<'_>, parts: &mut [Part<'_>]) -> VkResult<()> {
    let (device, next) = (call.device, need(call.device.next.present)?);
    let (first, stripped) = parts
        .first()
        .map_or((0, &[][..]), |part| (part.place, part.stripped));
    // SAFETY: the parts' places are the present's, and their swapchains are the driver's. The queue
    // is this thread's, and what we add to the present outlives the call.
    unsafe {
        let mut waits = if call.is_rendered {
            Waits::Met
        } else {
            Waits::Intact
        };
        for part in parts.iter_mut() {
            if let Work::Timed(frame) = &mut part.work {
                frame.watch_rendering(call, &mut waits)?;
            }
        }
        parts.iter_mut().for_each(Part::begin);
        let targets: Each<_> = parts.iter().filter_map(Part::driver_timing).collect();
        // Mesa reads a null pointer if a swapchain that takes targets is presented without
        // them, on a device that also has its VK_GOOGLE_display_timing.
        let has_targets = targets.iter().any(|entry| entry.target_time != 0)
            || (!targets.is_empty() && device.next.google_past.is_some());
        // Each swapchain's own result says whether its window was committed.
        let mut results: Each<_> = parts.iter().map(|_| vk::Result::SUCCESS).collect();
        let places = first..first + parts.len();
        let outcome = call.lists.with_part(call.info, places, stripped, |info| {
            let timings = ext::PresentTimingsInfoEXT {
                p_next: info.p_next.cast_mut(),
                swapchain_count: targets.len() as u32,
                p_timing_infos: targets.as_ptr(),
                ..Default::default()
            };
            let info = vk::PresentInfoKHR {
                p_next: if has_targets {
                    (&raw const timings).cast()
                } else {
                    info.p_next
                },
                p_results: results.as_mut_ptr(),
                ..*info
            };
            let info = match &waits {
                Waits::Intact => info,
                Waits::Met => info.wait_semaphores(&[]),
                Waits::Relayed(relayed) => {
                    info.wait_semaphores(slice::from_ref(&relayed.semaphore))
                }
            };
            next(call.queue, &info).result()
        });
        // These promise that the semaphores are untouched, so the program may use them again.
        if let Err(vk::Result::ERROR_OUT_OF_HOST_MEMORY | vk::Result::ERROR_OUT_OF_DEVICE_MEMORY) =
            outcome
            && !matches!(waits, Waits::Intact)
        {
            if let Waits::Relayed(relayed) = &waits {
                wait_for_sync_file(relayed.file.as_fd(), Duration::MAX);
            }
            call.waits
                .iter()
                .for_each(|&wait| device.met_waits.add(wait));
        }
        // A driver need not write them when the whole call fails.
        if !succeeded(outcome) && results.iter().all(|result| succeeded(result.result())) {
            results.fill(outcome.err().unwrap_or_default());
        }
        for (part, result) in parts.iter_mut().zip(results) {
            part.end(succeeded(result.result()));
            part.entry.set_result(result);
        }
        outcome
    }
}

/// Does what Vulkan promises of a frame that is not shown. Its semaphores have been waited for.
unsafe fn refuse(call: Call<'_>, entry: &Entry<'_>, code: vk::Result) -> VkResult<()> {
    call.note_refusal();
    entry.set_result(code);
    if !entry.fence.is_null() {
        let raw = &call.device.library()?.raw;
        // SAFETY: a present's fence is unsignalled, and the queue is this thread's.
        unsafe { raw.queue_submit(call.queue, &[], entry.fence) }?;
    }
    Err(code)
}

/// Presents to those of the call's swapchains that are not our own.
pub unsafe fn present(call: Call<'_>) -> VkResult<()> {
    let places = (0..call.swapchains.len()).filter(|&place| call.own(place).is_none());
    let mut parts = Each::new();
    // SAFETY: each place is one of the present's, and each part is shown or refused once.
    unsafe {
        for place in places {
            parts.push(Part::admit(call, place)?);
        }
        // One frame's wait for its target must not hold up a frame that is due sooner.
        let goes_along = |part: &Part<'_>| {
            let waits =
                || part.timed().is_some_and(|it| it.has_target()) && !part.delay().is_zero();
            part.refusal.is_none()
                && (parts.len() == 1 || (alike(call, part, &parts[0]) && !waits()))
        };
        if parts.len() == call.swapchains.len() && parts.iter().all(goes_along) {
            return show(call, &mut parts);
        }
        call.in_parts(|call| {
            parts.sort_by_cached_key(Part::delay);
            let each = parts.iter_mut().map(|part| match part.refusal {
                Some(code) => refuse(call, part.entry, code),
                None => show(call, slice::from_mut(part)),
            });
            each.fold(Ok(()), worse)
        })
    }
}
