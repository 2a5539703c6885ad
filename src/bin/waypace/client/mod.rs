//! A small Vulkan program, which `demo`, `info` and `selftest` share.

mod brush;
mod gpu;
mod painter;
mod toplevel;
mod window;

pub use brush::Brush;
pub use gpu::{Gpu, Physical};
pub use painter::Painter;
pub use toplevel::Toplevel;
pub use window::Window;

/// An error that is one line for the user.
pub type Outcome<T> = Result<T, Box<dyn std::error::Error>>;
