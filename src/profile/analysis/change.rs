//! The moments at which a window changed its size, its present mode or its swapchain.

use serde::Serialize;

use super::cause::Cause;
use crate::profile::model::{Record, Window};

/// A window was resized, or changed its present mode, or got a new swapchain like the old one.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// The first frame after the change.
    pub frame: u64,
    /// When that frame was presented, from the start of the capture.
    pub time_s: f64,
    /// [`Cause::Resize`], [`Cause::ModeChange`] or [`Cause::NewSwapchain`]: the first that holds.
    pub kind: Cause,
    /// The width from then on.
    pub width: u32,
    /// The height from then on.
    pub height: u32,
    /// The present mode from then on.
    pub mode: Option<&'static str>,
}

/// What changed between two frames of a window.
pub fn between(window: &Window, before: &Record, after: &Record) -> Option<Cause> {
    let is_new = before.stream != after.stream;
    if is_new && size(window, before) != size(window, after) {
        Some(Cause::Resize)
    } else if before
        .mode
        .zip(after.mode)
        .is_some_and(|(old, new)| old != new)
    {
        Some(Cause::ModeChange)
    } else {
        is_new.then_some(Cause::NewSwapchain)
    }
}

/// The change in a few words, such as `640x480 to 800x600`.
pub fn describe(window: &Window, before: &Record, after: &Record) -> Option<String> {
    Some(match between(window, before, after)? {
        Cause::Resize => {
            let (old, new) = (size(window, before), size(window, after));
            format!("{}x{} to {}x{}", old.0, old.1, new.0, new.1)
        }
        Cause::ModeChange => format!("{} to {}", before.mode?.name(), after.mode?.name()),
        _ => "same size and mode".into(),
    })
}

fn size(window: &Window, record: &Record) -> (u32, u32) {
    let stream = window.stream_of(record);
    (stream.width, stream.height)
}
