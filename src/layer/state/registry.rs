//! From a Vulkan handle to our state for it.

use std::collections::BTreeMap;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use ash::prelude::VkResult;
use ash::vk::{self, Handle};

/// Values by handle. No lock is held while one is waited on or dropped.
pub struct Registry<T>(RwLock<BTreeMap<u64, Arc<T>>>);

impl<T> Registry<T> {
    pub const fn new() -> Self {
        Self(RwLock::new(BTreeMap::new()))
    }

    fn read(&self) -> RwLockReadGuard<'_, BTreeMap<u64, Arc<T>>> {
        self.0.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn write(&self) -> RwLockWriteGuard<'_, BTreeMap<u64, Arc<T>>> {
        self.0.write().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn get(&self, handle: impl Handle) -> Option<Arc<T>> {
        self.read().get(&handle.as_raw()).cloned()
    }

    /// For a handle that another thread may be destroying. Its value is then still dropped on
    /// that thread, before the destruction returns. `visit` must not wait for anything long.
    pub fn peek(&self, handle: impl Handle, visit: impl FnOnce(&T)) {
        if let Some(value) = self.read().get(&handle.as_raw()) {
            visit(value);
        }
    }

    pub fn insert(&self, handle: impl Handle, value: T) -> Arc<T> {
        let value = Arc::new(value);
        // An old value is of an object that went without our knowing, so its parts are gone too.
        std::mem::forget(self.write().insert(handle.as_raw(), value.clone()));
        value
    }

    /// For what is costly to learn and never changes.
    pub fn get_or_make(
        &self,
        handle: impl Handle + Copy,
        make: impl FnOnce() -> VkResult<T>,
    ) -> VkResult<Arc<T>> {
        if let Some(known) = self.get(handle) {
            return Ok(known);
        }
        let made = Arc::new(make()?);
        Ok(self.write().entry(handle.as_raw()).or_insert(made).clone())
    }

    pub fn remove(&self, handle: impl Handle) -> Option<Arc<T>> {
        self.write().remove(&handle.as_raw())
    }

    pub fn for_each(&self, mut visit: impl FnMut(&T)) {
        self.read().values().for_each(|value| visit(value));
    }

    /// Forgets what the application never destroyed. Dropping it would talk to a
    /// display that may have been disconnected.
    pub fn leak(&self) {
        let abandoned = std::mem::take(&mut *self.write());
        abandoned.into_values().for_each(std::mem::forget);
    }
}

/// The address of the loader's dispatch table. An instance shares it with its
/// physical devices, and a device with its queues.
#[derive(Clone, Copy)]
pub struct Key(u64);

impl Handle for Key {
    const TYPE: vk::ObjectType = vk::ObjectType::UNKNOWN;

    fn as_raw(self) -> u64 {
        self.0
    }

    fn from_raw(key: u64) -> Self {
        Self(key)
    }
}

/// The key of a dispatchable handle. That of a null one matches nothing.
pub unsafe fn key(handle: impl Handle) -> Key {
    // SAFETY: a dispatchable object begins with the pointer to its table.
    Key(unsafe { (handle.as_raw() as *const usize).as_ref() }.map_or(0, |&table| table as u64))
}
