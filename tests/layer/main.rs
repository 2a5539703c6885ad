//! The layer, as a Vulkan program meets it through the loader.
#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "each is a Vulkan call on handles that the test owns"
)]

#[allow(dead_code)]
#[path = "../../src/layer/abi/link.rs"]
mod link;

mod acquire;
mod anti_lag;
mod bad_input;
mod chains;
mod choice;
mod claims;
mod display_timing;
mod driver;
mod driver_targets;
mod failures;
mod fake;
mod fences;
mod fixture;
mod forced_mode;
mod foreign;
mod forgiveness;
mod gamescope;
mod gpu_time;
mod headers;
mod latency;
mod limit;
mod lost;
mod objects;
mod observe;
mod offer;
mod ordering;
mod overlap;
mod presents;
mod registry;
mod results;
mod retries;
mod room;
mod shared_queue;
mod spans;
mod steady;
mod swapchains;
mod x11;

use test_kit as support;
