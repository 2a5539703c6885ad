//! What paces a loop, as far as no load can blur it. `steady.rs` judges the rates.

use std::time::{Duration, Instant};

use waypace::frame_loop::{Policy, Timestamp};
use waypace::timing::Present;
use waypace::wayland::{ExternalConfig, ExternalPresenter};

use crate::rig::{Rig, Shm, results};
use crate::support::process::isolated;
use crate::support::scripted::Script;
use crate::support::wait::wait_until;
use crate::support::window::{sway, whole_screen};

#[test]
fn a_visible_window_is_not_hidden_and_skipped_frames_are_paced_on_every_compositor() {
    let _screen = whole_screen();
    let shm = Shm::open(Policy::SteadiestRate);
    let mut visible = 0;
    wait_until("30 frames in a row that are not hidden", || {
        let frame = shm.frames.begin();
        visible = (visible + 1) * u32::from(!frame.is_hidden() && !frame.is_estimate());
        shm.end(frame);
        visible == 30
    });
    let began = Instant::now();
    (0..12).for_each(|_| drop(shm.frames.begin()));
    assert!(began.elapsed().as_millis() > 120, "{:?}", began.elapsed());
}

#[test]
fn an_uncapped_frame_is_always_due_and_is_still_measured() {
    let rig = Rig::new(Script::vsync());
    rig.frames.set_policy(Policy::Uncapped);
    for _ in 0..100 {
        assert!(rig.frames.next_start() <= Timestamp::now());
        rig.play(1);
    }
    let results = results(&rig.frames);
    assert!(results.len() == 100 && results.iter().any(|it| it.displayed.is_some()));
}

#[test]
fn the_environment_limits_even_an_uncapped_loop() {
    isolated(&[("WAYPACE_FPS", "20")], || {
        let (rig, began) = (Rig::new(Script::vsync()), Instant::now());
        rig.frames.set_policy(Policy::Uncapped);
        rig.play(10);
        assert!(began.elapsed().as_millis() >= 400);
    });
}

#[test]
fn an_external_presenter_keeps_its_frame_limit() {
    let (rig, mut config) = (Rig::new(Script::vsync()), ExternalConfig::new(16, 16));
    config.frame_limit = Some("20".parse().unwrap());
    let (surface, began) = (rig.frames.surface().unwrap(), Instant::now());
    let mut presenter = ExternalPresenter::new(surface, &config, None).unwrap();
    for _ in 0..10 {
        presenter
            .present(&Present::new(), || (rig.commit(), true).1)
            .unwrap();
    }
    assert!(began.elapsed().as_millis() >= 400);
}

#[test]
fn one_wrong_chosen_time_does_not_move_the_elapsed_time() {
    let second_back = Timestamp::now() - Duration::from_secs(1);
    for wrong in [
        second_back,
        Timestamp::from_nanos(1_800_000_000 * 1_000_000_000),
    ] {
        let (rig, began) = (Rig::new(Script::vsync()), Timestamp::now());
        rig.frames.end(rig.frames.begin_at(wrong), || rig.commit());
        let target = Timestamp::now() + Duration::from_millis(30);
        let elapsed = rig.frames.begin_at(target).elapsed();
        assert!((Duration::from_millis(30)..=target - began).contains(&elapsed));
    }
}

/// Only sway has outputs with no rate: those that are added while it runs.
#[test]
fn the_refresh_follows_a_window_from_an_output_with_no_rate_on_every_compositor() {
    if std::env::var("WAYPACE_CI_COMPOSITOR").as_deref() != Ok("sway") {
        return;
    }
    let _screen = whole_screen();
    sway("create_output; create_output; output HEADLESS-3 mode --custom 640x480@144Hz");
    sway("focus output HEADLESS-2");
    let shm = Shm::open(Policy::LowestLatency);
    shm.bind_outputs();
    let move_to = |output| {
        sway(&format!(
            "[pid={}] move container to output {output}",
            std::process::id()
        ))
    };
    wait_until("a display time", || {
        shm.play(1);
        shm.frames.stats().latency.is_some()
    });
    shm.play(40);
    move_to("HEADLESS-3");
    // Left to itself, the cycle is measured anew only after a thousand frames.
    let is_known = |_| {
        shm.play(1);
        shm.frames.stats().refresh.map(|it| it.as_micros()) == Some(6944)
    };
    assert!((0..900).any(is_known));
    move_to("HEADLESS-2");
    wait_until("the rate to be forgotten", || {
        shm.play(1);
        shm.frames
            .stats()
            .refresh
            .is_none_or(|it| it.as_millis() > 7)
    });
    sway("output HEADLESS-2 unplug; output HEADLESS-3 unplug");
}
