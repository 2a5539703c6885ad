//! A swapchain on the application's own ash device.
//!
//! An [`Adapter`] says what a physical device can present and which extensions
//! help. A [`Device`] wraps the logical device, and a [`Swapchain`] puts its
//! images on a [`Surface`](crate::wayland::Surface). The crate's front page has
//! a whole frame loop.

mod adapter;
mod backing;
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
mod present;
mod query;
#[cfg(any(test, feature = "layer"))]
mod render_watch;
mod route;
mod signal;
mod submits;
mod swapchain;
mod verdict;

pub use adapter::Adapter;
pub use backing::BufferPath;
#[cfg(any(test, feature = "layer"))]
pub(crate) use clock::ClockLoan;
pub use config::SwapchainConfig;
pub use device::{Device, Queue};
pub use present::Frame;
#[cfg(any(test, feature = "layer"))]
pub(crate) use present::refusal;
#[cfg(any(test, feature = "layer"))]
pub(crate) use render_watch::{Relayed, RenderWatch};
pub use swapchain::Swapchain;
pub use verdict::Verdict;

pub use crate::wayland::swapchain::Synchronisation;
