//! `waypace_commit_fence_v1`, as the simulator and the proxy read it.

mod painter;
mod proxy;

use std::io::{Write, pipe};
use std::os::fd::AsFd;

use rustix::net::{Shutdown, shutdown};
use waypace::profile::{Capture, Recorder};
use waypace::sim::Config;

use self::painter::{Desktop, Painter, READERS, Unfinished, WaypaceCommitFenceV1};
use crate::client::{Events, frames};
use crate::support::proxy::Proxy;
use crate::support::scripted::{COMMIT_FENCE, Script};
use crate::support::wait::{for_each, now, wait_until};
use crate::support::window::{Window, connect_to};

#[test]
fn no_frame_is_shown_before_its_fence_or_out_of_order() {
    for_each(READERS, |reader| {
        let desktop = Desktop::with(reader);
        let mut painter = desktop.painter(1);
        let [second, third] = [painter.begin(), painter.begin()];
        painter.draw(4);
        let fifth = painter.begin();
        third.finish(3);
        for _ in 0..20 {
            assert_eq!(desktop.colour(&painter), 1);
        }
        second.finish(2);
        desktop.await_colour(&painter, 4);
        fifth.finish(5);
        desktop.await_colour(&painter, 5);
        painter.window.roundtrip();
        assert_eq!(desktop.colours(), [1, 2, 3, 4, 5]);
    });
}

#[test]
fn a_buffer_whose_fence_hangs_up_is_released_and_discarded_and_never_shown() {
    for_each(READERS, |reader| {
        let desktop = Desktop::with(reader);
        let mut painter = desktop.painter(1);
        let Unfinished {
            fence, mut queue, ..
        } = painter.begin();
        let next = painter.begin();
        drop(fence);
        let mut events = Events::default();
        wait_until("the buffer and the feedback", || {
            painter.window.pump();
            queue.dispatch_pending(&mut events).unwrap();
            events.0.len() == 2
        });
        assert_eq!(desktop.colour(&painter), 1);
        next.finish(2);
        desktop.await_colour(&painter, 2);
        painter.window.roundtrip();
        queue.dispatch_pending(&mut events).unwrap();
        assert_eq!(events.0, ["Discarded", "Release"]);
        assert_eq!(desktop.colours(), [1, 2]);
    });
}

#[test]
fn a_second_fence_replaces_the_first_and_outlives_its_global() {
    for_each(READERS, |reader| {
        let desktop = Desktop::with(reader);
        let painter = desktop.painter(1);
        let [(first, _never), (second, mut fence)] = [pipe().unwrap(), pipe().unwrap()];
        let other: WaypaceCommitFenceV1 = painter.window.bind();
        other.set_fence(&painter.window.surface, first.as_fd());
        other.set_fence(&painter.window.surface, second.as_fd());
        other.destroy();
        painter.draw(2);
        assert_eq!(desktop.colour(&painter), 1);
        fence.write_all(&[1]).unwrap();
        desktop.await_colour(&painter, 2);
    });
}

#[test]
fn a_fence_that_never_signals_holds_up_nobody_else_and_goes_with_its_client() {
    for_each(READERS, |reader| {
        let desktop = Desktop::with(reader);
        let mut other = desktop.painter(1);
        other.draw(2);
        desktop.await_colour(&other, 2);
        other.window.roundtrip();
        let descriptors = |it: &Proxy| it.holdings()[0];
        let before = Vec::from_iter(desktop.proxies.iter().map(descriptors));

        let mut stuck = desktop.painter(7);
        let frames = [stuck.begin(), stuck.begin(), stuck.begin()];
        other.begin().finish(3);
        desktop.await_colour(&other, 3);
        other.window.roundtrip();
        desktop.compositor.configure(30, 20);
        (stuck.window).dispatch_until("an event", |heard| heard.size == (30, 20));

        // As when its process is killed, no request says goodbye.
        shutdown(stuck.window.connection.backend().poll_fd(), Shutdown::Both).unwrap();
        wait_until("its surface to go", || {
            desktop.compositor.live("wl_surface") == 1
        });
        wait_until("its descriptors to be closed", || {
            let after = desktop.proxies.iter().map(descriptors);
            frames.iter().all(Unfinished::is_unwatched) && after.eq(before.clone())
        });
        other.draw(4);
        desktop.await_colour(&other, 4);
        assert_eq!(desktop.colours(), [1, 2, 7, 3, 4]);
    });
}

#[test]
fn the_simulator_can_do_without_the_protocol() {
    let compositor = Script::vsync().without(COMMIT_FENCE).start();
    assert!(!Window::on(compositor.connect()).offers(COMMIT_FENCE));
}

#[test]
fn the_simulators_capture_ends_rendering_at_the_fence() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let config = Config::new().record(Recorder::create(file.path()).unwrap());
    let display = config.start().unwrap();
    let mut painter = Painter::on(Window::on(connect_to(display.socket())));
    let [first, failed, last] = [painter.begin(), painter.begin(), painter.begin()];
    drop(failed);
    painter.window.roundtrip();
    let signalled = now() as i64;
    first.finish(1);
    // Nothing but the fence wakes the simulator.
    frames(&display, 2);
    last.finish(3);
    let pixels = Vec::from_iter(frames(&display, 3).iter().map(|frame| frame.pixel));
    assert_eq!(pixels, [Some(0xff00_0001), None, Some(0xff00_0003)]);
    drop((painter, display));
    let capture = Capture::open(file.path()).unwrap();
    let records = Vec::from_iter(capture.busiest_window().unwrap().frames());
    assert!(records[0].present_start < signalled && Some(signalled) < records[0].rendered);
    assert!(records[0].rendered < records[0].displayed);
    assert_eq!((records[1].rendered, records[1].displayed), (None, None));
}

#[test]
fn a_stepped_display_takes_no_fences_so_that_a_step_shows_what_was_committed() {
    let offers = |config: waypace::sim::Config| {
        let display = config.start().unwrap();
        Window::on(crate::support::window::connect_to(display.socket())).offers(COMMIT_FENCE)
    };
    assert!(offers(waypace::sim::Config::new()));
    assert!(!offers(waypace::sim::Config::new().stepped()));
}
