//! A Wayland swapchain under `WAYPACE_OBSERVE`: the driver presents, and we only add feedback.

use ash::vk;

use super::claims;
use super::gamescope::RecordedMode;
use super::surface::Surface;
use crate::timing::{Committer, Present, Rendering, Time};
use crate::wayland::{ExternalPresenter, StreamConfig};
use crate::{Result, log};

pub struct Observed {
    pub observer: ExternalPresenter,
    mode: RecordedMode,
}

impl Observed {
    pub fn new(surface: &Surface, size: vk::Extent2D, mode: RecordedMode) -> Result<Self> {
        let mut config = StreamConfig::new(size.width, size.height, Committer::Observed);
        config.recording = claims::recording(surface.window);
        Ok(Self {
            observer: ExternalPresenter::open(&surface.wayland, config)?,
            mode,
        })
    }

    /// The driver is about to present, perhaps in a new mode.
    pub fn begin(&mut self, id: Option<u64>, new_mode: Option<vk::PresentModeKHR>) {
        self.mode.switch(new_mode);
        let (observer, mut present) = (&mut self.observer, Present::new());
        present.id = id;
        observer.end(true, Some(None));
        let ticket = observer.admit(&present, Time(observer.timing().now()));
        if let Err(error) = ticket.and_then(|it| observer.begin(it, Rendering::Unknown, None)) {
            log::info!("a frame is not recorded: {error}");
        }
    }

    pub fn end(&mut self) {
        self.observer.end(true, Some(self.mode.mode));
    }
}
