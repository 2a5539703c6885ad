//! A Wayland swapchain under `WAYPACE_OBSERVE`: the driver presents, and we only add feedback.

use ash::vk;

use crate::layer::abi::codes::mode_of;
use crate::timing::PresentMode;
use crate::wayland::{Observer, Surface};
use crate::{Result, log};

pub struct Observed {
    pub observer: Observer,
    mode: Option<PresentMode>,
}

impl Observed {
    pub fn new(surface: &Surface, info: &vk::SwapchainCreateInfoKHR<'_>) -> Result<Self> {
        let vk::Extent2D { width, height } = info.image_extent;
        Ok(Self {
            observer: Observer::new(surface, width, height, None)?,
            mode: mode_of(info.present_mode),
        })
    }

    /// The driver is about to present, perhaps in a new mode.
    pub fn begin(&mut self, id: Option<u64>, new_mode: Option<vk::PresentModeKHR>) {
        self.mode = new_mode.map_or(self.mode, mode_of);
        if let Err(error) = self.observer.begin(id) {
            log::info!("a frame is not recorded: {error}");
        }
    }

    pub fn end(&mut self) {
        self.observer.end(self.mode);
    }
}
