//! A small Vulkan program, which `demo` and `info` share.

mod gpu;
mod painter;
mod window;

pub use gpu::Gpu;
pub use painter::Painter;
pub use window::Window;

/// An error that is one line for the user.
pub type Outcome<T> = Result<T, Box<dyn std::error::Error>>;
