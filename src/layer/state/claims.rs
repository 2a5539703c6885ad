//! The windows that a program paces or records itself, with its own copy of this library.
//!
//! Its frames also pass through the layer, which would hold and record each a second time.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use super::registry::lock;
use super::surface::WindowId;
use crate::timing::{FrameRecord, FrameSink, Recording, Span, StreamInfo};
use crate::{log, profile};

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
pub fn recording(window: WindowId) -> Option<Arc<dyn Recording>> {
    let capture = profile::ambient()?;
    Some(Arc::new(UnlessClaimed { capture, window }))
}

#[derive(Clone)]
struct UnlessClaimed {
    capture: Arc<dyn Recording>,
    window: WindowId,
}

impl Recording for UnlessClaimed {
    fn stream(&self, info: &StreamInfo) -> Box<dyn FrameSink> {
        Box::new(LazySink {
            recording: self.clone(),
            info: info.clone(),
            sink: None,
        })
    }
}

/// A claim usually comes after the swapchain is made. So the stream begins with the first
/// thing that is kept, and a capture has no empty one.
struct LazySink {
    recording: UnlessClaimed,
    info: StreamInfo,
    sink: Option<Box<dyn FrameSink>>,
}

impl LazySink {
    fn unless_claimed(&mut self, write: impl FnOnce(&mut dyn FrameSink)) {
        let UnlessClaimed { capture, window } = &self.recording;
        if !has(*window, RECORDS) {
            write(&mut **self.sink.get_or_insert_with(|| capture.stream(&self.info)));
        }
    }
}

impl FrameSink for LazySink {
    fn record(&mut self, record: &FrameRecord) {
        self.unless_claimed(|sink| sink.record(record));
    }

    fn span(&mut self, span: &Span<'_>) {
        self.unless_claimed(|sink| sink.span(span));
    }
}
