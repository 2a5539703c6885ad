//! The timing of a Wayland swapchain, which is the same whoever presents it.

use std::sync::{Arc, Mutex};

use super::google::History;
use super::surface::WindowId;
use crate::timing::PresentMode;
use crate::wayland::Timing;

/// Any thread may use it, even while another is in an acquire or a present.
pub struct Timed {
    pub timing: Timing,
    pub window: WindowId,
    /// The mode that the application last chose.
    pub mode: Mutex<PresentMode>,
    /// [gamescope](super::gamescope) has put MAILBOX in that mode's place.
    pub mode_is_hidden: bool,
    pub google: Mutex<History>,
}

impl Timed {
    pub fn new(
        timing: &Timing,
        window: WindowId,
        mode: PresentMode,
        mode_is_hidden: bool,
    ) -> Arc<Self> {
        // Vulkan's results queue starts with no slot. An empty one can always shrink.
        let _ = timing.set_queue_size(0);
        Arc::new(Self {
            timing: timing.clone(),
            window,
            mode: Mutex::new(mode),
            mode_is_hidden,
            google: Mutex::default(),
        })
    }
}
