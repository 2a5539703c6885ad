//! An X11 program on Xwayland, which is limited by the clock and recorded.

use std::process::Command;

use crate::fixture::*;
use crate::support::child::{Owned, x_server};
use crate::support::program::{Ran, waypace};
use crate::support::weston::Weston;

fn xwayland(weston: &Weston) -> (Owned, String) {
    let mut command = Command::new("Xwayland");
    command.args(["-shm", "-geometry", "320x240"]);
    x_server(command.env("WAYLAND_DISPLAY", weston.socket()))
}

#[test]
fn vkcube_on_xwayland_is_limited_and_recorded_without_display_times() {
    let weston = Weston::start();
    let ((_server, display), capture) = (xwayland(&weston), Capture::new());
    let mut run = waypace(&[
        "run",
        "--fps",
        "20",
        "--gpu-passes",
        "-o",
        &capture.path(),
        "--",
    ]);
    run.args("vkcube --wsi xcb --c 16 --width 64 --height 64".split(' '));
    let ran = Ran::well(run.env("DISPLAY", &display));

    let (streams, frames) = (capture.lines("stream"), capture.lines("frame"));
    assert!(!streams.is_empty(), "{ran}");
    for stream in &streams {
        assert!(stream["origin"] == "other-platform" && stream["limit"] == "20");
        assert_eq!(stream["window"], streams[0]["window"]);
    }
    assert_eq!(frames.len(), 16, "{ran}");
    for frame in &frames {
        assert!(
            frame["acquire"].is_i64() && frame["displayed"].is_null(),
            "{frame}"
        );
        assert!(frame["gpu_busy"].is_u64(), "{frame}");
    }
    // Each swapchain's first frame is free.
    let span = time_of(&frames[15], "returned").unwrap() - frames[0]["t"].as_u64().unwrap();
    assert!(span >= (16 - streams.len() as u64) * 50_000_000, "{span}");
}

#[test]
fn a_mode_that_mesa_forces_is_the_one_recorded() {
    let weston = Weston::start();
    let ((_server, display), capture) = (xwayland(&weston), Capture::new());
    let mut run = waypace(&["run", "-o", &capture.path(), "--"]);
    run.args("vkcube --wsi xcb --c 3 --width 64 --height 64".split(' '));
    run.env("MESA_VK_WSI_PRESENT_MODE", "immediate");
    Ran::well(run.env("DISPLAY", &display));
    let frames = capture.lines("frame");
    let modes = Vec::from_iter(frames.iter().map(|frame| frame["mode"].as_str()));
    assert_eq!(modes, [Some("immediate"); 3]);
}
