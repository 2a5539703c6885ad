//! Tests that need DRM devices. `weston-ci/guest` runs them, each module under its own compositor.

mod drm;
mod fences;
mod gl;
mod proxy;
mod sway;

use test_kit as support;
