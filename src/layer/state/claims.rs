//! The windows that a program paces or records itself, with its own copy of this library.
//!
//! Its frames also pass through the layer, which would hold and record each a second time.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use super::surface::WindowId;
use crate::log;
use crate::profile::{self, Recorder};
use crate::sys::lock;

/// The program decides when each frame starts.
pub const PACES: u32 = 1;
/// The program records the window to `WAYPACE_CAPTURE`.
pub const RECORDS: u32 = 2;

/// A claim outlives the window's surfaces and swapchains, so it is the process's.
static CLAIMS: Mutex<BTreeMap<WindowId, u32>> = Mutex::new(BTreeMap::new());

/// Replaces a window's claims. With none, the window is forgotten.
pub fn set(window: WindowId, claims: u32) {
    let before = match claims {
        0 => lock(&CLAIMS).remove(&window),
        _ => lock(&CLAIMS).insert(window, claims),
    };
    if claims & !before.unwrap_or(0) & PACES != 0 {
        log::info!("the program paces a window itself, so the layer does not hold it");
    }
}

pub fn has(window: WindowId, claim: u32) -> bool {
    lock(&CLAIMS).get(&window).is_some_and(|it| it & claim != 0)
}

/// `WAYPACE_CAPTURE`, for a window whose records are dropped while the program makes its own.
pub fn recording(window: WindowId) -> Option<Arc<Recorder>> {
    let is_claimed = |window| has(WindowId(window), RECORDS);
    Some(Arc::new(
        profile::ambient()?.muted_by((is_claimed, window.0)),
    ))
}
