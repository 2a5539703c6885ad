//! The frame loop: when to begin each frame, and what moment to draw, over any presenter.
//!
//! A [`FrameLoop`] belongs to a window, and outlives its swapchains. Each [`Frame`] is
//! begun and then ended. The [crate's front page](crate) has a whole program.

mod frame;
mod handle;
mod history;
mod host;
mod layer_claim;
mod outlet;
mod spans;
mod timeline;
mod timestamp;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use crate::timing::pace::Policy;
pub use frame::{Frame, PresentStatus};
pub use handle::FrameLoop;
pub use history::{FrameResult, Stats};
pub use timestamp::Timestamp;

/// The program's own code may panic under one of these locks. What they guard stays usable.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
