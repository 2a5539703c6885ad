//! `vkQueuePresentKHR`: each swapchain of a present goes to whoever shows it.

mod driver;
mod own;
mod part;
mod request;
mod timed_frame;

use std::sync::Arc;
use std::time::Duration;

use ash::prelude::VkResult;
use ash::vk;
use smallvec::SmallVec;

use super::guard::on_device;
use super::hold::hold_after;
use super::latency::noting_batches;
use crate::Error;
use crate::layer::abi::arrays::array;
use crate::layer::abi::codes::worse;
use crate::layer::abi::present_info::{self, Entry, Lists};
use crate::layer::state::device::Device;
use crate::layer::state::own::{Own, Standing};
use crate::layer::state::swapchain::LayerSwapchain;
use crate::timing::HoldPoint;

/// One item for each swapchain of a present. Ordinary presents fit on the stack.
type Each<T> = SmallVec<[T; 4]>;

/// One call of `vkQueuePresentKHR`.
#[derive(Clone, Copy)]
struct Call<'a> {
    device: &'a Device,
    queue: vk::Queue,
    /// The application's, less the waits that are already met.
    info: &'a vk::PresentInfoKHR<'a>,
    /// What it says of each swapchain, by its place.
    entries: &'a [Entry<'a>],
    lists: &'a Lists,
    /// The semaphores of `info`.
    waits: &'a [vk::Semaphore],
    /// What we keep for each swapchain, by its place.
    swapchains: &'a [Option<Arc<LayerSwapchain>>],
    /// Every semaphore that the application named.
    named: &'a [vk::Semaphore],
    /// The host has waited for them.
    is_rendered: bool,
}

impl Call<'_> {
    /// The swapchain at `place`, if it is ours and still has its window.
    fn own(&self, place: usize) -> Option<&Arc<Own>> {
        let own = self.swapchains[place].as_ref()?.own();
        own.filter(|own| !own.is(Standing::Displaced))
    }

    /// We have refused a frame, and its rendering has ended. The application may try again
    /// with the same semaphores.
    fn note_refusal(&self) {
        self.device.met_waits.note_refusal(self.named);
    }

    /// Waits on the host for the present's semaphores, which uses them up.
    unsafe fn await_rendering(&self) -> VkResult<()> {
        let raw = &self.device.library()?.raw;
        // SAFETY: a present has its queue to itself, and its semaphores have their signals
        // submitted. The fence is destroyed only when it is idle or the device is lost.
        unsafe {
            let stages = vec![vk::PipelineStageFlags::ALL_COMMANDS; self.waits.len()];
            let batch = vk::SubmitInfo::default()
                .wait_semaphores(self.waits)
                .wait_dst_stage_mask(&stages);
            let fence = raw.create_fence(&Default::default(), None)?;
            let submitted = raw.queue_submit(self.queue, &[batch], fence);
            let lost = |_| vk::Result::ERROR_DEVICE_LOST;
            let ended = submitted
                .and_then(|()| raw.wait_for_fences(&[fence], true, u64::MAX).map_err(lost));
            raw.destroy_fence(fence, None);
            ended
        }
    }

    /// Runs `present` with no semaphores left. A semaphore can be waited on only once, and
    /// each part of a present needs what it stands for, so the host waits.
    unsafe fn in_parts(&self, present: impl FnOnce(Call<'_>) -> VkResult<()>) -> VkResult<()> {
        // SAFETY: nothing has yet waited on the present's semaphores.
        unsafe { self.await_rendering() }?;
        let info = &self.info.wait_semaphores(&[]);
        match present(Call {
            info,
            waits: &[],
            is_rendered: true,
            ..*self
        }) {
            // These promise that the semaphores are untouched, and it is too late for that.
            Err(vk::Result::ERROR_OUT_OF_HOST_MEMORY | vk::Result::ERROR_OUT_OF_DEVICE_MEMORY) => {
                Err(vk::Result::ERROR_DEVICE_LOST)
            }
            outcome => outcome,
        }
    }
}

/// Hands each swapchain of the present to whoever shows it.
unsafe fn dispatch(
    device: &Device,
    queue: vk::Queue,
    info: &vk::PresentInfoKHR<'_>,
    handles: &[vk::SwapchainKHR],
) -> VkResult<()> {
    let swapchains: Each<_> = handles
        .iter()
        .map(|&handle| device.swapchains.get(handle))
        .collect();
    let repeats =
        |place: usize| swapchains[place].is_some() && handles[..place].contains(&handles[place]);
    if (0..handles.len()).any(repeats) {
        return Err(Error::Invalid("a present names one swapchain twice".into()).into());
    }
    // SAFETY: the array has its count of semaphores. The call is the program's own, less waits
    // that the driver could never meet.
    device.met_waits.consume(|met| unsafe {
        let named = array(info.p_wait_semaphores, info.wait_semaphore_count);
        let waits = named.iter().copied().filter(|&wait| !met.take(wait));
        let waits: SmallVec<[_; 16]> = waits.collect();
        let (mut entries, lists) = present_info::parse(info);
        if device.forced_mode.is_some() {
            entries.iter_mut().for_each(|entry| entry.new_mode = None);
        }
        let call = Call {
            device,
            queue,
            info: &info.wait_semaphores(&waits),
            entries: &entries,
            lists: &lists,
            waits: &waits,
            swapchains: &swapchains,
            named,
            is_rendered: false,
        };
        let own = (0..handles.len()).filter(|&place| call.own(place).is_some());
        match own.count() {
            0 => driver::present(call),
            own if own == handles.len() => own::present(call),
            // The driver goes first, since a wait for our own frames' targets may be long.
            _ => call.in_parts(|call| worse(driver::present(call), own::present(call))),
        }
    })
}

pub unsafe extern "system" fn present(
    queue: vk::Queue,
    info: &vk::PresentInfoKHR<'_>,
) -> vk::Result {
    // SAFETY: the queue is live and this thread's alone, and the array has its count of handles.
    unsafe {
        on_device(queue, |device| {
            let handles = array(info.p_swapchains, info.swapchain_count);
            handles.first().inspect(|&&first| device.note_latest(first));
            device.record_passes();
            let queue_shared = device.presents_under_mutex(queue);
            hold_after(
                device,
                handles,
                HoldPoint::Present { queue_shared },
                Duration::MAX,
                || noting_batches(device, handles, || dispatch(device, queue, info, handles)),
            )
        })
    }
}
