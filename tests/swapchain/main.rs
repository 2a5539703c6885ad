//! The Vulkan swapchain, through its public API.

mod colour;
mod colour_layer;
mod drivers;
mod features;
mod frames;
mod gpu;
mod lifetime;
mod limits;
mod overlap;
mod stage;
mod unacquired;
mod verdict;

use test_kit as support;
