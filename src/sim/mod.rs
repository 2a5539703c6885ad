//! A simulated display, and a compositor around it.

// It is public for waypace's own tests, and is no part of the promised API.
#[doc(hidden)]
pub mod model;
