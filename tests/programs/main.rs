//! Real programs and the examples, under a real compositor.

#[path = "../support/mod.rs"]
mod support;

mod disconnects;
mod examples;
mod overlays;
mod soak;
mod unmodified;
mod validation;
mod vulkaninfo;
mod watch;
