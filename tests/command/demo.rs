//! `waypace demo` prints what the compositor did.

use crate::support::program::{Ran, waypace};
use crate::support::scripted::{Commit, PRESENTATION, Script};

/// Each frame's target, display time and error.
fn table(ran: &Ran) -> Vec<[Option<f64>; 3]> {
    let rows = ran.out.lines().skip(1).take_while(|line| !line.is_empty());
    let parse = |(line, number): (&str, u32)| {
        let mut cells = line.split_whitespace().map(|cell| cell.parse().ok());
        assert_eq!(cells.next(), Some(Some(f64::from(number))), "{ran}");
        [(); 3].map(|()| cells.next().unwrap())
    };
    rows.zip(1..).map(parse).collect()
}

fn on(script: Script, arguments: &[&str]) -> (Ran, Vec<Commit>) {
    let compositor = script.start();
    let mut demo = waypace(&["demo", "--frames", "20"]);
    demo.args(arguments);
    let ran = Ran::well(demo.env("WAYLAND_DISPLAY", compositor.socket()));
    (ran, compositor.frames())
}

#[test]
fn the_demo_shows_no_frame_early_on_every_compositor() {
    for schedule in [&[][..], &["--fps", "24000/1001"]] {
        let ran = Ran::well(waypace(&["demo", "--frames", "24"]).args(schedule));
        assert_eq!(table(&ran).len(), 24);
        assert!(table(&ran).iter().any(|row| row[1].is_some()), "{ran}");
        assert!(ran.out.contains("24 frames presented"), "{ran}");
        // With no refresh to aim at, the pacer sets no target.
        let aimed = !schedule.is_empty() || ran.out.contains("\nerror ");
        assert!(!aimed || ran.out.contains("; 0 early"), "{ran}");
    }
}

#[test]
fn the_table_holds_the_schedule_and_the_compositors_times() {
    let (ran, frames) = on(Script::vsync(), &["--fps", "40"]);
    let rows = table(&ran);
    let mut offsets = Vec::new();
    for (place, ([target, shown, error], frame)) in rows.iter().zip(frames).enumerate().skip(1) {
        let due = rows[1][0].unwrap() + 25.0 * (place - 1) as f64;
        assert!((target.unwrap() - due).abs() < 0.002, "{ran}");
        if let Some(shown) = shown {
            assert!((shown - due - error.unwrap()).abs() < 0.004, "{ran}");
            offsets.push(frame.shown().unwrap() as f64 / 1e6 - shown);
        }
    }
    assert!(offsets.len() > 1, "{ran}");
    assert!(
        offsets
            .iter()
            .all(|offset| (offset - offsets[0]).abs() < 0.002)
    );
}

#[test]
fn plain_sets_no_target_and_quiet_prints_only_the_summary() {
    let (ran, frames) = on(Script::vsync(), &["--plain", "--quiet", "--load", "1-2"]);
    assert!(ran.out.starts_with("20 frames presented"), "{ran}");
    assert_eq!(frames.len(), 20);
    assert!(frames.iter().all(|frame| frame.timestamp.is_none()));
}

#[test]
fn a_hitch_delays_the_sixtieth_frame() {
    let compositor = Script::vsync().start();
    let mut demo = waypace(&["demo", "--frames", "60", "--plain", "--hitch", "300"]);
    Ran::well(demo.env("WAYLAND_DISPLAY", compositor.socket()));
    // The frame before may have reached the compositor late, so an earlier one is the mark.
    let frames = compositor.frames();
    assert!(frames[59].received - frames[50].received >= 300_000_000);
}

#[test]
fn without_wp_presentation_frames_are_shown_and_no_time_is_invented() {
    let (ran, frames) = on(Script::vsync().without(PRESENTATION), &[]);
    assert_eq!(frames.len(), 20);
    assert!(ran.err.contains("shown but not timed"), "{ran}");
    assert!(
        ran.out
            .contains("20 frames presented, 0 with a display time"),
        "{ran}"
    );
}

#[test]
fn a_compositor_that_dies_ends_the_demo_with_an_error() {
    let compositor = Script::vsync().start();
    compositor.die_after(100);
    let ran = Ran::of(waypace(&["demo"]).env("WAYLAND_DISPLAY", compositor.socket()));
    assert_eq!(ran.status.code(), Some(1), "{ran}");
    assert!(ran.err.contains("compositor"), "{ran}");
}
