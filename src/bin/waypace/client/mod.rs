//! The command's one Wayland client and one Vulkan set-up.
//!
//! A [`Window`] gets its frames in one of three ways: by [`plain`] requests, from the library
//! on a [`Gpu`], or from an ordinary Vulkan swapchain in a [`player`].

mod brush;
mod display;
mod gpu;
mod physical;
pub mod plain;
pub mod player;
mod window;

pub use display::{Display, PlainCommit};
pub use gpu::Gpu;
pub use window::Window;

/// An error that is one line for the user.
pub type Outcome<T> = Result<T, Box<dyn std::error::Error>>;
