//! An X11 program on Xwayland, which is limited by the clock and recorded.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use crate::fixture::*;
use crate::support::program::{Ran, waypace};
use crate::support::wait::must_return;
use crate::support::weston::Weston;

struct Xwayland {
    server: Child,
    /// Its value for `DISPLAY`.
    display: String,
}

impl Xwayland {
    fn on(weston: &Weston) -> Self {
        let mut command = Command::new("Xwayland");
        command.args("-displayfd 1 -nolisten tcp -shm -extension GLX -geometry 320x240".split(' '));
        command
            .env("WAYLAND_DISPLAY", weston.socket())
            .stdout(Stdio::piped());
        let server = command.spawn().expect("no Xwayland: use weston-ci/test");
        let mut this = Self {
            server,
            display: ":".into(),
        };
        let mut lines = BufReader::new(this.server.stdout.as_mut().unwrap()).lines();
        let number = must_return("Xwayland", || lines.next().expect("Xwayland ended"));
        this.display += &number.unwrap();
        this
    }
}

impl Drop for Xwayland {
    fn drop(&mut self) {
        // It removes its socket only if it is asked to end.
        let _ = kill_process(Pid::from_child(&self.server), Signal::TERM);
        let _ = self.server.wait();
    }
}

#[test]
fn vkcube_on_xwayland_is_limited_and_recorded_without_display_times() {
    let weston = Weston::start();
    let (xwayland, capture) = (Xwayland::on(&weston), Capture::new());
    let mut run = waypace(&["run", "--fps", "20", "-o", &capture.path(), "--"]);
    run.args("vkcube --wsi xcb --c 16 --width 64 --height 64".split(' '));
    let ran = Ran::well(run.env("DISPLAY", &xwayland.display));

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
    }
    // Each swapchain's first frame is free.
    let span = time_of(&frames[15], "returned").unwrap() - frames[0]["t"].as_u64().unwrap();
    assert!(span >= (16 - streams.len() as u64) * 50_000_000, "{span}");
}

#[test]
fn a_mode_that_mesa_forces_is_the_one_recorded() {
    let weston = Weston::start();
    let (xwayland, capture) = (Xwayland::on(&weston), Capture::new());
    let mut run = waypace(&["run", "-o", &capture.path(), "--"]);
    run.args("vkcube --wsi xcb --c 3 --width 64 --height 64".split(' '));
    run.env("MESA_VK_WSI_PRESENT_MODE", "immediate");
    Ran::well(run.env("DISPLAY", &xwayland.display));
    let frames = capture.lines("frame");
    let modes = Vec::from_iter(frames.iter().map(|frame| frame["mode"].as_str()));
    assert_eq!(modes, [Some("immediate"); 3]);
}
