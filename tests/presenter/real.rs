//! The real compositor that the harness started. Each `every_compositor` test runs on all four.

use std::time::Duration;

use waypace::internal::wayland::Scheduler;
use waypace::timing::{FrameTiming, Present, PresentMode, Stage, Stages, Target, TimeDomain};

use crate::hidden::{Pace, goes_on};
use crate::player::{FIFO_MODES, MS, Player, config, count_on_time};
use crate::support::process::isolated;
use crate::support::scripted::{COMMIT_TIMING, CYCLE, FIFO, TEARING};
use crate::support::wait::{HANG, for_each, now};
use crate::support::window::{Role, Window, connect, whole_screen};

fn open(mode: PresentMode) -> Player {
    Player::new(Window::open(), &config(mode))
}

fn cycle(player: &Player) -> u64 {
    player
        .timing
        .refresh()
        .unwrap()
        .0
        .cycle()
        .map_or(0, |cycle| cycle.as_nanos() as u64)
}

fn none_early(player: &mut Player) {
    let mut judged = 0;
    player.until("enough frames to be shown", |player| {
        player.present_mixed_targets(player.last, 15);
        player.window.pump();
        judged += count_on_time(&player.drain(), cycle(player));
        (judged >= 10).then_some(())
    });
}

#[test]
fn every_compositor_gets_the_capabilities_that_its_globals_allow() {
    let player = open(PresentMode::Fifo);
    let offered = player.surface.capabilities().unwrap();
    let timer = player.window.offers(COMMIT_TIMING);
    assert_eq!(
        offered.scheduler,
        Some(if timer {
            Scheduler::Compositor
        } else {
            Scheduler::Client
        })
    );
    assert_eq!(
        (offered.stages, offered.fifo_barrier),
        (Stages::ALL, player.window.offers(FIFO))
    );
    assert_eq!(
        offered.modes.contains(&PresentMode::Immediate),
        player.window.offers(TEARING)
    );
}

#[test]
fn every_compositor_shows_no_kind_of_target_early() {
    let _alone = whole_screen();
    for mode in FIFO_MODES {
        let mut player = open(PresentMode::Fifo);
        if player.surface.capabilities().unwrap().modes.contains(&mode) {
            player.recreate(&config(mode));
            none_early(&mut player);
        }
    }
}

#[test]
fn every_compositor_shows_no_target_early_under_the_client_scheduler() {
    let _alone = whole_screen();
    isolated(&[("WAYPACE_SCHEDULER", "client")], || {
        none_early(&mut open(PresentMode::Fifo))
    });
}

#[test]
fn every_compositor_shows_timed_frames_on_an_idle_output() {
    let _alone = whole_screen();
    let mut player = open(PresentMode::Fifo);
    let has_timer = player.window.offers(COMMIT_TIMING);
    player.warm_up();
    for _ in 0..4 {
        let present = |time| {
            Present::new()
                .domain(TimeDomain::MONOTONIC)
                .target(Target::at(time))
        };
        player.until("a timed frame to be shown", |player| {
            player.try_present(present(now() + 120 * MS)).unwrap();
            let results = player.drain();
            assert!(results[0].displayed() <= Some(now() + 20 * MS));
            // Only a frame that the compositor had to hold can be stranded on an idle output.
            let held =
                results[0].time(Stage::RequestDequeued) < results[0].target.map(Target::nanos);
            (count_on_time(&results, CYCLE) == 1 && (held || !has_timer)).then_some(())
        });
    }
}

/// Such a commit makes the compositor discard the frame's feedback, as hiding the window would.
#[test]
fn every_compositor_is_seen_to_draw_a_window_that_commits_after_each_present() {
    const FRAMES: usize = 40;
    let _alone = whole_screen();
    let log = isolated(&[("WAYPACE_LOG", "info")], || {
        let mut player = open(PresentMode::Fifo);
        player.warm_up();
        for _ in 0..FRAMES {
            let id = player.present(None);
            player.window.surface.commit();
            // The compositor keeps up with the loop, however busy the machine is.
            player.window.roundtrip();
            assert_eq!(player.timing.wait(id, HANG), Ok(()));
            eprintln!("a frame is over");
        }
        player.drain();
    });
    // It may seem hidden until the next frame callback, but never for long, and not at the end either.
    if let Some(log) = log {
        assert_eq!(log.matches("a frame is over").count(), FRAMES, "{log}");
        for rest in log.split("not being shown").skip(1) {
            let hidden = rest.split("being shown again").next().unwrap();
            assert!(hidden.matches("a frame is over").count() < 10, "{log}");
        }
    }
}

