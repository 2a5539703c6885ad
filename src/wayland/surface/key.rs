//! Telling the swapchains of all surfaces apart.

use crate::timing::SwapchainId;
use crate::wayland::Timing;

impl Timing {
    /// Its window's number and its own id, which together no other swapchain has.
    pub(crate) fn key(&self) -> (u32, SwapchainId) {
        (self.surface.number(), self.swapchain)
    }
}
