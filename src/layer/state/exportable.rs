//! The program's semaphores that can be exported as sync files, since we made them so.
//!
//! Such a file tells when a frame's rendering ends. The other way to learn that is a submit of
//! ours, which makes the frame wait for all earlier work on its queue. Mesa's present does not.

use std::collections::BTreeSet;
use std::sync::Mutex;

use ash::vk;

use super::registry::lock;

/// There is no set on a device that has no use for such files.
pub struct Exportable(Option<Mutex<BTreeSet<vk::Semaphore>>>);

impl Exportable {
    pub fn new(is_wanted: bool) -> Self {
        Self(is_wanted.then(Mutex::default))
    }

    pub fn is_wanted(&self) -> bool {
        self.0.is_some()
    }

    pub fn add(&self, semaphore: vk::Semaphore) {
        self.0
            .iter()
            .for_each(|set| _ = lock(set).insert(semaphore));
    }

    /// The semaphore is destroyed, or gets a payload that may not be exportable, as from an acquire.
    pub fn forget(&self, semaphore: vk::Semaphore) {
        self.0
            .iter()
            .for_each(|set| _ = lock(set).remove(&semaphore));
    }

    pub fn has(&self, semaphore: vk::Semaphore) -> bool {
        self.0.iter().any(|set| lock(set).contains(&semaphore))
    }
}
