//! Bad input gets one line with its cause and its cure, and a failing status.

use std::process::Command;

use crate::support::program::{Ran, waypace};

const NEED_A_DISPLAY: [&[&str]; 3] = [&["info"], &["demo"], &["run", "--", "true"]];

#[track_caller]
fn assert_refuses(command: &mut Command, cause: &str, cure: &str) {
    let ran = Ran::of(command);
    assert!(ran.code() > 0 && ran.err.contains(cure), "{ran}");
    ran.refused_with(ran.code(), cause);
}

#[test]
fn no_compositor_is_one_line() {
    let empty = tempfile::tempdir().unwrap();
    for arguments in NEED_A_DISPLAY {
        let mut command = waypace(arguments);
        command.env("XDG_RUNTIME_DIR", empty.path());
        assert_refuses(&mut command, "no Wayland compositor", "weston-ci/run");
        command.env_remove("WAYLAND_DISPLAY");
        assert_refuses(&mut command, "no Wayland compositor", "weston-ci/run");
    }
}

#[test]
fn no_driver_is_one_line() {
    let empty = tempfile::tempdir().unwrap();
    for arguments in NEED_A_DISPLAY {
        let mut command = waypace(arguments);
        command.env("VK_DRIVER_FILES", empty.path());
        assert_refuses(&mut command, "driver", "mesa-vulkan-drivers");
    }
}

#[test]
fn no_such_program_is_one_line() {
    let mut run = waypace(&["run", "--", "vkcueb"]);
    assert_refuses(&mut run, "vkcueb: no such program", "check its name");
}

#[test]
fn a_mistyped_command_or_flag_gets_a_suggestion_and_a_bad_value_a_reason() {
    for (line, help) in [
        ("inof", "'info'"),
        ("demo --frame 3", "'--frames'"),
        ("run --obsreve -- true", "'--observe'"),
        ("report --jsno game.jsonl", "'--json'"),
        ("run --miss-rate 0 -- true", "from 0.01 to 20"),
        ("run --miss-rate 21 -- true", "from 0.01 to 20"),
        ("run --miss-rate NaN -- true", "from 0.01 to 20"),
        ("demo --hitch 1e99", "up to 1000 ms"),
        ("demo --frames 0", "not in 1.."),
        ("demo --fps fast", "24000/1001"),
        ("demo --load 20-14", "smaller end"),
        ("demo --load NaN", "give a number"),
        ("demo --fps 30 --plain", "cannot be used with"),
    ] {
        let ran = Ran::of(waypace(&[]).args(line.split(' ')));
        assert_eq!(ran.status.code(), Some(2), "{line}: {ran}");
        assert!(ran.err.contains(help), "{line}: {ran}");
    }
}

#[test]
fn a_mistyped_setting_gets_one_line_and_the_command_goes_on() {
    for (name, value, help) in [
        ("WAYPACE_BUFFER", "shm", "did you mean WAYPACE_BUFFERS?"),
        (
            "WAYPACE_DISABLE",
            "wp_presentaton",
            "did you mean wp_presentation?",
        ),
        ("WAYPACE_SCHEDULER", "me", "not one of auto, client"),
    ] {
        let ran = Ran::well(waypace(&["demo", "--frames", "1"]).env(name, value));
        assert!(
            ran.err.lines().count() == 1 && ran.err.contains(help),
            "{ran}"
        );
    }
}
