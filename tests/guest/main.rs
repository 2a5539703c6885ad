//! Tests that need DRM devices. `weston-ci/guest` runs them, each module under its own compositor.

#[path = "../support/mod.rs"]
mod support;

mod drm;
mod fences;
mod gl;
mod proxy;
mod sway;
