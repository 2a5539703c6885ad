//! A Wayland swapchain under `WAYPACE_OBSERVE`: the driver presents, and we only add feedback.

use ash::vk;

use super::claims;
use super::gamescope::RecordedMode;
use super::surface::Surface;
use crate::wayland::Observer;
use crate::{Result, log};

pub struct Observed {
    pub observer: Observer,
    mode: RecordedMode,
}

impl Observed {
    pub fn new(surface: &Surface, size: vk::Extent2D, mode: RecordedMode) -> Result<Self> {
        let recording = claims::recording(surface.window);
        Ok(Self {
            observer: Observer::new(&surface.wayland, size.width, size.height, recording)?,
            mode,
        })
    }

    /// The driver is about to present, perhaps in a new mode.
    pub fn begin(&mut self, id: Option<u64>, new_mode: Option<vk::PresentModeKHR>) {
        self.mode.switch(new_mode);
        if let Err(error) = self.observer.begin(id) {
            log::info!("a frame is not recorded: {error}");
        }
    }

    pub fn end(&mut self) {
        self.observer.end(self.mode.mode);
    }
}
