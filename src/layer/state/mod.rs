//! What the layer remembers of each instance, device, surface and swapchain.

pub mod device;
pub mod extensions;
pub mod google;
pub mod instance;
pub mod met_waits;
pub mod observed;
pub mod offer;
pub mod own;
pub mod presenter;
pub mod registry;
pub mod surface;
pub mod timed;
