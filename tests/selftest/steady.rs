//! Every check passes on a sound compositor, and a slow one fails. That needs a clock that no load can move.

use std::time::Duration;
use std::{env, fs, thread};

use rustix::process::{Pid, Signal, kill_process};

use crate::outcome::{Outcome, selftest};
use crate::support::program::waypace;
use crate::support::scripted::{Flaw, Script};

const COMMAND: &str = env!("CARGO_BIN_EXE_waypace");

#[test]
#[ignore = "run on the steady clock"]
fn every_check_passes_on_the_simulator() {
    Outcome::of(&mut waypace(&["sim", "--", COMMAND, "selftest", "--json"])).assert_all_passed();
}

#[test]
#[ignore = "run on the steady clock"]
fn what_is_slow_fails_on_a_quiet_machine() {
    let outcome = Outcome::on(Script::vsync().flaw(Flaw::Lags), &["--only", "compositor"]);
    let row = outcome.row("compositor", "delay");
    let verdict = [&row["grade"], &row["status"], &row["suspect"]];
    assert_eq!(verdict, ["slow", "failed", "compositor"], "{outcome}");
    assert_eq!(outcome.ran.status.code(), Some(1));
}

#[test]
#[ignore = "run on the steady clock"]
fn the_simulators_deadline_is_measured_and_a_longer_one_fails_against_the_baseline() {
    let on_simulator = |deadline: i64, more: &[&str]| {
        let mut command = waypace(&["sim", "--deadline", &deadline.to_string(), "--"]);
        command.args([COMMAND, "selftest", "--json", "--only", "compositor"]);
        let outcome = Outcome::of(command.args(more));
        let measured = pacing(&outcome, "deadline_ns");
        assert!(
            (measured - deadline * 1_000_000).abs() < 400_000,
            "{outcome}"
        );
        outcome
    };
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, on_simulator(3, &[]).ran.out).unwrap();
    let outcome = on_simulator(5, &["--baseline", file.path().to_str().unwrap()]);
    let row = outcome.row("compositor", "pacing");
    assert_eq!([&row["grade"], &row["status"]], ["good", "failed"]);
    assert_eq!(outcome.ran.status.code(), Some(1));
}

#[test]
#[ignore = "run on the steady clock"]
fn a_weston_that_stops_for_a_retrace_twice_a_second_fails_pacing_alone() {
    let weston = env::var("WAYPACE_CI_COMPOSITOR_PID").unwrap();
    let weston = Pid::from_raw(weston.parse().unwrap()).unwrap();
    let outcome = thread::scope(|scope| {
        let run = scope.spawn(|| Outcome::of(&mut selftest(&["--only", "compositor"])));
        while !run.is_finished() {
            // A cycle and the deadline, so that it costs a retrace at any phase.
            for (signal, time) in [(Signal::STOP, 24), (Signal::CONT, 480)] {
                kill_process(weston, signal).unwrap();
                thread::sleep(Duration::from_millis(time));
            }
        }
        run.join().unwrap()
    });
    let failed = outcome.rows().iter().filter(|it| it["status"] == "failed");
    assert!(failed.map(|row| &row["check"]).eq(["pacing"]), "{outcome}");
    let missed = pacing(&outcome, "missed_retraces");
    assert!((7..=16).contains(&missed), "{outcome}");
}

fn pacing(outcome: &Outcome, figure: &str) -> i64 {
    let value = outcome.row("compositor", "pacing")["pacing"][figure].as_i64();
    value.unwrap_or_else(|| panic!("no {figure}: {outcome}"))
}
