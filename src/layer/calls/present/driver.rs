//! A present of the swapchains that the driver shows.

use std::slice;

use ash::prelude::VkResult;
use ash::vk::{self, Handle};

use super::part::Part;
use super::{Call, Each};
use crate::layer::abi::codes::{succeeded, worse};
use crate::layer::abi::next::need;
use crate::layer::abi::present_info::{entry, set_result, with_part};

/// Gives the driver `parts`, which lie side by side and withhold the same, in one call.
unsafe fn show(call: Call<'_>, parts: &mut [Part<'_>]) -> VkResult<()> {
    let (device, next) = (call.device, need(call.device.next.present)?);
    let (first, withheld) = parts
        .first()
        .map_or((0, Default::default()), |part| (part.place, part.withheld));
    // SAFETY: valid usage, of which a part of a present keeps every rule.
    unsafe {
        parts
            .iter_mut()
            .try_for_each(|part| part.watch_rendering(call))?;
        parts.iter_mut().for_each(Part::begin);
        // Each swapchain's own result says whether its window was committed.
        let mut results: Each<_> = parts.iter().map(|_| vk::Result::SUCCESS).collect();
        let places = first..first + parts.len();
        let outcome = with_part(
            call.info,
            places,
            |kind| withheld.has(kind),
            |info| {
                let info = vk::PresentInfoKHR {
                    p_results: results.as_mut_ptr(),
                    ..*info
                };
                let _held = device.lock_queue(call.queue);
                next(call.queue, &info).result()
            },
        );
        // A driver need not write them when the whole call fails.
        if !succeeded(outcome) && results.iter().all(|result| succeeded(result.result())) {
            results.fill(outcome.err().unwrap_or_default());
        }
        for (part, result) in parts.iter_mut().zip(results) {
            part.end(succeeded(result.result()));
            set_result(call.info, part.place, result);
        }
        outcome
    }
}

/// Does what Vulkan promises of a frame that is not shown. Its semaphores have been waited for.
unsafe fn refuse(call: Call<'_>, place: usize, code: vk::Result) -> VkResult<()> {
    call.note_refusal();
    // SAFETY: valid usage.
    unsafe {
        set_result(call.info, place, code);
        let fence = entry::<vk::SwapchainPresentFenceInfoEXT<'_>, vk::Fence>(call.info, place);
        if let Some(fence) = fence.filter(|fence| !fence.is_null()) {
            let _held = call.device.lock_queue(call.queue);
            call.device
                .library()?
                .raw
                .queue_submit(call.queue, &[], fence)?;
        }
    }
    Err(code)
}

/// Presents to those of the call's swapchains that are not our own.
pub unsafe fn present(call: Call<'_>) -> VkResult<()> {
    let places = (0..call.presenters.len()).filter(|&place| call.own(place).is_none());
    let mut parts = Each::new();
    // SAFETY: valid usage.
    unsafe {
        for place in places {
            parts.push(Part::admit(call, place)?);
        }
        // One frame's wait for its target must not hold up a frame that is due sooner.
        let goes_along = |part: &Part<'_>| {
            part.refusal.is_none()
                && part.withheld == parts[0].withheld
                && (parts.len() == 1 || !part.has_target())
        };
        if parts.len() == call.presenters.len() && parts.iter().all(goes_along) {
            return show(call, &mut parts);
        }
        call.in_parts(|call| {
            parts.sort_by_cached_key(Part::delay);
            let each = parts.iter_mut().map(|part| match part.refusal {
                Some(code) => refuse(call, part.place, code),
                None => show(call, slice::from_mut(part)),
            });
            each.fold(Ok(()), worse)
        })
    }
}
