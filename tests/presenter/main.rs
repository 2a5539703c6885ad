//! The Wayland presenter, through its public API, on scripted and real compositors.

#[path = "../support/mod.rs"]
mod support;

mod scripted_compositor;
