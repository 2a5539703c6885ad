//! The windows that a program paces or records itself, with its own copy of this library.
//!
//! Its frames also pass through the layer, which would hold and record each a second time.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use super::surface::WindowId;
use crate::log;
use crate::profile::{self, Recorder};
use crate::sys::{self, lock};
use crate::timing::{FrameRecord, WorkSource};

/// The program decides when each frame starts.
pub const PACES: u32 = 1;
/// The program records the window to `WAYPACE_CAPTURE`.
pub const RECORDS: u32 = 2;

/// A claim outlives the window's surfaces and swapchains, so it is the process's.
static CLAIMS: Mutex<BTreeMap<WindowId, u32>> = Mutex::new(BTreeMap::new());

/// When the program last stopped recording each window. Its last frames are answered after that.
static RECORDED_UNTIL: Mutex<BTreeMap<WindowId, u64>> = Mutex::new(BTreeMap::new());

thread_local! {
    /// What the program has said of the frame that this thread is about to present.
    static DECLARED: Cell<Option<[u64; 5]>> = const { Cell::new(None) };
    /// The number of the window whose record took that.
    static TAKEN_BY: Cell<u32> = const { Cell::new(0) };
}

/// Replaces a window's claims. With none, the window is forgotten.
pub fn set(window: WindowId, claims: u32) {
    if claims & RECORDS == 0 && has(window, RECORDS) {
        let now = sys::read_clock(libc::CLOCK_MONOTONIC).unwrap_or(0);
        lock(&RECORDED_UNTIL).insert(window, now);
    }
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
    let is_claimed = |window, time| {
        let window = WindowId(window);
        has(window, RECORDS) || lock(&RECORDED_UNTIL).get(&window) > Some(&time)
    };
    Some(Arc::new(
        profile::ambient()?.muted_by((is_claimed, window.0)),
    ))
}

/// Off Wayland the layer makes the records, and the program only declares a frame's times: when its
/// work began, the moment that it shows, when its input was read, when it was ended, and its target.
/// Each is on `CLOCK_MONOTONIC`, or 0.
///
/// Returns the number of the window that took this thread's previous declaration, or 0.
pub fn declare(times: Option<[u64; 5]>) -> u32 {
    DECLARED.set(times);
    TAKEN_BY.take()
}

/// Adds what this thread has declared to the record of a present that has just begun.
pub fn take_declared(record: &mut FrameRecord, window: u32) {
    let Some(times) = DECLARED.take() else { return };
    let [work, animated, input, ended, target] = times.map(|time| (time > 0).then_some(time));
    (record.work_start, record.work_source) = (work, Some(WorkSource::Program));
    (record.animated, record.input_sampled, record.target) = (animated, input, target);
    // The loop's wait for the frame's turn is a part of its present.
    record.present_start = ended.unwrap_or(record.present_start);
    TAKEN_BY.set(window);
}
