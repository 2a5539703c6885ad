//! Some of a device's fences or semaphores, which any thread may list or take off the list.

use std::collections::HashSet;
use std::hash::Hash;
use std::sync::Mutex;

use crate::sys::lock;

/// It keeps its room, so a steady frame allocates nothing.
#[derive(Default)]
pub struct HandleSet<H>(Mutex<HashSet<H>>);

impl<H: Copy + Eq + Hash> HandleSet<H> {
    pub fn add(&self, handles: &[H]) {
        lock(&self.0).extend(handles);
    }

    pub fn has(&self, handle: H) -> bool {
        lock(&self.0).contains(&handle)
    }

    /// Says whether it was there.
    pub fn remove(&self, handle: H) -> bool {
        lock(&self.0).remove(&handle)
    }
}
