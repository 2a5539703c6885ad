//! A compositor that dies, or is stopped and continued.

use std::thread::{self, sleep};
use std::time::Duration;

use waypace::timing::{Present, PresentMode, Query, Target};
use waypace::wayland::{Presenter, Surface};
use waypace::{Error, Result};

use crate::player::{Kind, MS, Player, Rig, config};
use crate::support::scripted::Script;
use crate::support::wait::{HANG, for_each, must_return, wait_for, wait_until};
use crate::support::weston::Weston;
use crate::support::window::Window;

#[track_caller]
fn assert_lost<T: std::fmt::Debug>(result: Result<T>) {
    assert!(matches!(result, Err(Error::SurfaceLost(_))), "{result:?}");
}

/// Where the application is when the compositor goes.
#[derive(Clone, Copy, Debug)]
enum Point {
    Acquire,
    Present,
    Wait,
    Polling,
    Results,
    Teardown,
}

const POINTS: [Point; 6] = [
    Point::Acquire,
    Point::Present,
    Point::Wait,
    Point::Polling,
    Point::Results,
    Point::Teardown,
];

/// Targets nine seconds off keep each call blocked, so that only the loss can end it sooner.
fn lose_at(point: Point, mut player: Player, kill: impl FnOnce() + Send) {
    player.warm_up();
    player.show(Target::at(player.timing.now() + 20 * MS));
    let far = player.timing.now() + 9000 * MS;
    let id = player.present(Target::at(far));
    thread::scope(|scope| {
        scope.spawn(|| {
            sleep(Duration::from_millis(if let Point::Teardown = point {
                0
            } else {
                40
            }));
            kill();
        });
        match point {
            Point::Acquire => assert_lost(wait_for("the loss", || {
                player.presenter.acquire(HANG).err().map(Err::<(), _>)
            })),
            Point::Present => assert_lost(
                player.try_present(Present::new().target(crate::player::after(50 * MS))),
            ),
            Point::Wait => assert_lost(player.timing.wait(id, HANG)),
            Point::Polling => wait_until("the result", || {
                let counted = player.timing.results(Query::new().limit(0), drop);
                counted.unwrap().available == 1
            }),
            Point::Results => player.timing.wait_for_results(HANG).unwrap(),
            Point::Teardown => return drop(player),
        }
        assert_eq!(
            player.drain().pop().map(|result| result.displayed()),
            Some(None)
        );
        assert!(player.timing.now() < far);
        assert_lost(player.timing.results(Query::new(), drop));
        assert_lost(player.try_present(Present::new()));
        assert_lost(player.timing.wait(id + 1, HANG));
        assert_lost(player.timing.refresh());
        assert_lost(Presenter::new(
            &player.surface,
            &config(PresentMode::Fifo),
            Some(&player.presenter),
        ));
    });
}

#[test]
fn a_compositor_that_dies_at_each_point_wakes_every_waiter_and_completes_every_result() {
    for_each(POINTS, |point| {
        let Rig { player, compositor } = Rig::fifo(Script::vsync());
        lose_at(point, player, || compositor.die());
    });
}

#[test]
fn weston_killed_at_each_point_wakes_every_waiter_and_completes_every_result() {
    for_each(POINTS, |point| {
        let weston = Weston::start();
        let player = Player::new(Window::on(weston.connect()), &config(PresentMode::Fifo));
        lose_at(point, player, || weston.kill());
    });
}

#[test]
fn a_compositor_that_dies_after_any_request_gives_surface_lost_and_nothing_else() {
    fn live(window: &Window) -> Result<()> {
        // SAFETY: the window is borrowed for longer than the surface lives.
        let surface = unsafe { Surface::new(window) }?;
        let mut presenter = Presenter::new(&surface, &config(PresentMode::Fifo), None)?;
        presenter.timing().refresh()?;
        (1..).try_for_each(|id| {
            let (buffer, target) = (presenter.acquire(HANG)?, presenter.timing().now() + 4 * MS);
            presenter.present(buffer, &Present::new().id(id).target(Target::at(target)))
        })
    }
    for_each(0..8, |lane| {
        for requests in (1 + lane..=72).step_by(8) {
            let compositor = Script::like_weston().cycle(2 * MS).start();
            let window = Window::on(compositor.connect());
            compositor.die_after(requests);
            assert_lost(must_return("a frame loop", || live(&window)));
        }
    });
}

/// While the compositor is stopped, timeouts hold and results complete. Then frames are shown again.
fn survive_a_stop(player: &mut Player, stop: impl FnOnce(), resume: impl FnOnce()) {
    player.present_mixed_targets(0, 4);
    stop();
    let at_stop = player.last;
    // The second timeout outlasts the patience after which a running compositor loses a buffer.
    for timeout in [30, 400].map(Duration::from_millis) {
        let error = loop {
            match player.presenter.acquire(timeout) {
                Ok(buffer) => player.presenter.release(buffer).unwrap(),
                Err(error) => break error,
            }
            assert!(
                player.present(None) <= at_stop + 3,
                "a buffer was taken back"
            );
        };
        assert_eq!(error, Error::Timeout);
        assert_eq!(player.timing.wait(player.last, HANG), Ok(()));
        player.drain();
    }
    resume();
    player.until("frames to be shown again", |player| {
        player
            .play(5)
            .iter()
            .all(|result| result.displayed().is_some())
            .then_some(())
    });
}

#[test]
fn a_compositor_that_is_stopped_and_continued_finds_its_buffers_unchanged() {
    for_each(Kind::ALL, |kind| {
        let Rig {
            mut player,
            compositor,
        } = Rig::fifo(Script {
            keeps_pixels: true,
            ..kind.script()
        });
        survive_a_stop(&mut player, || compositor.stop(), || compositor.resume());
        for (frame, id) in compositor.frames().into_iter().zip(1..) {
            assert_eq!(
                (frame.pixels.unwrap().at(0, 0), frame.overwritten),
                (id, false)
            );
        }
    });
}

#[test]
fn weston_stopped_and_continued_is_survived() {
    let weston = Weston::start();
    let mut player = Player::new(Window::on(weston.connect()), &config(PresentMode::Fifo));
    survive_a_stop(&mut player, || weston.stop(), || weston.resume());
}
