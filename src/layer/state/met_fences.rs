//! Fences that the application takes for signalled, although the driver has them as unsignalled.
//!
//! An acquire has no queue. Where its fence cannot import a sync file, only a submit could signal
//! it, and that would wait behind the application's own work. So the acquire waits until its
//! image is ready, and the fence is only listed here. It is then *met*, until it is reset,
//! given another payload or destroyed.

use std::sync::Mutex;

use ash::vk;
use smallvec::SmallVec;

use super::registry::lock;

#[derive(Default)]
pub struct MetFences(Mutex<Vec<vk::Fence>>);

impl MetFences {
    pub fn add(&self, fence: vk::Fence) {
        let met = &mut *lock(&self.0);
        if !met.contains(&fence) {
            met.push(fence);
        }
    }

    pub fn has(&self, fence: vk::Fence) -> bool {
        lock(&self.0).contains(&fence)
    }

    /// Takes `fences` off the list, and says whether any was there.
    pub fn remove(&self, fences: &[vk::Fence]) -> bool {
        let met = &mut *lock(&self.0);
        let before = met.len();
        met.retain(|fence| !fences.contains(fence));
        met.len() < before
    }

    /// Those of `fences` that are not met. `None` if that is all of them.
    pub fn rest_of(&self, fences: &[vk::Fence]) -> Option<SmallVec<[vk::Fence; 8]>> {
        let met = lock(&self.0);
        let rest = fences.iter().copied().filter(|fence| !met.contains(fence));
        (rest.clone().count() < fences.len()).then(|| rest.collect())
    }
}
