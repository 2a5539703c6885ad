//! A Wayland surface.

pub use crate::wayland::Surface;
