//! Fixtures that the test crates share: `#[path = "../support/mod.rs"] mod support;`.
#![allow(
    dead_code,
    reason = "each test crate uses its own part of the fixtures"
)]

pub mod game;
pub mod gpu;
pub mod pool;
pub mod process;
pub mod program;
pub mod proxy;
pub mod scripted;
pub mod vulkan;
pub mod wait;
pub mod weston;
pub mod window;
