//! What the layer remembers of each instance, device, surface and swapchain.

pub mod choice;
pub mod device;
pub mod driver;
pub mod extensions;
pub mod google;
pub mod instance;
pub mod latency;
pub mod met_waits;
pub mod observed;
pub mod offer;
pub mod other_platform;
pub mod own;
pub mod presenter;
pub mod registry;
pub mod support;
pub mod surface;
pub mod timed;
