//! Semaphores that the application may wait on, although the driver has them as unsignalled.
//!
//! What such a semaphore stands for has already happened, so its wait is *met*, and is
//! left out of the call that has it. There are two kinds:
//!
//! - An acquire has no queue, so on some drivers its semaphore would cost a submit that
//!   does nothing. Where the image is ready at once, the semaphore is only listed here.
//! - A present that is refused, as with a full results queue, has used up its semaphores.
//!   Programs present again with the same ones, and would wait for ever.
//!
//! A semaphore leaves the list when it is waited on, signalled afresh or destroyed.

use std::sync::Mutex;

use ash::prelude::VkResult;
use ash::vk;
use smallvec::SmallVec;

use super::registry::lock;

/// There is about one for each acquired image.
#[derive(Default)]
pub struct MetWaits(Mutex<Vec<vk::Semaphore>>);

impl MetWaits {
    pub fn is_empty(&self) -> bool {
        lock(&self.0).is_empty()
    }

    pub fn add(&self, semaphore: vk::Semaphore) {
        let mut all = lock(&self.0);
        if !all.contains(&semaphore) {
            all.push(semaphore);
        }
    }

    /// Takes `semaphore` off the list, and says whether it was there.
    pub fn forget(&self, semaphore: vk::Semaphore) -> bool {
        let mut all = lock(&self.0);
        let before = all.len();
        all.retain(|&other| other != semaphore);
        all.len() < before
    }

    /// Runs a queue operation, which takes its semaphores off the list.
    ///
    /// They are taken before it runs, as another thread may reuse one as soon as it has.
    /// One that fails leaves the list as it was.
    pub fn consume(&self, operation: impl FnOnce(&mut Met<'_>) -> VkResult<()>) -> VkResult<()> {
        let mut met = Met {
            list: self,
            taken: SmallVec::new(),
        };
        let outcome = operation(&mut met);
        if matches!(
            outcome,
            Err(vk::Result::ERROR_OUT_OF_HOST_MEMORY
                | vk::Result::ERROR_OUT_OF_DEVICE_MEMORY
                | vk::Result::ERROR_UNKNOWN)
        ) {
            lock(&self.0).extend(met.taken);
        }
        outcome
    }
}

/// The semaphores that one queue operation has taken off the list.
pub struct Met<'a> {
    list: &'a MetWaits,
    taken: SmallVec<[vk::Semaphore; 16]>,
}

impl Met<'_> {
    /// The operation waits on `semaphore` or signals it. If this returns true, a wait is
    /// met, and must not reach the driver.
    pub fn take(&mut self, semaphore: vk::Semaphore) -> bool {
        let met = self.list.forget(semaphore);
        self.taken.extend(met.then_some(semaphore));
        met
    }

    /// Has those of `waits` that are met really signalled, by `signal`.
    pub fn make_real(
        &mut self,
        waits: &[vk::Semaphore],
        signal: impl FnOnce(&[vk::Semaphore]) -> VkResult<()>,
    ) -> VkResult<()> {
        let before = self.taken.len();
        waits.iter().for_each(|&semaphore| _ = self.take(semaphore));
        if self.taken.len() > before {
            signal(&self.taken[before..])?;
            self.taken.truncate(before);
        }
        Ok(())
    }
}
