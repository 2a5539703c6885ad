//! The frame loop over each presenter, in Rust and through the C library.

mod allocations;
mod c_library;
mod fallback;
mod hosts;
mod late_commits;
mod misuse;
mod pacing;
mod presenters;
mod rig;
mod steady;
mod winit;

use test_kit as support;
