//! The compositor under a bare client: its errors and its queueing. Other tests lean on its strictness.

use wayland_client::protocol::wl_compositor::WlCompositor;
use wayland_client::protocol::wl_seat::WlSeat;
use wayland_client::protocol::wl_shm::Format;
use wayland_client::protocol::wl_subcompositor::WlSubcompositor;
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_protocols::wp::commit_timing::v1::client::wp_commit_timer_v1::WpCommitTimerV1;
use wayland_protocols::wp::commit_timing::v1::client::wp_commit_timing_manager_v1::WpCommitTimingManagerV1;
use wayland_protocols::wp::fifo::v1::client::wp_fifo_manager_v1::WpFifoManagerV1;
use wayland_protocols::wp::fifo::v1::client::wp_fifo_v1::WpFifoV1;
use wayland_protocols::wp::fractional_scale::v1::client::wp_fractional_scale_manager_v1::WpFractionalScaleManagerV1;
use wayland_protocols::wp::presentation_time::client::wp_presentation::WpPresentation;
use wayland_protocols::wp::tearing_control::v1::client::wp_tearing_control_manager_v1::WpTearingControlManagerV1;
use wayland_protocols::xdg::shell::client::xdg_positioner::XdgPositioner;
use wayland_protocols::xdg::shell::client::xdg_surface::XdgSurface;
use wayland_protocols::xdg::shell::client::xdg_wm_base::XdgWmBase;

use crate::support::pool::filled_file;
use crate::support::scripted::{Answer, CYCLE, Compositor, FIFO, Hidden, Script};
use crate::support::wait::{wait_for, wait_until};
use crate::support::window::{Ignored, Role, Window, connect_to};

pub fn fifo(window: &Window, surface: &WlSurface) -> WpFifoV1 {
    window
        .bind::<WpFifoManagerV1>()
        .get_fifo(surface, &window.queue.handle(), Ignored)
}

fn timer(window: &Window, surface: &WlSurface) -> WpCommitTimerV1 {
    window
        .bind::<WpCommitTimingManagerV1>()
        .get_timer(surface, &window.queue.handle(), Ignored)
}

fn bare_surface(window: &Window) -> WlSurface {
    window
        .bind::<WlCompositor>()
        .create_surface(&window.queue.handle(), Ignored)
}

fn draw(window: &Window, colour: u32) {
    window
        .bind::<WpPresentation>()
        .feedback(&window.surface, &window.queue.handle(), Ignored);
    window.draw(4, colour);
    window.connection.flush().unwrap();
}

/// A window that has committed `count` frames behind barriers, coloured by their number.
fn queue_frames(compositor: &Compositor, count: u32) -> Window {
    let window = Window::on(compositor.connect());
    let fifo = fifo(&window, &window.surface);
    for colour in 0..count {
        fifo.set_barrier();
        fifo.wait_barrier();
        draw(&window, colour);
    }
    window
}

fn answers(compositor: &Compositor) -> Vec<Option<Answer>> {
    compositor
        .frames()
        .iter()
        .map(|frame| frame.answer)
        .collect()
}

