//! The timing of a Wayland swapchain, which is the same whoever presents it.

use std::sync::{Arc, Mutex};

use super::google::History;
use crate::timing::PresentMode;
use crate::wayland::Timing;

/// Any thread may use it, even while another is in an acquire or a present.
pub struct Timed {
    pub timing: Timing,
    /// The mode that the application last chose.
    pub mode: Mutex<PresentMode>,
    pub google: Mutex<History>,
}

impl Timed {
    pub fn new(timing: &Timing, mode: PresentMode) -> Arc<Self> {
        Arc::new(Self {
            timing: timing.clone(),
            mode: Mutex::new(mode),
            google: Mutex::default(),
        })
    }
}
