//! The layer, as a Vulkan program meets it through the loader.
#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "each is a Vulkan call on handles that the test owns"
)]

#[allow(dead_code)]
#[path = "../../src/layer/abi/link.rs"]
mod link;
#[path = "../support/mod.rs"]
mod support;

mod acquire;
mod bad_input;
mod chains;
mod choice;
mod display_timing;
mod driver;
mod failures;
mod fake;
mod fixture;
mod foreign;
mod forgiveness;
mod headers;
mod latency;
mod lost;
mod objects;
mod observe;
mod offer;
mod presents;
mod registry;
mod results;
mod retries;
mod swapchains;
mod x11;
