//! Each check notices a compositor that has its fault.

use crate::outcome::Outcome;
use crate::support::scripted::{Display, Faults, Flaw, Idle, Script};
use crate::support::wait::for_each;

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
fn each_check_fails_on_a_compositor_with_its_fault() {
    let cases = cases();
    for_each(0..cases.len(), |place| {
        let (script, misses) = &cases[place];
        let parts: Vec<_> = misses
            .iter()
            .flat_map(|(_, parts)| *parts)
            .copied()
            .collect();
        let outcome = Outcome::on(script.clone(), &["--only", &parts.join(",")]);
        for (check, parts) in *misses {
            for part in *parts {
                let row = outcome.row(part, check);
                println!(
                    "case {place}: {part}, {check}: {}: {}",
                    row["status"], row["figures"]
                );
                // On a busy machine a miss is too noisy to tell, and may end its part.
                let is_noisy =
                    |row: &serde_json::Value| row["part"] == *part && row["status"] == "too-noisy";
                match row["status"].as_str().unwrap() {
                    "failed" => assert_eq!(
                        (row["suspect"].as_str(), outcome.ran.status.code()),
                        (Some("compositor"), Some(1)),
                        "{outcome}"
                    ),
                    "passed" => panic!("{part}, {check} passed: {outcome}"),
                    _ => assert!(outcome.rows().iter().any(is_noisy), "{outcome}"),
                }
            }
        }
    });
}

#[test]
fn a_compositor_that_hangs_up_fails_the_check_in_hand() {
    let compositor = Script::vsync().start();
    // That is past the first window's few requests, and among the second one's frames.
    compositor.die_after(100);
    let mut command = crate::outcome::selftest(&["--only", "compositor"]);
    let outcome = Outcome::of(command.env("WAYLAND_DISPLAY", compositor.socket()));
    let row = outcome.row("compositor", "frames shown");
    assert!(
        row["status"] == "failed" && row["figures"].to_string().contains("connection"),
        "{outcome}"
    );
    assert_eq!(outcome.row("compositor", "resizing")["status"], "skipped");
    assert_eq!(outcome.ran.status.code(), Some(1));
}
