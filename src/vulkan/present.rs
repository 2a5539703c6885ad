//! A present, of one swapchain's image or of several.

use std::time::Duration;

use ash::vk;
use ash::vk::Handle;
use smallvec::{SmallVec, smallvec};

use super::device::{Device, Queue};
use super::submits::Signals;
use super::swapchain::Swapchain;
use crate::timing::{Present, Ticket};
use crate::wayland::{Render, Synchronisation};
use crate::{Error, Result, log};

/// One image of a [`Device::present`].
#[derive(Debug)]
pub struct PresentedImage<'a> {
    swapchain: &'a mut Swapchain,
    index: usize,
    present: Present<'a>,
    fence: vk::Fence,
    ticket: Option<Ticket>,
    /// What its queue operations signal, if the present need not wait for them.
    signals: Option<Signals>,
    render: Option<Render>,
    result: Result<()>,
}

impl<'a> PresentedImage<'a> {
    /// The acquired image `index` of `swapchain`.
    pub fn new(swapchain: &'a mut Swapchain, index: u32, present: Present<'a>) -> Self {
        let (index, fence) = (index as usize, vk::Fence::null());
        Self {
            swapchain,
            index,
            present,
            fence,
            ticket: None,
            signals: None,
            render: None,
            result: Ok(()),
        }
    }

    /// Has `fence` signal once the present's semaphores may be used again.
    #[must_use]
    pub fn fence(self, fence: vk::Fence) -> Self {
        Self { fence, ..self }
    }

    /// How this frame's part of the present went.
    pub fn result(&self) -> Result<()> {
        self.result.clone()
    }

    /// Whether a new swapchain would reach the screen in a better way.
    pub fn is_suboptimal(&self) -> bool {
        self.swapchain.is_suboptimal()
    }
}

/// The place of a refusal in Vulkan's order for several swapchains, worst first.
/// Any other error is not a refusal, and stops the whole present.
pub(crate) fn refusal(error: &Error) -> Option<u8> {
    match error {
        Error::SurfaceLost(_) => Some(0),
        Error::OutOfDate => Some(1),
        Error::QueueFull => Some(2),
        _ => None,
    }
}

impl Swapchain {
    /// Shows an acquired image once `wait` has signalled, and commits the
    /// `wl_surface` before it returns.
    ///
    /// It may block: for rendering, where the compositor cannot wait for
    /// it; for a target that the compositor cannot keep; for the frame
    /// before; to pace a hidden window; or to keep a limit. lavapipe also blocks in any submit that
    /// waits on a binary semaphore, until the work that signals it has run. `wait`
    /// can be empty if the frame was drawn on `queue`, which avoids that.
    ///
    /// A frame may be refused with [`Error::QueueFull`], [`Error::OutOfDate`] or
    /// [`Error::SurfaceLost`]. Its `wait` is then
    /// consumed. The image can be presented again, with no
    /// semaphores. After any other error but a lost device, nothing has happened.
    ///
    /// # Safety
    ///
    /// The rules of `vkQueuePresentKHR` hold. The queue and the
    /// semaphores are of the swapchain's device, and no other thread is using
    /// the queue. The semaphores are binary, and their signals have been
    /// submitted. The image will by then be in the
    /// [`present_layout`](Swapchain::present_layout), and belong to the queue's family.
    pub unsafe fn present(
        &mut self,
        queue: Queue,
        wait: &[vk::Semaphore],
        index: u32,
        present: &Present<'_>,
    ) -> Result<()> {
        let device = self.factory.device.clone();
        // SAFETY: the caller's contract is the same.
        unsafe {
            device.present(
                queue,
                wait,
                &mut [PresentedImage::new(self, index, *present)],
            )
        }?;
        self.timing().keep_limit();
        Ok(())
    }
}

