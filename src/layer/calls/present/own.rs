//! A present of our own swapchains.

use ash::prelude::VkResult;
use ash::vk;

use super::request::{Damage, Request};
use super::{Call, Each};
use crate::layer::abi::codes::worse;
use crate::sys::lock;
use crate::vulkan::Swapchain;
use crate::vulkan::present::{PresentedImage, refusal};
use crate::wayland::Synchronisation;

/// Presents to those of the call's swapchains that are ours.
pub unsafe fn present(call: Call<'_>) -> VkResult<()> {
    let library = call.device.library()?;
    let queue = library.queue(call.queue)?;
    let mut damage = Damage::new();
    let (mut locked, mut requests) = (Each::new(), Each::new());
    for place in 0..call.swapchains.len() {
        if let Some(own) = call.own(place) {
            requests.push(Request::new(&own.timed, call, place, &mut damage));
            locked.push(lock(&own.swapchain));
        }
    }
    let overlaps =
        |swapchain: &Swapchain| swapchain.synchronisation() == Synchronisation::CommitFence;
    let skips_waits = call.device.is_software
        && library.queues.len() == 1
        && !call.device.shares_semaphores
        && locked.iter().all(|swapchain| overlaps(swapchain));
    let (waits, skipped) = match call.waits {
        all if skips_waits => (&[][..], all),
        all => (all, &[][..]),
    };
    loop {
        let frames = locked
            .iter_mut()
            .zip(&requests)
            .map(|(swapchain, request)| {
                let present = request.present.damage(&damage[request.damage.clone()]);
                PresentedImage::new(swapchain, request.entry.index, present)
                    .fence(request.entry.fence)
            });
        let mut frames: Each<_> = frames.collect();
        // SAFETY: the library's contract is that of `vkQueuePresentKHR`, and these are its
        // arguments.
        let outcome = unsafe { library.device.present(queue, waits, &mut frames) };
        if let Err(error) = &outcome
            && requests.iter_mut().any(|request| request.mend(error))
        {
            continue;
        }
        let refused = outcome
            .as_ref()
            .is_err_and(|error| refusal(error).is_some());
        if outcome.is_ok() || refused {
            call.device.skipped_waits.add(skipped);
        }
        if refused {
            call.note_refusal();
        }
        let mut overall = Ok(());
        for (frame, request) in frames.iter().zip(&requests) {
            let result = match frame.result() {
                Ok(()) if frame.is_suboptimal() => vk::Result::SUBOPTIMAL_KHR,
                Ok(()) => vk::Result::SUCCESS,
                Err(error) => error.into(),
            };
            overall = worse(overall, result.result());
            request.entry.set_result(result);
            if outcome.is_ok() || refused {
                request.keep_mode();
            }
        }
        return overall;
    }
}
