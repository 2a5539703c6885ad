//! State that one thread changes and others wait on.

use std::ops::{Deref, DerefMut};
use std::sync::PoisonError;
use std::time::Duration;

use super::sync::{Condvar, Mutex, MutexGuard};

/// What a waiter makes of the state.
pub enum Poll<R> {
    Ready(R),
    /// Look again after a change, or after this long.
    Sleep(Duration),
}

pub struct Monitor<T> {
    inner: Mutex<Inner<T>>,
    changed: Condvar,
}

struct Inner<T> {
    value: T,
    sleepers: usize,
}

pub struct Locked<'a, T>(MutexGuard<'a, Inner<T>>);

impl<T> Monitor<T> {
    pub fn new(value: T) -> Self {
        Self {
            inner: Mutex::new(Inner { value, sleepers: 0 }),
            changed: Condvar::new(),
        }
    }

    /// For changes that no waiter cares about. A panic elsewhere must not spread
    /// to the host's threads, so poison is ignored.
    pub fn lock(&self) -> Locked<'_, T> {
        Locked(self.inner.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Changes the state and wakes the waiters. With none it makes no system call.
    pub fn update<R>(&self, change: impl FnOnce(&mut T) -> R) -> R {
        let mut locked = self.lock();
        let result = change(&mut locked);
        let wake = locked.0.sleepers > 0;
        drop(locked);
        if wake {
            self.changed.notify_all();
        }
        result
    }

    /// Sleeps until `check` is ready.
    pub fn wait<R>(&self, mut check: impl FnMut(&mut T) -> Poll<R>) -> R {
        let Locked(mut inner) = self.lock();
        loop {
            let timeout = match check(&mut inner.value) {
                Poll::Ready(result) => return result,
                Poll::Sleep(timeout) => timeout.min(Duration::from_secs(3600)),
            };
            inner.sleepers += 1;
            let woken = self.changed.wait_timeout(inner, timeout);
            inner = woken.unwrap_or_else(PoisonError::into_inner).0;
            inner.sleepers -= 1;
        }
    }
}

impl<T> Deref for Locked<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0.value
    }
}

impl<T> DerefMut for Locked<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0.value
    }
}
