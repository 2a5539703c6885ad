//! A Wayland surface.

use super::registry::Registry;
use crate::vulkan::Verdict;
use crate::wayland;

/// The address of a `wl_surface`. Several Vulkan surfaces may be on one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct WindowId(pub usize);

pub struct Surface {
    pub wayland: wayland::Surface,
    pub window: WindowId,
    /// Whose swapchain suits it, by physical device. It is judged once, so that queries agree.
    pub verdicts: Registry<Verdict>,
}

impl Surface {
    pub fn new(wayland: wayland::Surface, window: WindowId) -> Self {
        Self {
            wayland,
            window,
            verdicts: Registry::new(),
        }
    }
}
