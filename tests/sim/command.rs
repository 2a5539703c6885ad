//! `waypace sim`: its flags, its status, its capture and what it leaves behind.

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use waypace::profile::Capture;

use crate::support::child::spawn_and_read;
use crate::support::program::{Ran, waypace};

fn sim(flags: &str) -> Command {
    let mut command = waypace(&["sim"]);
    command.args(flags.split_whitespace());
    command
}

fn shell(flags: &str, script: &str) -> Command {
    let mut command = sim(flags);
    command.args(["--", "sh", "-c", script]);
    command
}

#[test]
fn a_bad_flag_is_named_with_status_125_and_nothing_runs_or_is_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let kept = folder.path().join("kept.jsonl");
    fs::write(&kept, "kept").unwrap();
    for (flags, named) in [
        ("--refresh 0", "\"0\" is not a refresh rate"),
        ("--refresh -60", "\"-60\" is not a refresh rate"),
        ("--refresh NaN", "\"NaN\""),
        ("--refresh 144-48", "\"144-48\""),
        ("--like gnome", "\"gnome\""),
        ("--deadline 8-2", "--deadline"),
        ("--input 0", "--input"),
        ("--at hide", "'hide'"),
        ("--at -1:hide", "'-1:hide'"),
        ("--at inf:hide", "'inf:hide'"),
        ("--at 1:explode", "\"explode\" is not an action"),
        ("--at 1:stall=-5", "\"stall=-5\""),
        ("--at 1:refresh=fast", "\"fast\""),
        ("--at 1:resize=0x9", "resize=0x9"),
        ("--at 1:scale=0", "scale=0"),
        ("--at 1:key=Enter", "key=Enter: there is no such key"),
        ("--at 1:click=5", "give click or click=X,Y"),
        ("--at 1:point=-1,4", "give point=X,Y"),
        ("--at 1:point=1,99999", "coordinates from 0 to 16384"),
        ("--at 1:drag=1,1:99999,1:9", "coordinates from 0 to 16384"),
        ("--at 1:drag=1,1:2,2", "give drag=X,Y:X,Y:MS"),
        ("--at 1:drag=1,1:2,2:0", "drag=1,1:2,2:0: give a time"),
        ("--at 1:scroll=100", "give scroll=PIXELS:MS"),
        ("--at 1:scroll=100:NaN", "give scroll=PIXELS:MS"),
        (
            "--at 1:scroll=0:100",
            "scroll=0:100: give 1 to 1000000 pixels",
        ),
        ("--at 1:move=0", "move=0: the outputs count from 1 to 1"),
        ("--at 1:move=2", "move=2: the outputs count from 1 to 1"),
        (
            "--at 2:move=1 --at 1:unplug=1",
            "move=1: output 1 has been unplugged",
        ),
        ("--frob", "--frob"),
    ] {
        let mut command = shell(&format!("-o kept.jsonl {flags}"), "echo ran");
        let ran = Ran::of(command.current_dir(&folder));
        assert_eq!(
            (ran.status.code(), &*ran.out),
            (Some(125), ""),
            "{flags}: {ran}"
        );
        assert!(ran.err.contains(named), "{flags}: {ran}");
        assert_eq!(fs::read_to_string(&kept).unwrap(), "kept");
    }
}

#[test]
fn the_status_is_the_programs_or_says_why_it_did_not_start() {
    for (mut command, status) in [
        (shell("", "exit 0"), 0),
        (shell("", "exit 7"), 7),
        (sim("--help"), 0),
        (sim(""), 125),
        (shell("-o /no/such/folder", "exit 0"), 125),
        (sim("-- /"), 126),
        (sim("-- no-such-program"), 127),
    ] {
        let ran = Ran::of(&mut command);
        assert_eq!(ran.status.code(), Some(status), "{command:?}: {ran}");
    }
    let killed = Ran::of(&mut shell("", "kill -USR1 $$"));
    assert_eq!(killed.status.signal(), Some(libc::SIGUSR1));
}

#[test]
fn the_program_needs_no_session_and_has_no_way_to_the_users_desktop() {
    let script =
        r#"test -S "$WAYLAND_DISPLAY" -a -w "$XDG_RUNTIME_DIR" -a -z "$DISPLAY$WAYLAND_SOCKET""#;
    let mut command = shell("", script);
    command.env_clear().env("PATH", "/usr/bin:/bin");
    Ran::well(command.envs([("DISPLAY", ":77"), ("WAYLAND_SOCKET", "77")]));
}

#[test]
fn nothing_is_left_after_an_exit_or_a_signal() {
    for (signal, rest) in [(None, "exit"), (Some(Signal::TERM), "wait")] {
        // One child is in a session of its own. The other ignores SIGTERM.
        let children = r#"setsid sleep 600 & a=$!; trap '' TERM; sleep 600 & trap - TERM"#;
        let script = format!(r#"{children}; echo "$WAYLAND_DISPLAY /proc/$a /proc/$!"; {rest}"#);
        let (mut child, paths) = spawn_and_read(&mut shell("", &script));
        signal.inspect(|&signal| kill_process(Pid::from_child(&child), signal).unwrap());
        assert_eq!(child.wait().unwrap().signal(), signal.map(Signal::as_raw));
        for path in paths.split(' ') {
            assert!(!Path::new(path).exists(), "{path} is left after {signal:?}");
        }
    }
}

#[test]
fn input_that_reaches_no_window_is_named() {
    let flags =
        "--at 0.1:click=70,10 --at 0.2:close -- vkcube --wsi wayland --width 64 --height 64";
    let ran = Ran::well(&mut sim(flags));
    assert!(ran.err.contains("click=70,10 reached no window"), "{ran}");
}

#[test]
fn the_capture_of_a_program_with_no_layer_is_on_the_grid_however_late_the_simulator_runs() {
    let folder = tempfile::tempdir().unwrap();
    let cube = "echo started; exec vkcube --wsi wayland --width 64 --height 64 >&2";
    let mut command = shell("--refresh 125 --input 50 --at 1:close -o truth.jsonl", cube);
    command.current_dir(&folder);
    let (mut child, _) = spawn_and_read(&mut command);
    let status = crate::support::wait::wait_for("vkcube", || {
        for signal in [Signal::STOP, Signal::CONT] {
            kill_process(Pid::from_child(&child), signal).unwrap();
            std::thread::sleep(Duration::from_millis(13));
        }
        child.try_wait().unwrap()
    });
    assert!(status.success());
    let capture = Capture::open(folder.path().join("truth.jsonl")).unwrap();
    let window = capture.busiest_window().unwrap();
    assert_eq!(window.summary().modes, ["fifo"]);
    let times = Vec::from_iter(window.frames().filter_map(|frame| frame.displayed));
    assert!(times.len() >= 2, "{times:?}");
    assert!(times.iter().all(|time| (time - times[0]) % 8_000_000 == 0));
}
