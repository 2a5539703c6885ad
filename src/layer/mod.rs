//! `VK_LAYER_WAYPACE_wsi`: the library behind the Vulkan loader's layer interface.
//!
//! It translates, and decides nothing about frames. A Wayland surface and its
//! swapchains are *ours*. Any other is *foreign*, and goes to the next layer.
//!
//! # Safety
//!
//! Every `unsafe` function here has one contract: its arguments are as the Vulkan
//! specification's valid usage and the loader's interface require of the command
//! that it serves. Safety comments call that "valid usage".

mod acquire;
mod calibration;
mod chain;
mod device;
mod dispatch;
mod entry;
mod ext;
mod extensions;
mod google;
mod images;
mod instance;
mod link;
mod mixed;
mod next;
mod objects;
mod observe;
mod present;
mod queue;
mod surface;
mod swapchain;
mod timing;

use ash::vk;

use crate::timing::PresentMode;
use crate::{Error, log};

const MODES: [(PresentMode, vk::PresentModeKHR); 5] = [
    (PresentMode::Mailbox, vk::PresentModeKHR::MAILBOX),
    (PresentMode::Fifo, vk::PresentModeKHR::FIFO),
    (PresentMode::FifoRelaxed, vk::PresentModeKHR::FIFO_RELAXED),
    (PresentMode::Immediate, vk::PresentModeKHR::IMMEDIATE),
    (PresentMode::FifoLatestReady, ext::FIFO_LATEST_READY),
];

fn mode_of(mode: vk::PresentModeKHR) -> Option<PresentMode> {
    MODES.iter().find(|pair| pair.1 == mode).map(|pair| pair.0)
}

/// The code for an error. Where the code alone hides the cause, the log has it.
impl From<Error> for vk::Result {
    fn from(error: Error) -> Self {
        // Each arm logs for itself, since a place prints only its first error.
        match error {
            Error::Timeout => Self::TIMEOUT,
            Error::QueueBusy => Self::NOT_READY,
            Error::QueueFull => ext::QUEUE_FULL,
            Error::OutOfDate => Self::ERROR_OUT_OF_DATE_KHR,
            Error::SurfaceLost(_) => Self::ERROR_SURFACE_LOST_KHR,
            Error::Vulkan(result) => result,
            Error::WindowInUse => {
                log::error!("{error}");
                Self::ERROR_NATIVE_WINDOW_IN_USE_KHR
            }
            Error::Limit { .. } | Error::System { .. } => {
                log::error!("{error}");
                Self::ERROR_OUT_OF_HOST_MEMORY
            }
            Error::Unsupported(_)
            | Error::Invalid(_)
            | Error::UnknownTimeDomain(_)
            | Error::TargetNotAllowed(_) => {
                log::error!("{error}");
                Self::ERROR_UNKNOWN
            }
        }
    }
}
