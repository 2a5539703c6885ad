//! Learning when rendering ends, for frames that the driver's swapchain presents.

use std::os::fd::{AsFd, OwnedFd};
use std::time::Duration;

use ash::vk;
use smallvec::{SmallVec, smallvec};

use super::device::{Device, Queue};
use super::owned::{Owned, Owner};
use super::submits::{Signals, Submits, export};
use crate::wayland::wait_for_sync_file;
use crate::{Error, Result, log};

/// Rendering that still runs, and whose semaphore has been [taken over](RenderWatch::take_over).
pub(crate) struct Relayed {
    /// It signals when the rendering ends.
    pub file: OwnedFd,
    /// So does this, which the driver's present must wait on in place of the program's.
    pub semaphore: vk::Semaphore,
}

/// Gets a sync file of each frame's rendering. Dropping it waits for the submits that it made.
pub(crate) struct RenderWatch {
    submits: Submits,
    /// Each gets a sync file by a temporary import, and one present of the driver's waits on it.
    /// Vulkan allows the next import only once that wait is over. There are two for each image,
    /// used alternately, so by then the image has been acquired and presented again.
    relays: Vec<Option<Owned<vk::Semaphore>>>,
    owner: Owner,
}

impl RenderWatch {
    /// For a swapchain with this many images.
    pub fn new(device: &Device, images: usize) -> Result<Self> {
        let owner = Owner {
            device: device.clone(),
            allocator: None,
        };
        Ok(Self {
            submits: Submits::new(owner.clone(), images, None)?,
            relays: (0..2 * images).map(|_| None).collect(),
            owner,
        })
    }

    /// Uses up the program's semaphore `wait` for a present of `image`, with no submit. After
    /// `Ok(None)` the rendering has ended. After an error nothing has happened.
    ///
    /// # Safety
    ///
    /// The semaphore was made exportable as a sync file, and its signal has been submitted.
    pub unsafe fn take_over(
        &mut self,
        wait: vk::Semaphore,
        image: usize,
    ) -> Result<Option<Relayed>> {
        let extension = self.owner.device.0.sync_export.as_ref();
        let extension = extension.ok_or(vk::Result::ERROR_FEATURE_NOT_PRESENT)?;
        // SAFETY: the caller's contract is the same.
        let file = unsafe { export(extension, wait) }.inspect_err(|error| {
            log::error!("the driver gave no sync file ({error:?}), so a present costs a submit");
        })?;
        let Some(file) = file.filter(|file| !wait_for_sync_file(file.as_fd(), Duration::ZERO))
        else {
            return Ok(None);
        };
        let Some(semaphore) = self.relay(&file, image) else {
            wait_for_sync_file(file.as_fd(), Duration::MAX);
            return Ok(None);
        };
        Ok(Some(Relayed { file, semaphore }))
    }

    fn relay(&mut self, file: &OwnedFd, image: usize) -> Option<vk::Semaphore> {
        let pair = self.relays.get_mut(2 * image..2 * image + 2)?;
        pair.swap(0, 1);
        if pair[0].is_none() {
            pair[0] = self.owner.exportable_semaphore().ok()?;
        }
        let semaphore = pair[0].as_ref()?.handle;
        // SAFETY: the semaphore is ours, and its last wait is over: see `relays`.
        let imported = unsafe { self.owner.device.import_into(semaphore, Some(file.as_fd())) };
        imported.ok()?.then_some(semaphore)
    }

    /// Whether a sync file can be had while rendering runs. A software
    /// driver finishes its work before it gives a sync file.
    pub fn overlaps(&self) -> bool {
        self.owner.device.0.sync_export.is_some() && !self.owner.device.0.adapter.is_software()
    }

    /// The other way, for semaphores that cannot be exported. The frame then also waits for all
    /// earlier work on `queue`.
    ///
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
    ) -> Result<Option<OwnedFd>> {
        let no_image = || Error::Invalid(format!("the swapchain has no image {image}"));
        let Signals { semaphore, fence } = self.submits.prepare(image)?.ok_or_else(no_image)?;
        let stages: SmallVec<[_; 16]> = smallvec![vk::PipelineStageFlags::ALL_COMMANDS; wait.len()];
        let signals: SmallVec<[_; 16]> = wait.iter().copied().chain(semaphore).collect();
        let batch = vk::SubmitInfo::default()
            .wait_semaphores(wait)
            .wait_dst_stage_mask(&stages)
            .signal_semaphores(&signals);
        // SAFETY: the contract covers the queue and the waits, and our own objects are idle.
        unsafe { self.owner.device.submit(queue.handle, &[batch], fence) }?;
        self.submits.mark_submitted(image);
        let file = self.submits.export(image);
        Ok(file.map_err(|_| vk::Result::ERROR_DEVICE_LOST)?)
    }
}
