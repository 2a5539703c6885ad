//! What the layer remembers of each instance, device, surface and swapchain.

pub mod choice;
pub mod claims;
pub mod device;
pub mod driver;
pub mod driver_targets;
pub mod extensions;
pub mod gamescope;
pub mod google;
pub mod gpu;
pub mod handle_set;
pub mod instance;
pub mod latency;
pub mod mesa;
pub mod met_waits;
pub mod observed;
pub mod offer;
pub mod other_platform;
pub mod own;
pub mod presents;
pub mod queue_users;
pub mod registry;
pub mod spans;
pub mod support;
pub mod surface;
pub mod swapchain;
pub mod timed;
