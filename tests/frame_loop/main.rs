//! The frame loop over each presenter, in Rust and through the C library.

#[path = "../support/mod.rs"]
mod support;

mod allocations;
mod c_library;
mod fallback;
mod misuse;
mod presenters;
mod rig;
