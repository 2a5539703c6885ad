//! A Wayland surface.

use super::registry::Registry;
use crate::wayland;

/// The address of a `wl_surface`. Several Vulkan surfaces may be on one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct WindowId(pub usize);

pub struct Surface {
    pub wayland: wayland::Surface,
    pub window: WindowId,
    /// Whether each physical device's driver can present to it. It is asked once, so that queries agree.
    pub driver_presents: Registry<bool>,
}
