//! What a capture can say of a window, apart from its frames.

use std::hash::{BuildHasher, RandomState};
use std::time::Instant;

use super::WindowInfo;

/// A recorded surface gets empty damage with this `x`, and its window's number as `y`.
/// By that the proxy knows the window, whose frames are in the capture already.
pub const DAMAGE_MARK: i32 = -0x7770;

impl WindowInfo {
    /// The window with this number, of which nothing more is known.
    pub fn new(window: u32) -> Self {
        Self {
            window,
            ..Self::default()
        }
    }
}

/// A number by which a capture can tell one window from all others.
///
/// It is random, since many processes may add to one capture. It is never 0, and fits an `i32`.
pub fn new_window_number() -> u32 {
    (random_number() >> 1).max(1)
}

/// A number that is unlikely to repeat, in this process or another. A process
/// id would not do: those repeat across namespaces and `exec`.
pub(super) fn random_number() -> u32 {
    // A forked child inherits the hasher's keys, so the input must differ too.
    RandomState::new().hash_one((std::process::id(), Instant::now())) as u32
}
