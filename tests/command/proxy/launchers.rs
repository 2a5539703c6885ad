//! Programs that start other programs.

use std::fs;
use std::process::{Child, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use super::capture::Capture;
use crate::home::Home;
use crate::support::wait::{wait_for, wait_until};
use crate::support::weston::Weston;

/// A game that ends after a few frames.
const GAME: &str = "stdbuf -oL weston-presentation-shm | head -n 5";

fn launch(home: &Home, weston: &Weston, launcher: &str) -> Child {
    let script = format!("exec $W run --proxy -o c -- sh -c '{launcher}' 2>said");
    let mut command = home.shell(&script);
    command.env("WAYLAND_DISPLAY", weston.socket());
    command.stdout(Stdio::null()).spawn().unwrap()
}

fn await_text(home: &Home, file: &str, text: &str) {
    let holds = || fs::read_to_string(home.path(file)).is_ok_and(|all| all.contains(text));
    wait_until(text, holds);
}

fn status(mut child: Child) -> Option<i32> {
    wait_for("the end", || child.try_wait().unwrap()).code()
}

#[test]
fn games_that_connect_after_their_launcher_has_exited_are_recorded() {
    let (home, weston) = (Home::new(), Weston::start());
    let launcher = format!("(sleep 0.3; {GAME}; sleep 0.1; {GAME}) & exit 4");
    assert_eq!(status(launch(&home, &weston, &launcher)), Some(4));
    let capture = Capture::of(&home.path("c"));
    let [first, second] = capture.lines("stream")[..] else {
        panic!("{capture:?}");
    };
    assert_ne!(first["pid"], second["pid"]);
    for stream in [first, second] {
        assert_eq!(stream["program"], "weston-presentation-shm");
        assert!(capture.frames_of(stream).len() >= 5);
    }
}

#[test]
fn a_signal_reaches_the_game_that_a_launcher_left() {
    let (home, weston) = (Home::new(), Weston::start());
    let run = launch(&home, &weston, "weston-simple-shm & exit 0");
    await_text(&home, "said", "recording goes on");
    await_text(&home, "c", "displayed");
    kill_process(Pid::from_child(&run), Signal::TERM).unwrap();
    assert_eq!(status(run), Some(0));
    let capture = Capture::of(&home.path("c"));
    let game = format!("/proc/{}", capture.lines("stream")[0]["pid"]);
    assert_eq!(capture.lines("end").len(), 1);
    wait_until("the game's end", || {
        fs::read_link(format!("{game}/exe")).is_err()
    });
}

#[test]
fn a_daemon_does_not_keep_the_command_and_still_finds_the_compositor_later() {
    let (home, weston) = (Home::new(), Weston::start());
    let daemon = "while [ -e c -a ! -e go ]; do sleep 0.05; done; wayland-info >globals";
    let launcher = format!("(trap \"\" TERM; {daemon}) & exit 0");
    let run = launch(&home, &weston, &launcher);
    await_text(&home, "said", "recording goes on");
    // With no signal it would give up too, but only after ten seconds.
    kill_process(Pid::from_child(&run), Signal::TERM).unwrap();
    assert_eq!(status(run), Some(0));
    home.ok("touch go");
    await_text(&home, "globals", "weston_capture_v1");
}