#[test]
fn each_misuse_raises_its_protocol_error() {
    fn shm_buffer(window: &Window, height: i32, stride: i32, format: Format) {
        let pool = window.pool(&filled_file(16, 0), 64);
        pool.create_buffer(
            0,
            4,
            height,
            stride,
            format,
            &window.queue.handle(),
            Ignored,
        );
    }
    fn xdg(window: &Window) -> (XdgWmBase, XdgSurface, XdgPositioner) {
        let (base, queue) = (window.bind::<XdgWmBase>(), window.queue.handle());
        let surface = base.get_xdg_surface(&bare_surface(window), &queue, Ignored);
        (
            base.clone(),
            surface,
            base.create_positioner(&queue, Ignored),
        )
    }
    type Misuse = fn(&Window);
    let cases: &[(&str, u32, Misuse)] = &[
        ("wp_fifo_manager_v1", 0, |w| {
            drop([fifo(w, &w.surface), fifo(w, &w.surface)])
        }),
        ("wp_commit_timing_manager_v1", 0, |w| {
            drop([timer(w, &w.surface), timer(w, &w.surface)])
        }),
        ("wp_tearing_control_manager_v1", 0, |w| {
            let manager: WpTearingControlManagerV1 = w.bind();
            manager.get_tearing_control(&w.surface, &w.queue.handle(), Ignored);
            manager.get_tearing_control(&w.surface, &w.queue.handle(), Ignored);
        }),
        ("wp_commit_timer_v1", 0, |w| {
            timer(w, &w.surface).set_timestamp(0, 0, 1_000_000_000)
        }),
        ("wp_commit_timer_v1", 1, |w| {
            let timer = timer(w, &w.surface);
            timer.set_timestamp(0, 1, 0);
            timer.set_timestamp(0, 2, 0);
        }),
        ("wp_commit_timer_v1", 2, |w| {
            let surface = bare_surface(w);
            let timer = timer(w, &surface);
            surface.destroy();
            timer.set_timestamp(0, 1, 0);
        }),
        ("wp_fifo_v1", 0, |w| {
            let surface = bare_surface(w);
            let fifo = fifo(w, &surface);
            surface.destroy();
            fifo.wait_barrier();
        }),
        ("wl_subcompositor", 0, |w| {
            let subcompositor: WlSubcompositor = w.bind();
            subcompositor.get_subsurface(&w.surface, &bare_surface(w), &w.queue.handle(), Ignored);
        }),
        ("wl_subcompositor", 1, |w| {
            let (subcompositor, queue) = (w.bind::<WlSubcompositor>(), w.queue.handle());
            let [a, b] = [bare_surface(w), bare_surface(w)];
            subcompositor.get_subsurface(&a, &b, &queue, Ignored);
            subcompositor.get_subsurface(&b, &a, &queue, Ignored);
        }),
        ("wl_surface", 4, |w| w.surface.destroy()),
        ("wl_seat", 0, |w| {
            w.bind::<WlSeat>().get_touch(&w.queue.handle(), Ignored);
        }),
        ("wl_pointer", 0, |w| {
            let pointer = w.bind::<WlSeat>().get_pointer(&w.queue.handle(), Ignored);
            pointer.set_cursor(0, Some(&w.surface), 0, 0);
        }),
        ("wp_fractional_scale_manager_v1", 0, |w| {
            let manager: WpFractionalScaleManagerV1 = w.bind();
            manager.get_fractional_scale(&w.surface, &w.queue.handle(), Ignored);
            manager.get_fractional_scale(&w.surface, &w.queue.handle(), Ignored);
        }),
        ("xdg_positioner", 0, |w| xdg(w).2.set_size(0, 1)),
        ("xdg_wm_base", 1, |w| xdg(w).0.destroy()),
        ("xdg_wm_base", 5, |w| {
            let (_, surface, positioner) = xdg(w);
            surface.get_popup(None, &positioner, &w.queue.handle(), Ignored);
        }),
        ("xdg_surface", 4, |w| xdg(w).1.ack_configure(77)),
        ("xdg_surface", 5, |w| {
            xdg(w).1.set_window_geometry(0, 0, 0, 1)
        }),
        ("xdg_toplevel", 2, |w| {
            let toplevel = xdg(w).1.get_toplevel(&w.queue.handle(), Ignored);
            toplevel.set_min_size(-1, 0);
        }),
        ("xdg_surface", 3, |w| draw(w, 0)),
        ("wl_surface", 0, |w| w.surface.set_buffer_scale(0)),
        ("wl_surface", 2, |w| {
            w.surface.set_buffer_scale(3);
            draw(w, 0);
        }),
        ("wl_shm", 1, |w| drop(w.pool(&filled_file(16, 0), 0))),
        ("wl_shm", 2, |w| drop(w.pool(&filled_file(16, 0), 65))),
        ("wl_shm_pool", 0, |w| shm_buffer(w, 4, 16, Format::Abgr8888)),
        ("wl_shm_pool", 1, |w| shm_buffer(w, 5, 16, Format::Xrgb8888)),
        ("wl_shm_pool", 1, |w| shm_buffer(w, 4, 12, Format::Xrgb8888)),
    ];
    let compositor = Script::manual().desktop().start();
    for (interface, code, misuse) in cases {
        let mut window = Window::with_role(compositor.connect(), Role::Unconfigured);
        misuse(&window);
        assert!(
            window.try_roundtrip().is_err(),
            "{interface} let error {code} pass"
        );
        let raised = compositor.take_errors();
        assert_eq!(raised.len(), 1, "{raised:?}");
        assert_eq!(
            (&*raised[0].object_interface, raised[0].code),
            (*interface, *code)
        );
    }
    assert!(compositor.objects().is_empty());
}

