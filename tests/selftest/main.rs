//! `waypace selftest`, on real compositors and on scripted ones that each have one fault.
//!
//! A busy machine can make any check slow. So the tests that need a check to be on time are in `steady`.

mod cannot_run;
mod faults;
mod gate;
mod outcome;
mod steady;

use test_kit as support;

use std::env;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use outcome::{Outcome, selftest};
use support::program::{Ran, nvidia};
use support::scripted::{Flaw, Script};

#[test]
fn nothing_is_wrong_on_every_compositor() {
    // The limit is for the user's games, and must not reach the checks.
    let outcome = Outcome::of(selftest(&[]).env("WAYPACE_FPS", "10"));
    assert!(
        outcome.rows().iter().all(|row| row["grade"] != "wrong"),
        "{outcome}"
    );
    let name = env::var("WAYPACE_CI_COMPOSITOR").expect("run the tests with weston-ci/test");
    let grade = |check| &outcome.row("compositor", check)["grade"];
    assert_eq!(grade("clock"), "good", "{outcome}");
    // A busy KWin may repeat a timestamp.
    let repeats = name == "kwin" && grade("timestamps") == "slow";
    assert!(grade("timestamps") == "good" || repeats, "{outcome}");
    for part in ["compositor", "own", "driver"] {
        assert_ne!(
            outcome.row(part, "frames shown")["status"],
            "skipped",
            "{outcome}"
        );
    }
    let (compositor, driver) = (&outcome.json["compositor"], &outcome.json["driver"]);
    assert!(
        compositor["version"].as_str().unwrap().starts_with(&name),
        "{outcome}"
    );
    assert!(compositor["protocols"]["wp_presentation"].as_u64() >= Some(1));
    assert!(driver["version"].as_str().unwrap().starts_with("Mesa"));
    assert_eq!(outcome.json["settings"]["WAYPACE_FPS"], "10");
    assert!(
        outcome.ran.err.contains("[1/24] the compositor"),
        "{outcome}"
    );
}

#[test]
fn a_driver_that_cannot_present_is_skipped_with_the_reason_and_ours_is_checked() {
    let compositor = Script::vsync().start();
    let mut command = selftest(&["--only", "own,driver"]);
    let outcome = Outcome::of(
        command
            .env("WAYLAND_DISPLAY", compositor.socket())
            .envs(nvidia()),
    );
    let why = "the driver cannot present to this compositor";
    assert_eq!(
        outcome.json["driver"]["choice"],
        format!("waypace's own swapchain, since {why}")
    );
    let (own, drivers) = outcome.rows().split_at(7);
    assert!(own.iter().all(|row| row["grade"] != "wrong"), "{outcome}");
    assert_ne!(outcome.row("own", "frames shown")["status"], "skipped");
    let is_skipped = |row: &serde_json::Value| row["status"] == "skipped" && row["figures"] == why;
    assert!(
        drivers.len() == 7 && drivers.iter().all(is_skipped),
        "{outcome}"
    );
}

#[test]
fn a_compositor_that_hangs_up_fails_the_check_in_hand() {
    let compositor = Script::vsync().start();
    // That is past the first window's few requests, and among the second one's frames.
    compositor.die_after(100);
    let mut command = selftest(&["--only", "compositor"]);
    let outcome = Outcome::of(command.env("WAYLAND_DISPLAY", compositor.socket()));
    let row = outcome.row("compositor", "frames shown");
    assert!(
        row["status"] == "failed" && row["figures"].to_string().contains("connection"),
        "{outcome}"
    );
    assert_eq!(outcome.row("compositor", "resizing")["status"], "skipped");
    assert_eq!(outcome.ran.status.code(), Some(1));
}

#[test]
fn the_table_gives_a_failure_its_figures_and_its_suspect() {
    let compositor = Script::vsync().flaw(Flaw::IgnoresBarriers).start();
    let mut command = support::program::waypace(&["selftest", "--only", "compositor"]);
    // That part needs no driver.
    let ran = Ran::of(
        command
            .env("WAYLAND_DISPLAY", compositor.socket())
            .env("VK_DRIVER_FILES", "/none"),
    );
    let mut lines = ran
        .out
        .lines()
        .skip_while(|line| !line.starts_with("  barrier"));
    let (row, below) = (lines.next().unwrap(), lines.next().unwrap());
    assert!(
        row.contains("FAILED") && row.contains("of 12 queued frames"),
        "{ran}"
    );
    assert!(below.contains("It seems the compositor's fault"), "{ran}");
    assert_eq!(ran.status.code(), Some(1));
}

#[test]
fn a_machine_that_keeps_stalling_is_too_noisy_to_tell() {
    use rustix::process::{Pid, Signal, kill_process_group};
    use std::os::unix::process::CommandExt;

    let compositor = Script::vsync().start();
    let mut command = selftest(&["--only", "compositor"]);
    command
        .env("WAYLAND_DISPLAY", compositor.socket())
        .process_group(0);
    let child = command
        .stdout(std::process::Stdio::piped())
        .stderr(std::process::Stdio::null())
        .spawn()
        .unwrap();
    let (group, ended) = (Pid::from_child(&child), AtomicBool::new(false));
    let output = thread::scope(|scope| {
        scope.spawn(|| {
            while !ended.load(Ordering::Relaxed) {
                for (signal, time) in [(Signal::STOP, 40), (Signal::CONT, 10)] {
                    let _ = kill_process_group(group, signal);
                    thread::sleep(Duration::from_millis(time));
                }
            }
        });
        let output = child.wait_with_output().unwrap();
        ended.store(true, Ordering::Relaxed);
        output
    });
    let outcome = Outcome::from(Ran {
        status: output.status,
        out: String::from_utf8(output.stdout).unwrap(),
        err: String::new(),
    });
    assert_eq!(outcome.ran.status.code(), Some(0), "{outcome}");
    let is_noisy = |row: &serde_json::Value| row["status"] == "too-noisy";
    assert!(outcome.rows().iter().any(is_noisy), "{outcome}");
}
