//! A Vulkan window-system integration for Wayland with present timing.

pub mod timing;
