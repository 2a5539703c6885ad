//! A Vulkan window-system integration for Wayland with present timing.

#[allow(dead_code, unused)]
mod log;
pub mod profile;
#[allow(dead_code)]
mod settings;
#[allow(dead_code)]
mod sys;
pub mod timing;
