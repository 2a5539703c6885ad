//! What an application may do with its window.

use wayland_client::protocol::wl_output::Transform;
use wayland_protocols::wp::fifo::v1::client::wp_fifo_manager_v1::WpFifoManagerV1;
use waypace::Error;
use waypace::timing::{Present, PresentMode, Rect, Target};
use waypace::wayland::{Presenter, PresenterConfig};

use crate::hidden::{Pace, goes_on};
use crate::player::{MS, Player, Rig, config};
use crate::support::gpu::surface as join;
use crate::support::process::isolated;
use crate::support::scripted::{FIFO, Hidden, Script};
use crate::support::wait::{HANG, for_each, wait_for};
use crate::support::weston::Weston;
use crate::support::window::{Ignored, Role, Window, connect};

fn fifo() -> PresenterConfig {
    config(PresentMode::Fifo)
}

#[test]
fn a_window_whose_toplevel_is_destroyed_or_that_never_had_a_role_goes_on() {
    let cases = Hidden::ALL
        .into_iter()
        .flat_map(|hidden| [Role::Toplevel, Role::None].map(|role| (hidden, role)));
    for_each(cases, |(hidden, role)| {
        let compositor = Script::like_weston().hidden(hidden).start();
        let mut player = Player::new(Window::with_role(compositor.connect(), role), &fifo());
        player.present_mixed_targets(0, 3);
        player.window.destroy_toplevel();
        goes_on(&mut player, Pace::Untimed);
    });
}

#[test]
fn a_window_that_is_unmapped_and_mapped_again_shows_timed_frames() {
    let mut rig = Rig::fifo(Script::like_mutter());
    for _ in 0..2 {
        rig.present_mixed_targets(0, 4);
        rig.drain();
        rig.window.hide();
        rig.window.show();
        let target = rig.timing.now() + 50 * MS;
        assert!(rig.show(Target::at(target)).displayed() >= Some(target));
    }
}

/// Resizes with frames queued, timed ones among them.
pub fn resize_repeatedly(player: &mut Player) {
    for step in 0..10 {
        let mut config = config([PresentMode::Fifo, PresentMode::FifoLatestReady][step % 2]);
        (config.width, config.height) = (20 + step as u32, 40 - step as u32);
        drop(player.recreate(&config));
        player.present(None);
        player.present(Target::at(player.timing.now() + 20 * MS));
    }
    player.drain();
    player.warm_up();
}

#[test]
fn a_resize_with_fifo_frames_queued_leaks_nothing_and_raises_no_error() {
    let mut rig = Rig::fifo(Script::like_weston());
    resize_repeatedly(&mut rig);
    assert_eq!(rig.last_frame().size, Some((29, 31)));
    let fifos = rig.compositor.count("wp_fifo_manager_v1.get_fifo");
    assert_eq!(fifos, 2, "the window's, and the pulse's");
    assert!(
        rig.compositor.live("wl_buffer") <= 4,
        "three to draw in, and the pulse's"
    );
    assert_eq!(rig.compositor.live("wl_shm_pool"), 0);
}

/// Hyprland lets go of the commits that an earlier swapchain queued only through such an object.
#[test]
fn a_window_has_a_fifo_object_in_mailbox_too() {
    let mut rig = Rig::new(Script::vsync(), PresentMode::Mailbox);
    rig.present_plain();
    assert_eq!(rig.compositor.live("wp_fifo_v1"), 1);
    assert_eq!(rig.compositor.count("wp_fifo_v1.set_barrier"), 0);
}

#[test]
fn a_resize_needs_no_word_from_the_compositor() {
    let mut rig = crate::results::pending(2);
    rig.compositor.stop();
    drop(rig.recreate(&PresenterConfig::new(48, 48)));
    rig.present(None);
    rig.compositor.resume();
    assert_eq!(rig.last_frame().size, Some((48, 48)));
}

#[test]
fn a_present_before_the_first_configure_loses_the_surface_and_the_log_says_why() {
    let log = isolated(&[], || {
        let weston = Weston::start();
        let mut player = Player::new(
            Window::with_role(weston.connect(), Role::Unconfigured),
            &fifo(),
        );
        let error = wait_for("the loss", || player.try_present(Present::new()).err());
        assert!(
            matches!(&error, Error::SurfaceLost(why) if why.contains("first configure")),
            "{error}"
        );
        player.drain();
    });
    if let Some(log) = log {
        let ours = Vec::from_iter(log.lines().filter(|line| line.contains("waypace: ")));
        assert!(
            matches!(ours[..], [line] if line.contains("first configure")),
            "{log}"
        );
    }
}

