//! Fixtures that the test crates and the benchmark share. Each imports this crate as `support`.
#![allow(
    clippy::missing_safety_doc,
    reason = "each unsafe function stands for a Vulkan call, whose rules it has"
)]

pub mod capture;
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
