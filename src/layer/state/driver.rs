//! A Wayland swapchain of the driver's, with our timing around its presents.

use std::sync::{Arc, Mutex};

use ash::vk::{self, TaggedStructure};

use super::claims;
use super::driver_targets::DriverTargets;
use super::registry::lock;
use super::surface::Surface;
use super::timed::Timed;
use crate::Result;
use crate::layer::abi::codes::mode_of;
use crate::layer::abi::ext;
use crate::timing::{PresentMode, Time};
use crate::vulkan::{self, ClockLoan, RenderWatch};
use crate::wayland::{ExternalConfig, ExternalPresenter};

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

/// A swapchain that the driver has just made.
pub struct DriverSwapchainInfo {
    pub images: usize,
    pub mode: vk::PresentModeKHR,
    pub targets: Option<DriverTargets>,
    /// The types of a present's structures whose extensions the driver lacks.
    pub stripped: Vec<vk::StructureType>,
    pub mode_is_hidden: bool,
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
    /// `info` is what the program asked for.
    pub fn new(
        device: &vulkan::Device,
        surface: &Surface,
        info: &vk::SwapchainCreateInfoKHR<'_>,
        mut made: DriverSwapchainInfo,
    ) -> Result<Self> {
        let stand_in = mode_of(made.mode).filter(|_| made.mode != info.present_mode);
        let mut config = ExternalConfig::new(info.image_extent.width, info.image_extent.height);
        config.mode = match (mode_of(info.present_mode), stand_in) {
            // FIFO_LATEST_READY is MAILBOX with targets, and the targets are ours.
            (Some(mode @ PresentMode::FifoLatestReady), Some(PresentMode::Mailbox)) => mode,
            (asked, stand_in) => stand_in.or(asked).unwrap_or(PresentMode::Fifo),
        };
        let clock = device.lend_clock();
        (config.device_clock, config.recording) =
            (clock.reader(), claims::recording(surface.window));
        let renders = RenderWatch::new(device, made.images)?;
        let presenter = ExternalPresenter::new(&surface.wayland, &config, None)?;
        made.stripped.extend([
            ext::PresentTimingsInfoEXT::STRUCTURE_TYPE,
            vk::StructureType::PRESENT_TIMES_INFO_GOOGLE,
        ]);
        made.stripped
            .extend(stand_in.map(|_| vk::StructureType::SWAPCHAIN_PRESENT_MODE_INFO_EXT));
        Ok(Self {
            timed: Timed::new(
                presenter.timing(),
                surface.window,
                config.mode,
                made.mode_is_hidden,
            ),
            presenting: Mutex::new(Presenting {
                presenter,
                renders,
                targets: made.targets,
            }),
            stand_in,
            stripped: made.stripped,
            images: Mutex::new(vec![Image::default(); made.images]),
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
