//! Sharing a connection with the application's own event loop.

use std::os::fd::{AsRawFd, OwnedFd};
use std::sync::{Arc, Mutex};
use std::thread::{self, ThreadId, sleep};
use std::time::Duration;

use rustix::event::PollFlags;
use wayland_client::Proxy;
use wayland_client::backend::protocol::Message;
use wayland_client::backend::{Backend, ObjectData, ObjectId};
use wayland_client::protocol::wl_callback::WlCallback;
use wayland_client::protocol::wl_display;
use waypace::Error;
use waypace::timing::{Present, PresentMode, Query, Rect};

use crate::player::{Kind, Player, Rig, config};
use crate::results::{pending, read};
use crate::support::process::{Holdings, POISON, isolated};
use crate::support::scripted::{Answer, Script};
use crate::support::wait::{HANG, for_each, polls, wait_until};
use crate::support::weston::Weston;
use crate::support::window::Window;

fn socket_is(window: &Window, flags: PollFlags, within: Duration) -> bool {
    let backend = window.connection.backend();
    polls(backend.poll_fd(), flags, within)
}

#[test]
fn an_application_that_only_dispatches_pending_events_still_gets_them() {
    for_each(PresentMode::ALL, |&mode| {
        let mut rig = Rig::new(
            Script {
                copies_buffers: true,
                logs: false,
                ..Script::vsync()
            },
            mode,
        );
        for round in 1..=3 {
            rig.compositor.ping();
            rig.until("a ping", |player| {
                player.present_plain();
                player
                    .window
                    .queue
                    .dispatch_pending(&mut player.window.heard)
                    .unwrap();
                (player.window.heard.pings == round).then_some(())
            });
        }
    });
}

#[test]
fn an_application_that_polls_then_dispatches_is_not_left_blocked_when_we_read_in_between() {
    let mut rig = Rig::mapped(Script::manual(), PresentMode::Fifo);
    rig.window.roundtrip();
    rig.step(None);
    // Its poll saw our feedback, which we have now taken. The compositor has no more to say.
    let window = &mut rig.player.window;
    window.queue.blocking_dispatch(&mut window.heard).unwrap();

    // Here we take an event of its own, just before it polls.
    rig.compositor.ping();
    rig.step(None);
    assert!(socket_is(&rig.window, PollFlags::IN, HANG));
    rig.window.pump();
    assert_eq!(rig.window.heard.pings, 1);
}

#[test]
fn an_application_that_sleeps_in_its_own_loop_starves_no_wait_of_ours() {
    let mut rig = Rig::fifo(Script::like_mutter());
    let mut other = Window::on(rig.window.connection.clone());
    thread::scope(|scope| {
        scope.spawn(|| {
            while other.heard.pings == 0 {
                other.queue.blocking_dispatch(&mut other.heard).unwrap();
            }
        });
        rig.present_mixed_targets(0, 10);
        let results = rig.drain();
        rig.compositor.ping();
        assert!(
            results.iter().all(|result| result.displayed().is_some()),
            "{results:?}"
        );
    });
}

#[test]
fn a_query_returns_and_timeouts_hold_while_the_application_holds_a_read_guard() {
    let mut rig = pending(2);
    rig.window.roundtrip();
    let guard = rig.window.queue.prepare_read().unwrap();
    rig.compositor.answer(1, Answer::Discarded);
    for _ in 0..3 {
        assert_eq!(read(&rig.timing, Query::new()), []);
        assert_eq!(
            rig.timing.wait(2, Duration::from_millis(20)),
            Err(Error::Timeout)
        );
        assert!(rig.timing.refresh().is_ok() && rig.surface.capabilities().is_ok());
    }
    drop(guard);
    assert_eq!(rig.timing.wait(2, Duration::from_secs(8)), Ok(()));
}

#[test]
fn frames_results_and_teardown_go_on_under_a_read_guard_that_is_never_let_go() {
    let mut rig = Rig::fifo(Script::vsync());
    rig.warm_up();
    rig.window.roundtrip();
    let guard = rig.window.queue.prepare_read().unwrap();
    assert_eq!(rig.play(8).len(), 8);
    let mut window = rig.player.leave();
    drop(guard);
    window.roundtrip();
}

/// A listener that libwayland itself calls, as it calls those of a C program.
#[derive(Default)]
struct Listener(Mutex<Vec<ThreadId>>);

impl ObjectData for Listener {
    fn event(
        self: Arc<Self>,
        _: &Backend,
        _: Message<ObjectId, OwnedFd>,
    ) -> Option<Arc<dyn ObjectData>> {
        self.0.lock().unwrap().push(thread::current().id());
        None
    }

    fn destroyed(&self, _: ObjectId) {}
}

#[test]
fn no_listener_of_the_applications_runs_on_our_thread_or_inside_our_calls() {
    let compositor = Script::like_weston().start();
    let (window, listener) = (
        Window::on(compositor.connect()),
        Arc::new(Listener::default()),
    );
    let sync = wl_display::Request::Sync {};
    window
        .connection
        .display()
        .send_constructor::<WlCallback>(sync, listener.clone())
        .unwrap();
    let mut player = Player::new(window, &config(PresentMode::Fifo));
    player.present_mixed_targets(0, 6);
    player.drain();
    let window = player.leave();
    assert_eq!(*listener.0.lock().unwrap(), []);
    window.connection.backend().dispatch_inner_queue().unwrap();
    assert_eq!(*listener.0.lock().unwrap(), [thread::current().id()]);
}

