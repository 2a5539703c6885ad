//! Each example does what it says.

use std::process::Command;

use serde_json::Value;

use crate::support::program::{Ran, waypace};
use crate::support::scripted::Script;
use crate::watch::{Capture, c_example, example, has_target, is_shown};

/// The number of each frame whose result the program printed.
fn reported(ran: &Ran) -> impl Iterator<Item = u64> {
    let lines = ran.out.lines();
    let lines = lines.filter_map(|line| line.strip_prefix("frame "));
    lines.map(|line| line.split(' ').next().unwrap().parse().unwrap())
}

/// Fails unless the program printed the result of each frame once, in order.
#[track_caller]
fn assert_reports(ran: &Ran, frames: u64) {
    assert!(reported(ran).eq(1..=frames), "{ran}");
}

fn id(frame: &Value) -> u64 {
    frame["id"].as_u64().unwrap()
}

/// Whether a frame loop told the capture of this frame.
fn is_from_a_loop(frame: &Value) -> bool {
    frame["work"].is_i64() && frame["animated"].is_i64()
}

#[test]
fn minimal_shows_and_reports_its_frames() {
    let (capture, ran) = Capture::of(&mut example("minimal", &[]));
    let frames = capture.frames();
    assert!(reported(&ran).zip(&frames).all(|it| it.0 == id(it.1)));
    assert!(frames.iter().all(is_from_a_loop) && frames.iter().any(has_target));
    assert!(ran.out.contains("shown after"), "{ran}");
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
    let frames = capture.frames();
    assert!(reported(&ran).eq(frames.iter().map(id)), "{ran}");
    assert!(frames.len() == 24 && frames.iter().all(is_from_a_loop));

    // Sway tiles, so its windows neither choose their size nor minimise.
    if std::env::var("WAYPACE_CI_COMPOSITOR").as_deref() != Ok("sway") {
        let streams = capture.lines("stream");
        let sizes: Vec<_> = streams.iter().map(|line| &line["width"]).collect();
        // A configure that was already on its way may give the window its first size back for a while.
        assert!(sizes.len() > 1 && sizes[..2] == [480, 320], "{ran}");
    }
}

#[test]
fn frame_loop_tells_that_a_minimised_window_was_not_shown() {
    let script = ["--frames", "20", "--minimise-at", "8"];
    let (capture, ran) = Capture::of(&mut example("frame_loop", &script));
    assert!(!capture.frames()[12..].iter().any(is_shown), "{ran}");
    let last = id(&capture.frames()[19]);
    let unknown = format!("frame {last} has no display time");
    assert!(ran.out.contains(&unknown), "{ran}");
}

#[test]
fn frame_loop_follows_a_fractional_scale() {
    let mut sim = waypace(&["sim", "--at", "0:scale=1.5", "--"]);
    sim.arg(example("frame_loop", &[]).get_program());
    let ran = Ran::well(sim.args(["--frames", "30"]));
    assert!(ran.out.contains("resized to 720x405"), "{ran}");
}

#[test]
fn frame_loop_steps_down_to_a_rate_that_its_work_fits() {
    let script = ["--frames", "60", "--work-ms", "20"];
    let (capture, ran) = Capture::of(&mut example("frame_loop", &script));
    let frames = capture.frames();
    assert_eq!(frames.len(), 60, "{ran}");
    // Load can only lower the rate further.
    let moment = |frame: &Value| frame["t"].as_i64().unwrap() + frame["animated"].as_i64().unwrap();
    let held = (moment(&frames[59]) - moment(&frames[49])) / 10;
    assert!(held > 30_000_000, "{held} ns: {ran}");
    assert!(ran.out.contains("from start to display"), "{ran}");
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
    let target = |frame: &Value| frame["t"].as_i64().unwrap() + frame["target"].as_i64().unwrap();
    let periods = |frame| (target(frame) - target(&frames[0])) as f64 * 24.0 / 1.001e9;
    // The capture's clock is not the compositor's, and the two drift.
    let keeps_time = |frame| (periods(frame) - periods(frame).round()).abs() < 0.1;
    assert!(frames.iter().all(keeps_time), "{frames:?}");
    // Frames that were skipped before the first do not count.
    let length = periods(frames.last().unwrap()).round() as usize;
    assert!((frames.len() + 4..40).contains(&length), "{frames:?}");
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
