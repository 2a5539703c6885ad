//! The entry points, one file for each family.

pub mod acquire;
mod brackets;
pub mod calibration;
pub mod capabilities;
pub mod commands;
pub mod device;
mod driver_results;
pub mod features;
pub mod fences;
pub mod google;
pub mod guard;
pub mod hold;
pub mod images;
pub mod instance;
pub mod labels;
pub mod latency;
pub mod objects;
pub mod present;
pub mod queue;
pub mod semaphores;
pub mod slow;
pub mod surface;
pub mod swapchain;
pub mod timing;