/// Ends the connection while a frame is outstanding. Freed memory is poisoned, so that a use of it crashes.
fn disconnect_then(ending: impl FnOnce(waypace::wayland::Presenter, waypace::wayland::Timing)) {
    isolated(&POISON, || {
        let Rig { player, compositor } = pending(2);
        let Player {
            presenter,
            timing,
            surface,
            window,
            watchdog: _watchdog,
            ..
        } = player;
        drop((surface, window));
        wait_until("the connection to close", || {
            compositor.objects().is_empty()
        });
        // Several of the event thread's ticks pass.
        sleep(Duration::from_millis(200));
        ending(presenter, timing);
    });
}

#[test]
fn an_application_may_disconnect_and_then_destroy_its_presenter() {
    disconnect_then(|presenter, timing| drop((presenter, timing)));
}

#[test]
fn an_application_may_disconnect_and_then_exit_without_destroying_anything() {
    disconnect_then(|_presenter, _timing| std::process::exit(0));
}

#[test]
fn an_application_may_exit_in_the_middle_of_its_frames() {
    isolated(&[], || {
        let weston = Weston::start();
        let mut player = Player::new(Window::on(weston.connect()), &config(PresentMode::Fifo));
        player.present_mixed_targets(0, 4);
        weston.stop();
        // Weston's folder would outlive an exit, which runs no destructor.
        std::fs::remove_dir_all(weston.socket().parent().unwrap()).unwrap();
        std::process::exit(0);
    });
}

#[test]
fn a_display_has_one_thread_which_blocks_signals_and_ends_with_its_last_surface() {
    isolated(&[], || {
        let ours = || {
            let tasks = std::fs::read_dir("/proc/self/task").unwrap();
            let states = tasks.filter_map(|task| {
                std::fs::read_to_string(task.unwrap().path().join("status")).ok()
            });
            Vec::from_iter(states.filter(|status| status.starts_with("Name:\twaypace")))
        };
        let compositor = Script::vsync().start();
        let connection = compositor.connect();
        connection.roundtrip().unwrap();
        let before = Holdings::count().descriptors;
        let mut players = [(); 3]
            .map(|()| Player::new(Window::on(connection.clone()), &config(PresentMode::Fifo)));
        players.iter_mut().for_each(|player| _ = player.warm_up());
        let [status] = &ours()[..] else {
            panic!("{:?}", ours())
        };
        let mask = status
            .lines()
            .find_map(|line| line.strip_prefix("SigBlk:\t"))
            .unwrap();
        let mask = u64::from_str_radix(mask, 16).unwrap();
        for signal in [
            libc::SIGINT,
            libc::SIGTERM,
            libc::SIGCHLD,
            libc::SIGUSR1,
            libc::SIGALRM,
        ] {
            assert!(
                mask & 1 << (signal - 1) != 0,
                "signal {signal} can land on our thread"
            );
        }
        drop(players);
        // The compositor is in this process, and closes its end of the outputs' connection.
        wait_until("every descriptor to close", || {
            Holdings::count().descriptors == before
        });
        wait_until("the kernel to forget the thread", || ours().is_empty());
    });
}

#[test]
fn an_idle_presenter_falls_silent_and_reads_nothing() {
    for_each([Kind::Vsync, Kind::Weston], |kind| {
        let mut rig = Rig::fifo(kind.script());
        rig.present_mixed_targets(0, 5);
        rig.drain();
        let compositor = &rig.compositor;
        rig.player.until("silence", |player| {
            player.window.roundtrip();
            let before = compositor.requests().len();
            let woken = socket_is(&player.window, PollFlags::IN, Duration::from_millis(200));
            (!woken && compositor.requests().len() == before).then_some(())
        });
        rig.compositor.ping();
        sleep(Duration::from_millis(150));
        assert!(
            socket_is(&rig.window, PollFlags::IN, Duration::ZERO),
            "we read the application's event"
        );
    });
}

#[test]
fn a_compositor_that_stops_reading_until_the_socket_is_full_blocks_no_call() {
    let mut rig = Rig::new(Script::vsync(), PresentMode::Mailbox);
    // A stopped compositor releases nothing, so each present takes a buffer of its own.
    let mut many = crate::player::config(PresentMode::Mailbox);
    many.buffers = 64;
    drop(rig.recreate(&many));
    rig.warm_up();
    let mut buffers = Vec::from_iter((0..60).map(|_| rig.presenter.acquire(HANG).unwrap()));
    rig.window.roundtrip();
    let (socket, least) = (
        rig.window.connection.backend().poll_fd().as_raw_fd(),
        1 as libc::c_int,
    );
    // SAFETY: the option takes an `int`, and the kernel only reads it.
    let set = unsafe {
        libc::setsockopt(
            socket,
            libc::SOL_SOCKET,
            libc::SO_SNDBUF,
            (&raw const least).cast(),
            4,
        )
    };
    assert_eq!(set, 0);
    rig.compositor.stop();
    let damage = [Rect {
        x: 0,
        y: 0,
        width: 1,
        height: 1,
    }; 60];
    for id in 100..140 {
        rig.presenter
            .present(
                buffers.pop().unwrap(),
                &Present::new().id(id).damage(&damage),
            )
            .unwrap();
    }
    assert!(!socket_is(&rig.window, PollFlags::OUT, Duration::ZERO));
    assert_eq!(rig.timing.wait(139, HANG), Ok(()));

    // The rest goes out with no further call, once there is room.
    rig.compositor.resume();
    rig.compositor.await_frames(rig.last as usize + 40);
    rig.compositor.stop();
    (0..20).for_each(|_| {
        rig.presenter
            .present(buffers.pop().unwrap(), &Present::new().damage(&damage))
            .unwrap()
    });
    drop(rig.player);
}
