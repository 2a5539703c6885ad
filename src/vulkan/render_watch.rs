//! Measuring when rendering ends, for frames that the driver's swapchain presents.

use ash::vk;
use smallvec::{SmallVec, smallvec};

use super::device::{Device, Queue};
use super::owned::Owner;
use super::submits::{Signals, Submits};
use crate::timing::Time;
use crate::wayland::Render;
use crate::{Error, Result};

/// Puts a submit between the program's rendering and the driver's present.
/// Dropping it waits for those submits.
pub(crate) struct RenderWatch {
    device: Device,
    submits: Submits,
}

impl RenderWatch {
    /// For a swapchain with this many images.
    pub fn new(device: &Device, images: usize) -> Result<Self> {
        let device = device.clone();
        let owner = Owner {
            device: device.clone(),
            allocator: None,
        };
        let submits = Submits::new(owner, images)?;
        Ok(Self { device, submits })
    }

    /// Whether [`submit`](Self::submit) returns while rendering runs. A software
    /// driver finishes its work before it gives a sync file.
    pub fn overlaps(&self) -> bool {
        self.device.0.sync_export.is_some() && !self.device.0.adapter.is_software()
    }

    /// Waits on the queue for `wait`, and signals the same semaphores again, for the driver's
    /// present of `image`. Returns a sync file of that moment, or `None` if it has just passed.
    ///
    /// After any error but a lost device, nothing has happened.
    ///
    /// # Safety
    ///
    /// The queue and the semaphores are as `vkQueuePresentKHR` requires.
    pub unsafe fn submit(
        &mut self,
        queue: Queue,
        wait: &[vk::Semaphore],
        image: usize,
        now: Time,
    ) -> Result<Option<Render>> {
        let no_image = || Error::Invalid(format!("the swapchain has no image {image}"));
        let Signals { semaphore, fence } = self.submits.prepare(image)?.ok_or_else(no_image)?;
        let stages: SmallVec<[_; 16]> = smallvec![vk::PipelineStageFlags::ALL_COMMANDS; wait.len()];
        let signals: SmallVec<[_; 16]> = wait.iter().copied().chain(semaphore).collect();
        let batch = vk::SubmitInfo::default()
            .wait_semaphores(wait)
            .wait_dst_stage_mask(&stages)
            .signal_semaphores(&signals);
        // SAFETY: the caller vouches for the queue and the waits, and our own objects are idle.
        unsafe { self.device.submit(queue.handle, &[batch], fence) }?;
        self.submits.mark_submitted(image);
        let file = self.submits.export(image);
        let file = file.map_err(|_| vk::Result::ERROR_DEVICE_LOST)?;
        Ok(file.map(|file| Render {
            file,
            submitted: now,
        }))
    }
}
