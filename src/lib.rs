//! A Vulkan window-system integration for Wayland with present timing.

mod error;
#[cfg(feature = "layer")]
mod layer;
mod log;
pub mod profile;
mod settings;
mod sys;
pub mod timing;
pub mod vulkan;
pub mod wayland;

pub use error::{Error, Result};