#[test]
fn every_compositor_completes_every_result_and_every_present_wait_in_every_mode() {
    let _alone = whole_screen();
    let mut player = open(PresentMode::Fifo);
    for mode in player.surface.capabilities().unwrap().modes {
        player.until(&format!("a frame in {mode:?}"), |player| {
            let first = player.last + 1;
            (0..12).for_each(|_| _ = player.try_present(Present::new().mode(mode)).unwrap());
            assert_eq!(
                (first..=player.last).try_for_each(|id| player.timing.wait(id, HANG)),
                Ok(())
            );
            player.drain().iter().find_map(FrameTiming::displayed)
        });
    }
}

#[test]
fn every_compositor_shows_each_fifo_frame_with_the_minimum_number_of_buffers() {
    let _alone = whole_screen();
    let mut two = config(PresentMode::Fifo);
    two.buffers = 2;
    Player::new(Window::open(), &two).until("a run at the full rate", |player| {
        let times = player
            .play(10)
            .iter()
            .map(|result| result.displayed())
            .collect::<Option<Vec<_>>>()?;
        times
            .windows(5)
            .any(|run| run[4] - run[0] < 6 * CYCLE)
            .then_some(())
    });
}

#[test]
fn every_compositor_lets_a_minimised_window_go_on() {
    let _alone = whole_screen();
    for_each(Pace::ALL, |pace| {
        let mut player = open(PresentMode::Fifo);
        player.warm_up();
        player.window.minimise();
        goes_on(&mut player, pace);
        player.window.roundtrip();
    });
}

#[test]
fn every_compositor_lets_a_window_with_no_role_or_a_destroyed_toplevel_go_on() {
    let _alone = whole_screen();
    let cases =
        [Role::Toplevel, Role::None].map(|role| [(role, Pace::Untimed), (role, Pace::Absolute)]);
    for_each(cases.into_iter().flatten(), |(role, pace)| {
        let mut player = Player::new(
            Window::with_role(connect(), role),
            &config(PresentMode::Fifo),
        );
        player.present_mixed_targets(0, 3);
        player.timing.wait(3, HANG).unwrap();
        player.window.destroy_toplevel();
        goes_on(&mut player, pace);
        player.window.roundtrip();
    });
}

#[test]
fn every_compositor_takes_a_resize_with_frames_queued_on_a_scaled_and_turned_window() {
    let _alone = whole_screen();
    let mut player = open(PresentMode::Fifo);
    player
        .window
        .surface
        .set_buffer_transform(wayland_client::protocol::wl_output::Transform::_270);
    player.window.set_viewport(100, 80);
    crate::windows::resize_repeatedly(&mut player);
    player.window.roundtrip();
}

#[test]
fn every_compositor_keeps_the_connection_through_bad_targets_and_a_teardown_with_one_pending() {
    let _alone = whole_screen();
    let mut player = open(PresentMode::Fifo);
    for time in [0, 1, u64::MAX, i64::MAX as u64] {
        player.show(Target::at(time));
        player.warm_up();
    }
    player.present(Target::after(Duration::from_millis(300)));
    let mut window = player.leave();
    window.roundtrip();
}

#[test]
fn every_compositor_shows_no_target_early_on_a_window_that_is_mapped_again() {
    let _alone = whole_screen();
    let mut player = open(PresentMode::Fifo);
    for _ in 0..2 {
        player.until("a timed frame to be shown", |player| {
            player.present_mixed_targets(0, 3);
            (count_on_time(&player.drain(), cycle(player)) > 0).then_some(())
        });
        player.window.hide();
        player.window.show();
    }
}
