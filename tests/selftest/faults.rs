//! Each check notices a compositor that has its fault.

use crate::outcome::Outcome;
use crate::support::scripted::{Display, Faults, Flaw, Idle, Script};
use crate::support::wait::for_each;

const COMPOSITOR: &[&str] = &["compositor"];
const SWAPCHAINS: &[&str] = &["own", "driver"];
const ALL: &[&str] = &["compositor", "own", "driver"];

/// No load explains it, so it fails on any machine.
const WRONG: &str = "wrong";
/// It fails on a machine that is not busy, as `steady` shows.
const SLOW: &str = "slow";

/// A check, the parts that have it, and the grade that it must get there.
type Miss = (&'static str, &'static [&'static str], &'static str);
type Case = (Script, &'static [Miss]);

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
            &[("frames shown", ALL, WRONG)],
        ),
        (
            faulty(|faults| faults.keep_buffer = 100),
            &[
                ("buffers", COMPOSITOR, WRONG),
                ("buffers", SWAPCHAINS, SLOW),
            ],
        ),
        (
            faulty(|faults| faults.delay = 100),
            &[
                ("delay", COMPOSITOR, SLOW),
                ("present wait", SWAPCHAINS, SLOW),
            ],
        ),
        (
            announcing(libc::CLOCK_REALTIME as u32),
            &[("clock", COMPOSITOR, WRONG)],
        ),
        (announcing(4000), &[("clock", COMPOSITOR, WRONG)]),
        (
            flawed(Flaw::RepeatsTimes),
            &[("timestamps", COMPOSITOR, WRONG)],
        ),
        // Mesa paces its commits by the stated refresh, so its rate matches that.
        (
            flawed(Flaw::MisstatesRefresh).cycle(40_000_000),
            &[
                ("refresh", COMPOSITOR, WRONG),
                ("FIFO rate", &["own"], WRONG),
            ],
        ),
        (
            flawed(Flaw::IgnoresBarriers),
            &[("barrier", COMPOSITOR, WRONG)],
        ),
        (
            flawed(Flaw::IgnoresTimestamps),
            &[("commit timing", COMPOSITOR, WRONG)],
        ),
        // With the vsync flag, waypace would notice, and keep the targets itself.
        (
            Script::new(Display::Headless(Idle::AtOnce)).flaw(Flaw::IgnoresTimestamps),
            &[
                ("commit timing", COMPOSITOR, WRONG),
                ("absolute targets", &["own"], WRONG),
                ("relative targets", &["own"], WRONG),
            ],
        ),
        (
            flawed(Flaw::Lags).cycle(8_000_000),
            &[
                ("delay", COMPOSITOR, SLOW),
                ("pacing", COMPOSITOR, SLOW),
                ("absolute targets", SWAPCHAINS, SLOW),
                ("relative targets", SWAPCHAINS, SLOW),
            ],
        ),
        (flawed(Flaw::DiscardsNewSizes), &[("resizing", ALL, WRONG)]),
    ]
}

#[test]
fn each_check_notices_a_compositor_with_its_fault() {
    for cases in cases().chunks(6) {
        for_each(0..cases.len(), |place| assert_noticed(&cases[place]));
    }
}

fn assert_noticed((script, misses): &Case) {
    let parts = Vec::from_iter(misses.iter().flat_map(|miss| miss.1).copied());
    let outcome = Outcome::on(script.clone(), &["--only", &parts.join(",")]);
    for (check, parts, grade) in *misses {
        for part in *parts {
            let row = outcome.row(part, check);
            assert_eq!(row["grade"], *grade, "{part}, {check}: {outcome}");
            if *grade == WRONG || row["status"] == "failed" {
                let verdict = [&row["status"], &row["suspect"]];
                assert_eq!(verdict, ["failed", "compositor"], "{outcome}");
                assert_eq!(outcome.ran.status.code(), Some(1), "{outcome}");
            }
        }
    }
}
