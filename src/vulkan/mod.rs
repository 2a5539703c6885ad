//! A swapchain on the application's own ash device.
//!
//! An [`Adapter`] says what a physical device can present and which extensions
//! help. A [`Device`] wraps the logical device, and a [`Swapchain`] puts its
//! images on a [`Surface`](crate::wayland::Surface). The crate's front page has
//! a whole frame loop.

mod adapter;
pub(crate) mod backing;
mod clock;
mod colour;
mod commands;
mod config;
mod device;
mod driver;
mod factory;
mod features;
mod fence_thread;
mod forgive;
mod format;
mod image;
mod memory;
mod offer;
mod owned;
pub(crate) mod present;
mod query;
#[cfg(any(test, feature = "layer"))]
mod render_watch;
mod route;
mod signal;
mod submits;
mod swapchain;
pub(crate) mod verdict;

pub use adapter::Adapter;
#[cfg(any(test, feature = "layer"))]
pub(crate) use clock::ClockLoan;
pub use config::SwapchainConfig;
pub use device::{Device, Queue};
#[cfg(any(test, feature = "layer"))]
pub(crate) use render_watch::{Relayed, RenderWatch};
pub use swapchain::Swapchain;