#[test]
#[should_panic(expected = "already_exists")]
fn an_error_that_nobody_expects_fails_the_test() {
    let compositor = Script::manual().start();
    let window = Window::on(compositor.connect());
    drop([
        fifo(&window, &window.surface),
        fifo(&window, &window.surface),
    ]);
}

#[test]
fn a_destroyed_fifo_makes_room_for_another() {
    let compositor = Script::manual().start();
    let mut window = Window::on(connect_to(&compositor.socket()));
    fifo(&window, &window.surface).destroy();
    fifo(&window, &window.surface);
    window.roundtrip();
    assert_eq!(
        (
            compositor.live("wp_fifo_v1"),
            compositor.count("wp_fifo_manager_v1.get_fifo")
        ),
        (1, 2)
    );
}

#[test]
fn a_barrier_lets_one_frame_through_for_each_refresh() {
    let compositor = Script::manual().start();
    let window = queue_frames(&compositor, 3);
    for frame in 0..3 {
        assert_eq!(
            compositor.pixels(window.id()).unwrap().at(3, 3),
            frame as u32
        );
        assert_eq!(answers(&compositor)[frame], None);
        let time = compositor.refresh();
        assert_eq!(compositor.frames()[frame].shown(), Some(time));
    }
}

#[test]
fn a_timestamp_holds_its_frame_and_those_behind_it() {
    let compositor = Script::manual().start();
    let window = queue_frames(&compositor, 1);
    let seconds = compositor.refresh() / 1_000_000_000 + 1000;
    timer(&window, &window.surface).set_timestamp(0, seconds as u32, 0);
    draw(&window, 1);
    draw(&window, 2);
    let due = seconds * 1_000_000_000;
    compositor.refresh_at(due - 1);
    assert_eq!(answers(&compositor)[1..], [None, None]);
    compositor.refresh_at(due);
    assert_eq!(answers(&compositor)[1], Some(Answer::Discarded));
    assert_eq!(compositor.frames()[2].shown(), Some(due));
}

#[test]
fn a_vsynced_output_shows_frames_on_its_grid_and_counts_retraces() {
    let compositor = Script::vsync().start();
    let _window = queue_frames(&compositor, 4);
    let shown = |answer| {
        if let Some(Answer::Presented(shown)) = answer {
            Some(shown)
        } else {
            None
        }
    };
    let all: Vec<_> = wait_for("answers", || {
        answers(&compositor).into_iter().map(shown).collect()
    });
    for pair in all.windows(2) {
        assert!(pair[1].sequence > pair[0].sequence && pair[1].flags == 0x7);
        assert_eq!(
            pair[1].time() - pair[0].time(),
            (pair[1].sequence - pair[0].sequence) * CYCLE
        );
    }
}

#[test]
fn each_way_of_hiding_withholds_its_own_answers() {
    let gone = Some(Answer::Discarded);
    let expected = [([gone, gone, None], 2), ([None; 3], 2), ([None; 3], 0)];
    for (hidden, (told, current)) in Hidden::ALL.into_iter().zip(expected) {
        let compositor = Script::manual().hidden(hidden).start();
        compositor.hide();
        let window = queue_frames(&compositor, 3);
        compositor.refresh();
        assert_eq!(answers(&compositor), told, "{hidden:?}");
        assert_eq!(
            compositor.pixels(window.id()).unwrap().at(0, 0),
            current,
            "{hidden:?}"
        );
        compositor.show();
        wait_until("every answer", || {
            compositor.refresh();
            answers(&compositor).iter().all(Option::is_some)
        });
    }
}

#[test]
fn a_global_can_be_withdrawn_and_the_compositor_can_die() {
    let compositor = Script::manual().start();
    let mut window = Window::on(compositor.connect());
    assert!(window.offers(FIFO));
    compositor.withdraw(FIFO);
    compositor.ping();
    window.roundtrip();
    assert!(!window.offers(FIFO) && window.heard.pings == 1);
    compositor.stop();
    compositor.die();
    assert!(window.try_roundtrip().is_err());
}
