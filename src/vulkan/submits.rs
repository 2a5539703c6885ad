//! The queue operations of presents that did not wait for them.

use std::os::fd::{FromRawFd, OwnedFd};
use std::sync::Arc;
use std::time::Duration;

use ash::vk;

use super::factory::{Factory, Owned};
use crate::{Error, Result, log};

/// The last submit of each image. There are none if presents wait for rendering.
pub struct Submits {
    factory: Arc<Factory>,
    images: Vec<Submit>,
}

struct Submit {
    /// The image's present signals it, and exports it at once as a sync file,
    /// which unsignals it. One that could not be exported is made anew.
    semaphore: Option<Owned<vk::Semaphore>>,
    /// The same present signals it. The image's next acquire waits for it and
    /// resets it, which frees the semaphore and the command buffer.
    fence: Owned<vk::Fence>,
    pending: bool,
}

impl Submits {
    pub fn new(factory: &Arc<Factory>, count: usize) -> Result<Self> {
        let submit = |_| {
            let (semaphore, fence) = (Some(exportable(factory)?), factory.fence()?);
            Ok(Submit {
                semaphore,
                fence,
                pending: false,
            })
        };
        let images = (0..count).map(submit).collect::<Result<_>>()?;
        Ok(Self {
            factory: factory.clone(),
            images,
        })
    }

    /// Waits for the last present of image `index`. A compositor that drops a
    /// frame may release its buffer before the rendering has ended.
    pub fn wait(&mut self, index: usize, timeout: Duration) -> Result<()> {
        let Some(submit) = self.images.get_mut(index).filter(|submit| submit.pending) else {
            return Ok(());
        };
        let (device, fence) = (self.factory.raw(), [submit.fence.handle]);
        let nanos = timeout.as_nanos().try_into().unwrap_or(u64::MAX);
        // SAFETY: the fence is ours, and has been submitted.
        match unsafe { device.wait_for_fences(&fence, true, nanos) } {
            Err(vk::Result::TIMEOUT) => return Err(Error::Timeout),
            result => result?,
        }
        // SAFETY: its work has ended.
        unsafe { device.reset_fences(&fence) }?;
        submit.pending = false;
        Ok(())
    }

    /// What a present of image `index` is to signal, unless it must wait.
    pub fn prepare(&mut self, index: usize) -> Result<Option<(vk::Semaphore, vk::Fence)>> {
        self.wait(index, Duration::MAX)?;
        let Some(submit) = self.images.get_mut(index) else {
            return Ok(None);
        };
        let semaphore = submit
            .semaphore
            .take()
            .map_or_else(|| exportable(&self.factory), Ok)?;
        Ok(Some((
            submit.semaphore.insert(semaphore).handle,
            submit.fence.handle,
        )))
    }

    /// The fence of image `index` has been submitted.
    pub fn mark_submitted(&mut self, index: usize) {
        self.images[index].pending = true;
    }

    /// The sync file of the present just submitted, or `None` once that has ended.
    pub fn export(&mut self, index: usize) -> Result<Option<OwnedFd>> {
        let (Some(extension), Some(semaphore)) = (
            &self.factory.device.0.sync_export,
            &self.images[index].semaphore,
        ) else {
            return self.wait(index, Duration::MAX).map(|()| None);
        };
        let info = vk::SemaphoreGetFdInfoKHR::default()
            .semaphore(semaphore.handle)
            .handle_type(vk::ExternalSemaphoreHandleTypeFlags::SYNC_FD);
        // SAFETY: the semaphore is exportable, and its signal has been submitted.
        match unsafe { extension.get_semaphore_fd(&info) } {
            // SAFETY: the descriptor is new and ours. -1 stands for a file that has signalled.
            Ok(fd) => Ok((fd >= 0).then(|| unsafe { OwnedFd::from_raw_fd(fd) })),
            Err(error) => {
                log::error!(
                    "the driver gave no sync file ({error:?}), so the present waits for rendering"
                );
                self.wait(index, Duration::MAX)?;
                self.images[index].semaphore = None;
                Ok(None)
            }
        }
    }
}

fn exportable(factory: &Arc<Factory>) -> Result<Owned<vk::Semaphore>> {
    let mut export = vk::ExportSemaphoreCreateInfo::default()
        .handle_types(vk::ExternalSemaphoreHandleTypeFlags::SYNC_FD);
    let info = vk::SemaphoreCreateInfo::default().push_next(&mut export);
    // SAFETY: there are submits only where the driver exports this type.
    let semaphore = unsafe { factory.raw().create_semaphore(&info, factory.allocator()) }?;
    Ok(factory.own(semaphore, ash::Device::destroy_semaphore))
}

impl Drop for Submits {
    /// The application cannot wait for work that it does not know of.
    fn drop(&mut self) {
        for index in 0..self.images.len() {
            // On a lost device nothing is pending either.
            let _ = self.wait(index, Duration::MAX);
        }
    }
}
