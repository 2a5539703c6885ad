//! A Wayland swapchain of the driver's, with our timing around its presents.

use std::sync::{Arc, Mutex};

use ash::vk;

use super::registry::lock;
use super::surface::{Surface, WindowId};
use super::timed::Timed;
use crate::Result;
use crate::layer::abi::codes::mode_of;
use crate::timing::{PresentMode, Time};
use crate::vulkan::{self, RenderWatch};
use crate::wayland::{ExternalConfig, ExternalPresenter};

pub struct Driver {
    /// Held through a present. What other threads may use meanwhile lies outside.
    pub library: Mutex<Library>,
    pub timed: Arc<Timed>,
    pub window: WindowId,
    /// The mode that the driver presents in, if it lacks the one that was asked for.
    pub stand_in: Option<PresentMode>,
    images: Mutex<Vec<Image>>,
}

/// The library's side of the swapchain.
pub struct Library {
    pub presenter: ExternalPresenter,
    pub renders: RenderWatch,
}

#[derive(Clone, Copy, Default)]
pub struct Image {
    /// When the call that last acquired it began and ended.
    pub acquired: Option<(Time, Time)>,
    /// We refused its present, so the driver counts it as the application's. The application
    /// may present it again, or may count it as given back.
    pub refused: bool,
}

impl Driver {
    /// For a swapchain that the driver has made with this many `images`, in `driver_mode`.
    pub fn new(
        device: &vulkan::Device,
        surface: &Surface,
        info: &vk::SwapchainCreateInfoKHR<'_>,
        driver_mode: vk::PresentModeKHR,
        images: usize,
    ) -> Result<Self> {
        let stand_in = mode_of(driver_mode).filter(|_| driver_mode != info.present_mode);
        let mut config = ExternalConfig::new(info.image_extent.width, info.image_extent.height);
        config.mode = match (mode_of(info.present_mode), stand_in) {
            // FIFO_LATEST_READY is MAILBOX with targets, and the targets are ours.
            (Some(mode @ PresentMode::FifoLatestReady), Some(PresentMode::Mailbox)) => mode,
            (asked, stand_in) => stand_in.or(asked).unwrap_or(PresentMode::Fifo),
        };
        config.device_clock = device.clock();
        let renders = RenderWatch::new(device, images)?;
        let presenter = ExternalPresenter::new(&surface.wayland, &config, None)?;
        Ok(Self {
            timed: Timed::new(presenter.timing(), config.mode),
            library: Mutex::new(Library { presenter, renders }),
            window: surface.window,
            stand_in,
            images: Mutex::new(vec![Image::default(); images]),
        })
    }

    pub fn now(&self) -> Time {
        Time(self.timed.timing.now())
    }

    /// Looks at image `index`, if the swapchain has one.
    pub fn on_image<R>(&self, index: u32, visit: impl FnOnce(&mut Image) -> R) -> Option<R> {
        lock(&self.images).get_mut(index as usize).map(visit)
    }

    pub fn refused_image(&self) -> Option<u32> {
        let place = lock(&self.images).iter().position(|image| image.refused);
        place.map(|place| place as u32)
    }
}