impl Device {
    /// Shows each frame once `wait` has signalled, and commits its `wl_surface`
    /// before returning. The result is the worst of the frames' own. If one is refused,
    /// the others are still shown and the fences signal.
    ///
    /// It keeps no limit, which the layer does once it has let go of its locks.
    ///
    /// # Safety
    ///
    /// As for [`Swapchain::present`]. The swapchains and the fences are this device's.
    #[doc(hidden)]
    pub unsafe fn present(
        &self,
        queue: Queue,
        wait: &[vk::Semaphore],
        frames: &mut [PresentedImage<'_>],
    ) -> Result<()> {
        // SAFETY: the caller's contract is the same.
        let run = admit(frames, queue.family)
            .and_then(|work| unsafe { self.run(queue, wait, &work, frames) });
        if let Err(error) = run {
            for frame in frames {
                if let Some(ticket) = frame.ticket.take() {
                    frame.swapchain.wayland.stream.abandon(ticket);
                }
                frame.result = Err(error.clone());
            }
            return Err(error);
        }
        commit(frames);
        let errors = frames
            .iter()
            .filter_map(|frame| frame.result.as_ref().err());
        errors
            .min_by_key(|error| refusal(error))
            .cloned()
            .map_or(Ok(()), Err)
    }

    /// Submits the present's queue operations, and waits for their end unless
    /// every frame can carry a fence. A refused image cannot: it may come again
    /// with no semaphores.
    unsafe fn run(
        &self,
        queue: Queue,
        wait: &[vk::Semaphore],
        work: &[vk::CommandBuffer],
        frames: &mut [PresentedImage<'_>],
    ) -> Result<()> {
        let Some(done) = frames.first().map(|frame| frame.swapchain.fence.handle) else {
            return Err(Error::Invalid("a present needs at least one frame".into()));
        };
        let stages: SmallVec<[_; 16]> = smallvec![vk::PipelineStageFlags::ALL_COMMANDS; wait.len()];
        let batch = vk::SubmitInfo::default()
            .wait_semaphores(wait)
            .wait_dst_stage_mask(&stages)
            .command_buffers(work);
        if frames.iter().all(|frame| frame.signals.is_some()) {
            // SAFETY: the caller's contract is the same.
            return unsafe { self.submit_with_fences(queue.handle, batch, frames) };
        }
        // SAFETY: the contract covers the queue and the semaphores. Our fence
        // and commands are idle, since their last use has been waited for.
        unsafe { self.submit(queue.handle, &[batch], done) }?;

        // SAFETY: the contract covers the queue and the fences.
        let signalled = unsafe { self.signal_fences(queue.handle, frames) };
        let _reading = read_ahead(frames);
        // SAFETY: the fence is ours, and has been submitted.
        let ended = unsafe {
            let raw = &self.0.raw;
            raw.wait_for_fences(&[done], true, u64::MAX)
                .and_then(|()| raw.reset_fences(&[done]))
        };
        // The semaphores are consumed, so Vulkan allows no lesser error.
        signalled
            .and(ended.map_err(Error::from))
            .map_err(|_| vk::Result::ERROR_DEVICE_LOST.into())
    }

    /// A submit signals one fence, so each of the application's takes another.
    unsafe fn signal_fences(&self, queue: vk::Queue, frames: &[PresentedImage<'_>]) -> Result<()> {
        let mut fences = frames
            .iter()
            .map(|frame| frame.fence)
            .filter(|fence| !fence.is_null());
        // SAFETY: the contract covers the queue and the fences.
        fences.try_for_each(|fence| unsafe { self.submit(queue, &[], fence) })
    }

    /// Submits `batch`, and gives each frame a descriptor that signals at its end.
    unsafe fn submit_with_fences(
        &self,
        queue: vk::Queue,
        batch: vk::SubmitInfo<'_>,
        frames: &mut [PresentedImage<'_>],
    ) -> Result<()> {
        let signals = frames.iter().filter_map(|frame| frame.signals);
        let semaphores: SmallVec<[_; 8]> = signals.clone().flat_map(|one| one.semaphore).collect();
        let fences: SmallVec<[_; 8]> = signals.map(|one| one.fence).collect();
        let clocks: SmallVec<[_; 8]> = frames
            .iter()
            .map(|frame| frame.swapchain.wayland.now())
            .collect();
        // SAFETY: the contract covers the queue and the waits, and the submits are idle.
        unsafe { self.submit(queue, &[batch.signal_semaphores(&semaphores)], fences[0]) }?;

        let rest = || {
            for (place, frame) in frames.iter_mut().enumerate() {
                if place > 0 {
                    // SAFETY: as above. Each swapchain may be dropped without the others.
                    unsafe { self.submit(queue, &[], fences[place]) }?;
                }
                frame.swapchain.submits.mark_submitted(frame.index);
            }
            // SAFETY: the contract covers the queue and the fences.
            unsafe { self.signal_fences(queue, frames) }?;
            let _reading = read_ahead(frames);
            for (frame, submitted) in frames.iter_mut().zip(clocks) {
                let copy = frame.swapchain.backings.images[frame.index].cpu_copy();
                // SAFETY: a swapchain drops its submits before its images.
                frame.render =
                    unsafe { frame.swapchain.submits.render(frame.index, copy, submitted) }?;
            }
            Ok(())
        };
        // The semaphores are consumed, so Vulkan allows no lesser error. A swapchain
        // whose fence was not submitted must still find its commands idle.
        rest().map_err(|_: Error| {
            let _ = frames[0]
                .swapchain
                .submits
                .wait(frames[0].index, Duration::MAX);
            vk::Result::ERROR_DEVICE_LOST.into()
        })
    }
}

/// Admits each frame that can be shown, and gathers the commands to run for them.
fn admit(
    frames: &mut [PresentedImage<'_>],
    family: u32,
) -> Result<SmallVec<[vk::CommandBuffer; 8]>> {
    let mut work = SmallVec::new();
    for frame in frames {
        let Swapchain {
            wayland,
            submits,
            commands,
            backings,
            factory,
            ..
        } = &mut *frame.swapchain;
        frame.signals = None;
        if factory.config.forgiving && wayland.seize(frame.index)? {
            log::error!("an image that was not acquired is presented all the same");
            // An image gets its buffer when it is first acquired.
            let shared = backings.images[frame.index].share(wayland, frame.index);
            shared.inspect_err(|_| _ = wayland.release(frame.index))?;
        }
        frame.result = match wayland.admit(frame.index, &frame.present, wayland.now()) {
            Ok(mut ticket) => {
                if factory.config.mode_is_hidden {
                    ticket.mode_unknown();
                }
                frame.ticket = Some(ticket);
                // The compositor may have withdrawn its global.
                let carries =
                    backings.sync != Synchronisation::CommitFence || wayland.takes_commit_fences();
                frame.signals = submits.prepare(frame.index)?.filter(|_| carries);
                work.extend(commands.get(factory, &backings.images, family, frame.index)?);
                Ok(())
            }
            Err(error) if refusal(&error).is_some() => Err(error),
            Err(error) => return Err(error),
        };
    }
    Ok(work)
}

/// Has the compositor's releases read while the device works, until the result is dropped.
/// Between its calls a program may disconnect, so the layer can read only during one.
fn read_ahead(frames: &[PresentedImage<'_>]) -> impl Sized + use<> {
    let reads = frames
        .iter()
        .filter_map(|PresentedImage { swapchain, .. }| {
            // Large images that the CPU draws in should be few, to stay in its cache.
            let few = !swapchain.backings.path.is_dmabuf() && !swapchain.config().is_tiny();
            swapchain.wayland.read_ahead(few)
        });
    reads.collect::<SmallVec<[_; 8]>>()
}

/// Commits the admitted frames, whose queue operations have ended or carry a fence.
fn commit(frames: &mut [PresentedImage<'_>]) {
    let mut order = SmallVec::<[_; 8]>::new();
    let several = frames.len() > 1;
    for (place, frame) in frames.iter_mut().enumerate() {
        let Some(ticket) = &frame.ticket else {
            continue;
        };
        let copy = frame.swapchain.backings.images[frame.index].cpu_copy();
        if let (Some(copy), None) = (copy, &frame.render) {
            // SAFETY: the rendering has ended, and the compositor does not hold the buffer.
            unsafe { copy.run() };
        }
        let wayland = &frame.swapchain.wayland;
        let rendering = wayland.hand_over(frame.index, frame.render.take());
        order.push((
            several.then(|| wayland.stream.delay(ticket)),
            place,
            rendering,
        ));
    }
    // One frame's wait for its target must not hold up a frame that is due sooner.
    order.sort_unstable_by_key(|&(delay, place, _)| (delay, place));
    for (_, place, rendering) in order {
        let frame = &mut frames[place];
        if let Some(ticket) = frame.ticket.take() {
            let wayland = &frame.swapchain.wayland;
            frame.result = wayland.commit(ticket, frame.index, frame.present.damage, rendering);
        }
    }
}
