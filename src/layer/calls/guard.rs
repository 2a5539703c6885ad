//! What every entry point begins with: finding its state, and letting no panic out.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use ash::prelude::VkResult;
use ash::vk::{self, Handle};

use crate::layer::state::device::{DEVICES, Device};
use crate::layer::state::instance::{INSTANCES, Instance};
use crate::layer::state::registry::key;

/// Runs the body of an entry point. A panic gives `None`.
pub fn caught<R>(body: impl FnOnce() -> R) -> Option<R> {
    catch_unwind(AssertUnwindSafe(body)).ok()
}

/// The same, for one that returns a code. `Err` carries any but `SUCCESS`.
pub fn guard(body: impl FnOnce() -> VkResult<()>) -> vk::Result {
    let outcome = caught(body).unwrap_or(Err(vk::Result::ERROR_UNKNOWN));
    outcome.err().unwrap_or(vk::Result::SUCCESS)
}

/// Runs the body of an entry point whose first argument is an instance or a physical device.
pub unsafe fn on_instance(
    handle: impl Handle,
    body: impl FnOnce(&Arc<Instance>) -> VkResult<()>,
) -> vk::Result {
    // SAFETY: a command's first handle is live or null, and is a dispatchable one.
    let key = unsafe { key(handle) };
    guard(|| body(&INSTANCES.get(key).ok_or(vk::Result::ERROR_UNKNOWN)?))
}

/// Runs the body of an entry point whose first argument is a device or a queue.
pub unsafe fn on_device(
    handle: impl Handle,
    body: impl FnOnce(&Device) -> VkResult<()>,
) -> vk::Result {
    // SAFETY: a command's first handle is live or null, and is a dispatchable one.
    let key = unsafe { key(handle) };
    guard(|| body(&*DEVICES.get(key).ok_or(vk::Result::ERROR_UNKNOWN)?))
}
