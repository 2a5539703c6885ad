//! Vulkan's modes, timeouts and result codes, to and from the library's.

use std::time::Duration;

use ash::prelude::VkResult;
use ash::vk;

use super::ext;
use crate::timing::PresentMode;
use crate::{Error, log};

pub const MODES: [(PresentMode, vk::PresentModeKHR); 5] = [
    (PresentMode::Mailbox, vk::PresentModeKHR::MAILBOX),
    (PresentMode::Fifo, vk::PresentModeKHR::FIFO),
    (PresentMode::FifoRelaxed, vk::PresentModeKHR::FIFO_RELAXED),
    (PresentMode::Immediate, vk::PresentModeKHR::IMMEDIATE),
    (PresentMode::FifoLatestReady, ext::FIFO_LATEST_READY),
];

pub fn mode_of(mode: vk::PresentModeKHR) -> Option<PresentMode> {
    MODES.iter().find(|pair| pair.1 == mode).map(|pair| pair.0)
}

/// The mode to present in, when the application has `asked` for one.
pub fn nearest_mode(
    asked: vk::PresentModeKHR,
    offered: &[vk::PresentModeKHR],
) -> vk::PresentModeKHR {
    if offered.contains(&asked) {
        return asked;
    }
    let never_blocks = asked == vk::PresentModeKHR::IMMEDIATE;
    let mode = match never_blocks && offered.contains(&vk::PresentModeKHR::MAILBOX) {
        true => vk::PresentModeKHR::MAILBOX,
        false => vk::PresentModeKHR::FIFO,
    };
    log::error!("the surface does not offer present mode {asked:?}, so the swapchain is {mode:?}");
    mode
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

/// A Vulkan timeout, whose largest value means for ever.
pub fn timeout(nanos: u64) -> Duration {
    if nanos == u64::MAX {
        Duration::MAX
    } else {
        Duration::from_nanos(nanos)
    }
}

/// Whether a call did its work. `SUBOPTIMAL` is a success.
pub fn succeeded(outcome: VkResult<()>) -> bool {
    matches!(outcome, Ok(()) | Err(vk::Result::SUBOPTIMAL_KHR))
}

/// Of two results, the one that a present to several swapchains returns.
pub fn worse(one: VkResult<()>, other: VkResult<()>) -> VkResult<()> {
    let rank = |outcome| match outcome {
        Ok(()) => 0,
        Err(vk::Result::SUBOPTIMAL_KHR) => 1,
        Err(vk::Result::ERROR_FULL_SCREEN_EXCLUSIVE_MODE_LOST_EXT) => 2,
        Err(ext::QUEUE_FULL) => 3,
        Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => 4,
        Err(vk::Result::ERROR_SURFACE_LOST_KHR) => 5,
        Err(vk::Result::ERROR_DEVICE_LOST) => 7,
        Err(_) => 6,
    };
    if rank(other) > rank(one) { other } else { one }
}
