//! Fixtures that the test crates and the benchmark share. Each imports this crate as `support`.
#![allow(
    clippy::missing_safety_doc,
    reason = "each unsafe function stands for a Vulkan call, whose rules it has"
)]

pub mod allocator;
#[cfg(feature = "full")]
pub mod capture;
#[cfg(feature = "full")]
pub mod child;
#[cfg(feature = "full")]
pub mod game;
#[cfg(feature = "full")]
pub mod gpu;
#[cfg(feature = "full")]
pub mod pool;
#[cfg(feature = "full")]
pub mod process;
#[cfg(feature = "full")]
pub mod program;
#[cfg(feature = "full")]
pub mod proxy;
#[cfg(feature = "full")]
pub use waypace::internal::sim::scripted;
#[cfg(feature = "full")]
pub mod vulkan;
pub mod wait;
#[cfg(feature = "full")]
pub mod weston;
pub mod window;
