//! Real programs and the examples, under a real compositor.

mod disconnects;
mod examples;
mod overlays;
mod passes;
mod soak;
mod unmodified;
mod validation;
mod vulkaninfo;
mod watch;

use test_kit as support;
