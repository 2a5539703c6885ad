//! gamescope's own Vulkan layer, where it is nearer the program than we are.
//!
//! It keeps FIFO by a protocol of its own, and asks what lies below it for MAILBOX whatever
//! the program chose. So the mode that we see says nothing about the program.

use std::env;

use ash::vk;

use crate::layer::abi::arrays::array;
use crate::layer::abi::codes::mode_of;
use crate::layer::abi::pnext;
use crate::timing::PresentMode;

/// Whether a swapchain's creation has come through that layer. It runs only where this
/// variable is set, and always lists MAILBOX as the one mode to switch between.
pub unsafe fn hides_mode(info: &vk::SwapchainCreateInfoKHR<'_>) -> bool {
    // SAFETY: the `pNext` list is well formed, and the array has its count of modes.
    let modes = unsafe {
        pnext::find::<vk::SwapchainPresentModesCreateInfoEXT<'_>>(info.p_next)
            .map(|list| array(list.p_present_modes, list.present_mode_count))
    };
    modes == Some(&[vk::PresentModeKHR::MAILBOX])
        && env::var_os("GAMESCOPE_WAYLAND_DISPLAY").is_some_and(|name| !name.is_empty())
}

/// The mode of a swapchain that we only watch, for its records.
#[derive(Clone, Copy)]
pub struct RecordedMode {
    pub mode: Option<PresentMode>,
    is_hidden: bool,
}

impl RecordedMode {
    pub fn new(mode: vk::PresentModeKHR, is_hidden: bool) -> Self {
        let mode = mode_of(mode).filter(|_| !is_hidden);
        Self { mode, is_hidden }
    }

    /// A present may name a new mode.
    pub fn switch(&mut self, new: Option<vk::PresentModeKHR>) {
        *self = new.map_or(*self, |new| Self::new(new, self.is_hidden));
    }
}
