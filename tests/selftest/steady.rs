//! Each check passes on a sound compositor, and notices one that has its fault.

use crate::outcome::{Outcome, selftest};
use crate::support::program::waypace;
use crate::support::scripted::{Display, Faults, Flaw, Idle, Script};

const COMPOSITOR: &[&str] = &["compositor"];
const SWAPCHAINS: &[&str] = &["own", "driver"];
const ALL: &[&str] = &["compositor", "own", "driver"];

/// A compositor, and the checks that it must not pass, each with the parts that have it.
type Case = (Script, &'static [(&'static str, &'static [&'static str])]);

fn cases() -> Vec<Case> {
    let flawed = |flaw| Script::vsync().flaw(flaw);
    let faulty = |change: fn(&mut Faults)| {
        let mut faults = Faults::default();
        change(&mut faults);
        Script::vsync().faults(faults)
    };
    let announcing = |clock| Script {
        announced_clock: Some(clock),
        ..Script::vsync()
    };
    vec![
        (
            faulty(|faults| faults.discard = 100),
            &[("frames shown", ALL)],
        ),
        (
            faulty(|faults| faults.keep_buffer = 100),
            &[("buffers", ALL)],
        ),
        (
            faulty(|faults| faults.delay = 100),
            &[("delay", COMPOSITOR), ("present wait", SWAPCHAINS)],
        ),
        (
            announcing(libc::CLOCK_REALTIME as u32),
            &[("clock", COMPOSITOR)],
        ),
        (announcing(4000), &[("clock", COMPOSITOR)]),
        (flawed(Flaw::RepeatsTimes), &[("timestamps", COMPOSITOR)]),
        // Mesa paces its commits by the stated refresh, so its rate matches that.
        (
            flawed(Flaw::MisstatesRefresh),
            &[("refresh", COMPOSITOR), ("FIFO rate", &["own"])],
        ),
        (flawed(Flaw::IgnoresBarriers), &[("barrier", COMPOSITOR)]),
        (
            flawed(Flaw::IgnoresTimestamps),
            &[("commit timing", COMPOSITOR)],
        ),
        // With the vsync flag, waypace would notice, and keep the targets itself.
        (
            Script::new(Display::Headless(Idle::AtOnce)).flaw(Flaw::IgnoresTimestamps),
            &[
                ("commit timing", COMPOSITOR),
                ("absolute targets", &["own"]),
                ("relative targets", &["own"]),
            ],
        ),
        (
            flawed(Flaw::Lags).cycle(8_000_000),
            &[
                ("delay", COMPOSITOR),
                ("absolute targets", SWAPCHAINS),
                ("relative targets", SWAPCHAINS),
            ],
        ),
        (flawed(Flaw::DiscardsNewSizes), &[("resizing", ALL)]),
    ]
}

#[test]
#[ignore = "run on the steady clock"]
fn each_check_fails_on_a_compositor_with_its_fault() {
    for (script, misses) in cases() {
        let parts = Vec::from_iter(misses.iter().flat_map(|(_, parts)| *parts).copied());
        let outcome = Outcome::on(script, &["--only", &parts.join(",")]);
        assert_eq!(outcome.ran.status.code(), Some(1), "{outcome}");
        for (check, parts) in misses {
            for part in *parts {
                let row = outcome.row(part, check);
                let verdict = [&row["status"], &row["suspect"]];
                assert_eq!(
                    verdict,
                    ["failed", "compositor"],
                    "{part}, {check}: {outcome}"
                );
            }
        }
    }
}

#[test]
#[ignore = "run on the steady clock"]
fn every_check_passes_on_the_simulator() {
    let command = env!("CARGO_BIN_EXE_waypace");
    Outcome::of(&mut waypace(&["sim", "--", command, "selftest", "--json"])).assert_passed(&[]);
}

#[test]
#[ignore = "run on the steady clock"]
fn every_check_passes_on_real_vblanks() {
    Outcome::of(&mut selftest(&[])).assert_passed(&[]);
}
