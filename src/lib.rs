//! Frame pacing on Wayland: when to begin each frame, what moment to draw, and when it was shown.
//!
//! A [`FrameLoop`](frame_loop::FrameLoop) stands around the presents of wgpu, EGL or any
//! Vulkan swapchain. The crate also has presenters of its own, for [`ash`] and for the CPU.
//! This is a whole program on winit, which draws with the CPU:
//!
//! ```no_run
#![doc = include_str!("../examples/minimal.rs")]
//! ```
//!
//! With wgpu there is no presenter, and a frame ends with
//! `frames.end(frame, || queue.present(texture))`. `examples/wgpu/paced.rs` does that, and
//! `examples/frame_loop.rs` is on ash.
//!
//! # Modules
//!
//! | Module | Has |
//! |---|---|
//! | [`frame_loop`] | The [`FrameLoop`](frame_loop::FrameLoop), its frames and their results. Start here. |
//! | [`vulkan`] | A [`Swapchain`](vulkan::Swapchain) in place of `VK_KHR_swapchain`, and the adapter and device that it is made on. |
//! | [`wayland`] | The window's [`Surface`](wayland::Surface), a [`Presenter`](wayland::Presenter) for programs with no Vulkan, and the [`Timing`](wayland::Timing) that gives results without a loop. |
//! | [`timing`] | What the loop is built on: targets, stages, results and time domains. |
//! | [`profile`] | The [`Recorder`](profile::Recorder) of captures. With the feature `analysis`, their reader and their figures. |
//!
//! # Features
//!
//! A program that links the library needs none of them, and says `default-features = false`.
//!
//! | Feature | Adds |
//! |---|---|
//! | `cli` (default) | The `waypace` command, which carries the Vulkan layer and the C library. |
//! | `analysis` | `profile::Capture`, by which a test can assert on the figures of `waypace report`. |
//! | `sim` | A simulated display and compositor, for tests of frame pacing. |
//! | `proxy` | Recording any Wayland client, from between it and its compositor. |
//! | `layer` | The layer's entry points. It exports the Vulkan loader's symbols. |
//! | `capi` | The C library's functions. It exports the symbols of `waypace.h`. |

#[cfg(any(test, feature = "capi"))]
mod capi;
mod error;
pub mod frame_loop;
#[doc(hidden)]
pub mod internal;
#[cfg(any(test, feature = "layer"))]
mod layer;
mod log;
pub mod profile;
#[cfg(feature = "proxy")]
pub mod proxy;
mod receipt;
mod settings;
#[cfg(any(test, feature = "sim"))]
pub mod sim;
mod sys;
pub mod timing;
pub mod vulkan;
pub mod wayland;

pub use error::{Error, Result};
pub use settings::ignore_environment;
