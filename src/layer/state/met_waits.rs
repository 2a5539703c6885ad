//! Semaphores that the application may wait on, although the driver has them as unsignalled.
//!
//! What such a semaphore stands for has already happened, so its wait is *met*, and is
//! left out of the call that has it. There are two kinds:
//!
//! - An acquire has no queue to signal its semaphore on. Where that cannot import a sync file,
//!   or need not, the acquire waits until its image is ready, and only lists it here.
//! - A present that is refused, as with a full results queue, has used up its semaphores.
//!   Programs present again with the same ones, and would wait for ever. An overlay above us
//!   waits on the program's semaphores in a submit of its own, and presents with another. So
//!   the waits of the submits that led straight to the present are met too.
//!
//! A semaphore leaves the list when it is waited on, signalled afresh or destroyed.

use std::collections::HashSet;
use std::sync::Mutex;

use ash::prelude::VkResult;
use ash::vk;
use smallvec::SmallVec;

use crate::sys::lock;

/// There is about one for each acquired image.
#[derive(Default)]
pub struct MetWaits(Mutex<Lists>);

#[derive(Default)]
struct Lists {
    met: HashSet<vk::Semaphore>,
    /// What the device's latest submit signals.
    last_signals: Vec<vk::Semaphore>,
    /// What that submit waited on, as did those that led to it. None has been signalled since.
    last_waits: Vec<vk::Semaphore>,
}

impl Lists {
    fn leads_to(&self, waits: &[vk::Semaphore]) -> bool {
        waits.iter().any(|wait| self.last_signals.contains(wait))
    }
}

impl MetWaits {
    pub fn is_empty(&self) -> bool {
        lock(&self.0).met.is_empty()
    }

    pub fn add(&self, semaphore: vk::Semaphore) {
        lock(&self.0).met.insert(semaphore);
    }

    /// A submit is about to be made, which has these binary semaphores and no others. One
    /// that is not so simple passes none.
    pub fn note_submit(&self, waits: &[vk::Semaphore], signals: &[vk::Semaphore]) {
        let lists = &mut *lock(&self.0);
        if !lists.leads_to(waits) {
            lists.last_waits.clear();
        }
        lists.last_waits.retain(|wait| !waits.contains(wait));
        lists.last_waits.extend(waits);
        lists.last_waits.retain(|wait| !signals.contains(wait));
        lists.last_signals.clear();
        lists.last_signals.extend(signals);
    }

    /// A present that named `waits` is refused, and its rendering has ended.
    pub fn note_refusal(&self, waits: &[vk::Semaphore]) {
        let lists = &mut *lock(&self.0);
        if lists.leads_to(waits) {
            lists.met.extend(lists.last_waits.drain(..));
        }
        lists.met.extend(waits);
    }

    /// `semaphore` is destroyed, or is signalled by something other than a submit.
    pub fn forget(&self, semaphore: vk::Semaphore) {
        lock(&self.0).last_waits.retain(|&wait| wait != semaphore);
        self.remove(semaphore);
    }

    /// Takes `semaphore` off the list, and says whether it was there.
    pub fn remove(&self, semaphore: vk::Semaphore) -> bool {
        lock(&self.0).met.remove(&semaphore)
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
            lock(&self.0).met.extend(met.taken);
            self.note_submit(&[], &[]);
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
        let met = self.list.remove(semaphore);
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
