//! Whether a queue that presents is also used by another thread.
//!
//! A program that shares a queue guards it with a mutex, and holds that through each present.
//! A hold inside present would then stop the other thread too.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use ash::vk;

use crate::sys::lock;
use crate::{settings, sys};

/// How long a queue counts as shared after another thread has used it.
const MEMORY: Duration = Duration::from_secs(2);

#[derive(Default)]
struct Users {
    presenting_thread: usize,
    /// When another thread last used the queue.
    other: Option<Instant>,
}

/// It stays empty unless the user has asked for the hold.
#[derive(Default)]
pub struct QueueUsers(Mutex<BTreeMap<vk::Queue, Users>>);

impl QueueUsers {
    /// This thread submits to `queue`, or waits for it.
    pub fn note_use(&self, queue: vk::Queue) {
        if settings::get().low_latency
            && let Some(users) = lock(&self.0).get_mut(&queue)
            && users.presenting_thread != sys::this_thread()
        {
            users.other = Some(Instant::now());
        }
    }

    /// This thread presents from `queue`. Returns whether it shares that.
    pub fn note_present(&self, queue: vk::Queue) -> bool {
        if !settings::get().low_latency {
            return false;
        }
        let mut all = lock(&self.0);
        let users = all.entry(queue).or_default();
        users.presenting_thread = sys::this_thread();
        users.other.is_some_and(|time| time.elapsed() < MEMORY)
    }
}
