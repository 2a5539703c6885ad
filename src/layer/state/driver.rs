//! A Wayland swapchain of the driver's, with our timing around its presents.

use std::sync::{Arc, Mutex};

use ash::vk::{self, TaggedStructure};

use super::claims;
use super::driver_targets::DriverTargets;
use super::surface::Surface;
use super::timed::Timed;
use crate::Result;
use crate::layer::abi::codes::mode_of;
use crate::layer::abi::ext;
use crate::sys::lock;
use crate::timing::{Committer, PresentMode, Time};
use crate::vulkan::{self, ClockLoan, RenderWatch};
use crate::wayland::{ExternalPresenter, StreamConfig};

pub struct Driver {
    /// Held through a present. What other threads may use meanwhile lies outside.
    pub presenting: Mutex<Presenting>,
    pub timed: Arc<Timed>,
    /// The mode that the driver presents in, if it lacks the one that was asked for.
    pub stand_in: Option<PresentMode>,
    /// The types of a present's structures that the driver must not see: those of extensions
    /// that it lacks, and those that we act on in its place.
    pub stripped: Vec<vk::StructureType>,
    images: Mutex<Vec<Image>>,
    _clock: ClockLoan,
}

/// What only a present uses.
pub struct Presenting {
    pub presenter: ExternalPresenter,
    pub renders: RenderWatch,
    /// There is one if the driver's swapchain was made to take targets.
    pub targets: Option<DriverTargets>,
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
    /// `info` is what the program asked for, and the driver has made that many `images` in `mode`.
    pub fn new(
        device: &vulkan::Device,
        mut stripped: Vec<vk::StructureType>,
        surface: &Surface,
        info: &vk::SwapchainCreateInfoKHR<'_>,
        (images, mode): (usize, vk::PresentModeKHR),
        mode_is_hidden: bool,
    ) -> Result<Self> {
        let stand_in = mode_of(mode).filter(|_| mode != info.present_mode);
        let vk::Extent2D { width, height } = info.image_extent;
        let mut config = StreamConfig::new(width, height, Committer::External);
        config.mode = match (mode_of(info.present_mode), stand_in) {
            // FIFO_LATEST_READY is MAILBOX with targets, and the targets are ours.
            (Some(mode @ PresentMode::FifoLatestReady), Some(PresentMode::Mailbox)) => mode,
            (asked, stand_in) => stand_in.or(asked).unwrap_or(PresentMode::Fifo),
        };
        let clock = device.lend_clock();
        (config.device_clock, config.recording) =
            (clock.reader(), claims::recording(surface.window));
        let renders = RenderWatch::new(device, images)?;
        let mode = config.mode;
        let presenter = ExternalPresenter::open(&surface.wayland, config)?;
        stripped.extend([
            ext::PresentTimingsInfoEXT::STRUCTURE_TYPE,
            vk::StructureType::PRESENT_TIMES_INFO_GOOGLE,
        ]);
        stripped.extend(stand_in.map(|_| vk::StructureType::SWAPCHAIN_PRESENT_MODE_INFO_EXT));
        Ok(Self {
            timed: Timed::new(presenter.timing(), surface.window, mode, mode_is_hidden),
            presenting: Mutex::new(Presenting {
                presenter,
                renders,
                targets: None,
            }),
            stand_in,
            stripped,
            images: Mutex::new(vec![Image::default(); images]),
            _clock: clock,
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
