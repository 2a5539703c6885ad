//! A loop's rates, on a clock that no load can move.

use std::thread::sleep;
use std::time::{Duration, Instant};

use waypace::frame_loop::{FrameLoop, Policy};
use waypace::timing::Present;
use waypace::wayland::{ExternalConfig, ExternalPresenter};

use crate::rig::{Rig, Shm};
use crate::support::process::isolated;
use crate::support::scripted::Script;

/// Fails unless frames come at this rate, once some have passed.
#[track_caller]
fn assert_rate(expected: f64, mut frame: impl FnMut()) {
    (0..45).for_each(|_| frame());
    let began = Instant::now();
    (0..60).for_each(|_| frame());
    let rate = 60.0 / began.elapsed().as_secs_f64();
    assert!((rate / expected - 1.0).abs() < 0.04, "{rate} fps");
}

#[test]
#[ignore = "needs the steady clock"]
fn a_loop_around_shared_memory_draws_what_is_shown_at_the_displays_rate() {
    let shm = Shm::open(Policy::SteadiestRate);
    assert_rate(60.0, || shm.play(1));
    assert!(shm.frames.stats().rate > 57.0, "{:?}", shm.frames.stats());
}

#[test]
#[ignore = "needs the steady clock"]
fn a_limit_that_does_not_divide_the_refresh_is_kept() {
    isolated(&[("WAYPACE_FPS", "50")], || {
        let shm = Shm::open(Policy::SteadiestRate);
        assert_rate(50.0, || shm.play(1));
    });
}

#[test]
#[ignore = "needs the steady clock"]
fn a_limit_is_kept_where_feedback_comes_only_with_the_next_frame() {
    isolated(&[("WAYPACE_FPS", "30")], || {
        let rig = Rig::new(Script::vsync());
        let (surface, config) = (rig.frames.surface().unwrap(), ExternalConfig::new(16, 16));
        let mut presenter = ExternalPresenter::new(surface, &config, None).unwrap();
        let commit = || {
            rig.compositor.hold_answers(false);
            rig.compositor.hold_answers(true);
            rig.commit();
            true
        };
        assert_rate(30.0, || {
            _ = presenter.present(&Present::new(), commit).unwrap()
        });
    });
}

#[test]
#[ignore = "needs the steady clock"]
fn with_no_wayland_a_present_that_waits_sets_the_rate() {
    let (frames, began) = (FrameLoop::by_clock(Policy::SteadiestRate), Instant::now());
    let cycle = 1_000_000_000 / 144;
    let until_retrace = || Duration::from_nanos(cycle - began.elapsed().as_nanos() as u64 % cycle);
    assert_rate(144.0, || {
        frames.end(frames.begin(), || sleep(until_retrace()))
    });
}
