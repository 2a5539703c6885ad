//! Each example does what it says.

use std::process::Command;

use crate::support::program::Ran;
use crate::support::scripted::Script;
use crate::watch::{Capture, c_example, example, has_target, is_shown};

/// Fails unless the program printed the result of each frame once, in order.
#[track_caller]
fn assert_reports(ran: &Ran, frames: usize) {
    let lines = ran
        .out
        .lines()
        .filter_map(|line| line.strip_prefix("frame "));
    let numbers = lines.map(|line| line.split(' ').next().unwrap().parse::<usize>().unwrap());
    assert!(numbers.eq(1..=frames), "{ran}");
}

#[test]
fn minimal_shows_and_reports_its_frames() {
    let (capture, ran) = Capture::of(&mut example("minimal", &[]));
    assert!(ran.out.starts_with("frame 1 "), "{ran}");
    let frames = capture.frames();
    assert!(frames.len() == 25 && frames.iter().all(has_target));
    assert!(ran.out.contains("shown at"), "{ran}");
}

#[test]
fn swapchain_shows_and_reports_its_frames() {
    let (capture, ran) = Capture::of(&mut example("swapchain", &[]));
    assert_reports(&ran, 25);
    let frames = capture.frames();
    assert!(frames.len() == 25 && frames.iter().all(has_target));
    assert!(ran.out.contains("shown at"), "{ran}");
}

#[test]
fn frame_loop_survives_a_resize_and_a_minimise_on_every_compositor() {
    let script = ["--frames", "24", "--resize-at", "8", "--minimise-at", "16"];
    let (capture, ran) = Capture::of(&mut example("frame_loop", &script));
    assert_reports(&ran, 24);
    let frames = capture.frames();
    assert!(frames.len() == 24 && frames.iter().all(has_target));

    // Sway tiles, so its windows neither choose their size nor minimise.
    if std::env::var("WAYPACE_CI_COMPOSITOR").as_deref() != Ok("sway") {
        let streams = capture.lines("stream");
        let sizes: Vec<_> = streams.iter().map(|line| &line["width"]).collect();
        // A configure that was already on its way gives the window its first size back.
        assert!(sizes == [480, 320] || sizes == [480, 320, 480], "{ran}");
    }
}

#[test]
fn frame_loop_tells_that_a_minimised_window_was_not_shown() {
    let script = ["--frames", "20", "--minimise-at", "8"];
    let (capture, ran) = Capture::of(&mut example("frame_loop", &script));
    assert!(!capture.frames()[12..].iter().any(is_shown), "{ran}");
    assert!(ran.out.contains("frame 20 has no display time"), "{ran}");
}

#[test]
fn game_loop_steps_down_to_a_rate_that_its_work_fits() {
    let script = ["--frames", "60", "--work-ms", "20"];
    let (capture, ran) = Capture::of(&mut example("game_loop", &script));
    let frames = capture.frames();
    assert!(frames.len() == 60 && frames.iter().any(has_target), "{ran}");
    let held = ran.out.strip_prefix("the pacer holds ").unwrap();
    let held: f64 = held.split("ms").next().unwrap().parse().unwrap();
    assert!(held > 20.0 && ran.out.contains("median"), "{ran}");
}

#[test]
fn video_player_needs_no_vulkan_and_keeps_its_schedule_through_a_stall() {
    let mut player = example("video_player", &["--frames", "40", "--stall-at", "10"]);
    let (capture, ran) = Capture::of(player.env("LD_DEBUG", "files"));
    assert!(ran.err.contains("libwayland-client") && !ran.err.contains("libvulkan"));

    let frames = capture.frames();
    let skipped = 40 - frames.len();
    assert!(skipped >= 5, "{}", ran.out);
    assert!(
        ran.out.contains(&format!(" {skipped} skipped")),
        "{}",
        ran.out
    );
    let origin = |frame: &serde_json::Value| {
        let number = |name: &str| frame[name].as_i64().unwrap();
        number("t") + number("target") - number("id") * 1_001_000_000 / 24
    };
    // The capture's clock is not the compositor's, and the two drift.
    let keeps_time = |frame| origin(frame).abs_diff(origin(&frames[0])) < 5_000_000;
    assert!(frames.iter().all(keeps_time), "{frames:?}");
}

#[test]
fn the_c_example_finds_the_layer_beside_itself_and_gets_results() {
    let (capture, ran) = Capture::of(Command::new(c_example()).current_dir("/"));
    assert_reports(&ran, 30);
    let frames = capture.frames();
    assert!(frames.len() == 30 && frames[1..].iter().all(has_target));
}

#[test]
fn the_c_example_prints_the_compositors_own_times() {
    let compositor = Script::vsync().start();
    let ran = Ran::well(Command::new(c_example()).env("WAYLAND_DISPLAY", compositor.socket()));
    let frames = compositor.frames();
    let mut timed = 0;
    for (line, frame) in ran.out.lines().zip(frames) {
        if let Some((_, time)) = line.split_once("shown at ") {
            assert_eq!(time, format!("{} ns", frame.shown().unwrap()));
            timed += 1;
        }
    }
    assert!(timed > 0, "{ran}");
}
