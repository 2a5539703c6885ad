//! Status 2, with the cause.

use crate::outcome::{Outcome, selftest};
use crate::support::scripted::{PRESENTATION, Script};

#[track_caller]
fn assert_cannot_run(outcome: &Outcome, cause: &str) {
    assert_eq!(outcome.ran.status.code(), Some(2), "{outcome}");
    assert!(
        outcome.json["error"].to_string().contains(cause),
        "{outcome}"
    );
    assert!(
        outcome.ran.err.contains(cause) && outcome.rows().is_empty(),
        "{outcome}"
    );
}

#[test]
fn with_no_compositor() {
    let folder = tempfile::tempdir().unwrap();
    let outcome = Outcome::of(selftest(&[]).env("WAYLAND_DISPLAY", folder.path().join("none")));
    assert_cannot_run(&outcome, "no Wayland compositor");
}

#[test]
fn with_no_driver() {
    let compositor = Script::vsync().start();
    let mut command = selftest(&[]);
    command.env("WAYLAND_DISPLAY", compositor.socket());
    let outcome = Outcome::of(command.env("VK_DRIVER_FILES", "/none"));
    assert_cannot_run(&outcome, "no Vulkan 1.1 driver");
}

#[test]
fn with_no_presentation_protocol() {
    let outcome = Outcome::on(Script::vsync().without(PRESENTATION), &[]);
    assert_cannot_run(&outcome, "has no wp_presentation");
    assert!(outcome.json["compositor"]["protocols"]["wl_shm"].is_u64());
}

#[test]
fn with_a_compositor_that_is_stopped() {
    let compositor = Script::vsync().start();
    compositor.stop();
    let outcome = Outcome::of(selftest(&[]).env("WAYLAND_DISPLAY", compositor.socket()));
    assert_cannot_run(&outcome, "the compositor does not answer");
}
