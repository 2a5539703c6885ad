//! Every check passes on a sound compositor, and a slow one fails. That needs a clock that no load can move.

use crate::outcome::Outcome;
use crate::support::program::waypace;
use crate::support::scripted::{Flaw, Script};

#[test]
#[ignore = "run on the steady clock"]
fn every_check_passes_on_the_simulator() {
    let command = env!("CARGO_BIN_EXE_waypace");
    Outcome::of(&mut waypace(&["sim", "--", command, "selftest", "--json"])).assert_all_passed();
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
