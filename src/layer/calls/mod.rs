//! The entry points, one file for each family.

pub mod acquire;
pub mod calibration;
pub mod capabilities;
pub mod device;
pub mod features;
pub mod google;
pub mod guard;
mod hold;
pub mod images;
pub mod instance;
pub mod latency;
pub mod objects;
mod overheard;
pub mod present;
pub mod queue;
pub mod surface;
pub mod swapchain;
pub mod timing;
