//! Semaphores that a present has used up, although the driver still has them as signalled.
//!
//! On lavapipe, a submit that waits on a binary semaphore blocks until the work that signals
//! it has run. So a present that passed its semaphores on would wait for rendering after all.
//! With one queue they order nothing: a fence or a barrier covers all earlier work there.
//!
//! Such a present therefore *skips* its waits. Each is made just before its semaphore is next
//! signalled, by when the rendering is usually over, and is forgotten if that is destroyed.
//! An acquire has no queue to make one on. Ours has the semaphore count as
//! [met](super::met_waits), and Mesa's lends it a temporary payload.

use std::sync::Mutex;

use ash::prelude::VkResult;
use ash::vk;
use smallvec::{SmallVec, smallvec};

use super::registry::lock;

/// There is about one for each image.
#[derive(Default)]
pub struct SkippedWaits(Mutex<Vec<vk::Semaphore>>);

impl SkippedWaits {
    pub fn add(&self, waits: &[vk::Semaphore]) {
        lock(&self.0).extend(waits);
    }

    pub fn has(&self, semaphore: vk::Semaphore) -> bool {
        lock(&self.0).contains(&semaphore)
    }

    pub fn forget(&self, semaphore: vk::Semaphore) {
        lock(&self.0).retain(|&other| other != semaphore);
    }

    /// The driver is about to signal `signals`. If any has a skipped wait, `submit` gets
    /// the batch that makes it.
    pub fn make_up(
        &self,
        signals: impl IntoIterator<Item = vk::Semaphore>,
        submit: impl FnOnce(vk::SubmitInfo<'_>) -> VkResult<()>,
    ) -> VkResult<()> {
        let mut waits = SmallVec::<[_; 16]>::new();
        let mut all = lock(&self.0);
        for signal in signals {
            waits.extend(all.extract_if(.., |other| *other == signal));
        }
        drop(all);
        if waits.is_empty() {
            return Ok(());
        }
        let stages: SmallVec<[_; 16]> =
            smallvec![vk::PipelineStageFlags::ALL_COMMANDS; waits.len()];
        let batch = vk::SubmitInfo::default()
            .wait_semaphores(&waits)
            .wait_dst_stage_mask(&stages);
        submit(batch).inspect_err(|_| self.add(&waits))
    }
}
