//! What the hold does to latency and rate, on a clock that no load can move.

use crate::fixture::*;
use crate::latency::{GAME, HELD};
use crate::support::game::{Game, Stopwatch, Threads};

const CYCLE_MS: f64 = 1e3 / 60.0;

/// Unheld, each of these games has three cycles of latency or more.
#[track_caller]
fn assert_no_queue(games: &[(Threads, bool)]) {
    for &(threads, reflex) in games {
        let game = Game {
            threads,
            reflex,
            warm_up: 60,
            ..GAME
        };
        let score = game.play(&mut Window::open(), Setup::plain().on_layer());
        let (latency, rate) = (score.played.latency(0.5), score.played.rate());
        assert!(
            latency < CYCLE_MS && rate > 58.0,
            "{latency} ms at {rate} fps for {game:?}"
        );
    }
}

#[test]
#[ignore = "needs the steady clock"]
fn the_extension_leaves_no_queue_with_one_thread_or_two() {
    with_layer(&[], || {
        assert_no_queue(&[(Threads::One, true), (Threads::SecondStage(1.0), true)]);
    });
}

#[test]
#[ignore = "needs the steady clock"]
fn the_drivers_swapchain_is_held_too_with_the_extension_or_without() {
    with_layer(&[HELD, DRIVER], || {
        assert_no_queue(&[(Threads::One, false), (Threads::One, true)]);
    });
}

/// At this limit, an unheld frame waits a whole period of 100 ms for its turn.
#[test]
#[ignore = "needs the steady clock"]
fn under_a_limit_two_windows_of_one_thread_wait_before_their_work() {
    with_layer(&[HELD, ("WAYPACE_FPS", "10")], || {
        let compositor = Script::vsync().start();
        let connection = compositor.connect();
        let windows = [(); 2].map(|()| Window::on(connection.clone()));
        let gpu = Setup::plain().on_layer().start();
        let surfaces = windows.each_ref().map(|window| gpu.surface(window));
        let mut chains = surfaces.each_ref().map(small);
        let mut stopwatches = windows.each_ref().map(Stopwatch::on);
        for _ in 0..24 {
            let start = stopwatches[0].clock()();
            for (chain, stopwatch) in chains.iter_mut().zip(&mut stopwatches) {
                stopwatch.time(start);
                chain.frame(&FrameSpec::default()).unwrap();
            }
        }
        for played in stopwatches.each_mut().map(|stopwatch| stopwatch.read(8)) {
            let (latency, rate) = (played.latency(1.0), played.rate());
            assert!(
                latency < 80.0 && (rate - 10.0).abs() < 0.2,
                "{latency} ms at {rate} fps"
            );
        }
    });
}