#[test]
fn the_applications_scale_transform_and_viewport_are_left_alone_and_damage_is_in_buffer_coordinates()
 {
    let mut rig = Rig::fifo(Script::manual());
    rig.window.surface.set_buffer_scale(2);
    rig.window.surface.set_buffer_transform(Transform::_90);
    rig.window.set_viewport(300, 200);
    let inside = Rect {
        x: 2,
        y: 4,
        width: 6,
        height: 8,
    };
    let huge = Rect {
        x: -5,
        y: 20,
        width: u32::MAX,
        height: u32::MAX,
    };
    for _ in 0..2 {
        rig.try_present(Present::new().damage(&[inside, huge]))
            .unwrap();
        rig.compositor.refresh();
    }
    let frames = rig.compositor.frames();
    assert_eq!(
        frames[0].buffer_damage,
        [[0, 0, 32, 24]],
        "a first frame follows nothing"
    );
    assert_eq!(frames[1].buffer_damage, [[2, 4, 6, 8], [0, 20, 32, 4]]);
    for frame in frames {
        let kept = (
            frame.lasting.scale,
            frame.lasting.transform,
            frame.lasting.destination,
        );
        assert_eq!(
            (kept, frame.surface_damage.len()),
            ((Some(2), 1, Some((300, 200))), 0)
        );
    }
    assert_eq!(rig.compositor.count("wl_surface.set_buffer_scale"), 1);
}

#[test]
fn an_extent_of_0_or_0xffffffff_fails_and_the_connection_lives() {
    let mut window = Window::on(connect());
    let surface = join(&window);
    for (width, height) in [(0, 0), (0, 8), (8, 0), (u32::MAX, u32::MAX), (8, u32::MAX)] {
        let error =
            Presenter::new(&surface, &PresenterConfig::new(width, height), None).unwrap_err();
        assert!(
            matches!(error, Error::Invalid(_) | Error::Limit { .. }),
            "{error}"
        );
    }
    assert!(Presenter::new(&surface, &fifo(), None).is_ok());
    window.roundtrip();
}

#[test]
fn a_second_surface_or_presenter_for_one_window_never_provokes_already_exists() {
    let mut rig = Rig::new(Script::vsync(), PresentMode::Immediate);
    let use_every_control = |player: &mut Player| {
        player.warm_up();
        let timed = Present::new()
            .mode(PresentMode::Fifo)
            .target(Target::at(player.timing.now() + 90 * MS));
        player.try_present(timed).unwrap();
    };
    use_every_control(&mut rig);
    let second = join(&rig.window);
    for surface in [&rig.surface, &second] {
        assert_eq!(
            Presenter::new(surface, &fifo(), None).unwrap_err(),
            Error::WindowInUse
        );
    }
    rig.surface = second;
    let _retired = rig.recreate(&config(PresentMode::Immediate));
    use_every_control(&mut rig);
    rig.window.roundtrip();
}

#[test]
fn the_last_presenter_leaves_the_window_as_it_found_it() {
    let compositor = Script::like_weston().start();
    let mut player = Player::new(
        Window::on(compositor.connect()),
        &config(PresentMode::FifoRelaxed),
    );
    player.present_mixed_targets(0, 8);
    player.drain();
    let Player {
        presenter,
        timing,
        surface,
        mut window,
        ..
    } = player;
    drop(presenter);
    for interface in [
        "wp_fifo_v1",
        "wp_commit_timer_v1",
        "wp_tearing_control_v1",
        "wl_subsurface",
        "wl_buffer",
    ] {
        assert_eq!(compositor.live(interface), 0, "{interface}");
    }
    drop((timing, surface));
    assert_eq!(compositor.live(FIFO) + compositor.live("wl_output"), 0);
    window
        .bind::<WpFifoManagerV1>()
        .get_fifo(&window.surface, &window.queue.handle(), Ignored);
    window.roundtrip();
}

#[test]
fn the_minimum_number_of_buffers_runs_fifo_at_the_full_rate() {
    for_each([Script::vsync(), Script::vsync().without(FIFO)], |script| {
        let mut two = fifo();
        two.buffers = 2;
        Rig::with(script, &two).reach_full_rate(None);
    });
}

#[test]
fn a_window_that_is_not_answered_holds_up_no_other_on_its_display() {
    let compositor = Script::vsync().hidden(Hidden::HoldsBarrier).start();
    let connection = compositor.connect();
    let mut players = [(); 2].map(|()| Player::new(Window::on(connection.clone()), &fifo()));
    players[0].window.minimise();
    let [hidden, shown] = &mut players;
    std::thread::scope(|scope| {
        scope.spawn(|| goes_on(hidden, Pace::Untimed));
        shown.reach_full_rate(None);
    });
    assert_eq!(shown.timing.wait(shown.last, HANG), Ok(()));
}
