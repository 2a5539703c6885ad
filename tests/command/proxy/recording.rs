//! What goes into the capture.

use std::thread::sleep;
use std::time::Duration;

use serde_json::{Value, json};
use wayland_client::protocol::wl_compositor::WlCompositor;
use wayland_client::protocol::wl_output::WlOutput;
use wayland_client::protocol::wl_subcompositor::WlSubcompositor;
use wayland_protocols::wp::commit_timing::v1::client::wp_commit_timing_manager_v1::WpCommitTimingManagerV1;
use wayland_protocols::wp::fifo::v1::client::wp_fifo_manager_v1::WpFifoManagerV1;
use wayland_protocols::xdg::shell::client::xdg_wm_base::XdgWmBase;

use super::capture::{Capture, time};
use super::draw;
use crate::home::Home;
use crate::support::program::{Ran, waypace};
use crate::support::proxy::Proxy;
use crate::support::scripted::{Answer, CYCLE, PRESENTATION, Presented, Script};
use crate::support::wait::{for_each, now};
use crate::support::weston::Weston;
use crate::support::window::{Ignored, Role, Window, connect_to};

#[test]
fn each_commit_with_a_buffer_is_a_frame_with_the_compositors_answer() {
    let (compositor, proxy) = Proxy::scripted(Script::manual());
    let mut window = proxy.window();
    window.bind::<WlOutput>();
    draw(&mut window);
    let first = compositor.refresh();
    window.surface.commit();
    draw(&mut window);
    draw(&mut window);
    let second = compositor.refresh();
    window.roundtrip();
    drop(window);

    let capture = proxy.finish();
    assert_eq!(
        capture.times("displayed"),
        [Some(first), None, Some(second)]
    );
    assert_eq!(
        capture.each("outcome"),
        ["presented", "discarded", "presented"]
    );
    let (stream, frame) = (capture.lines("stream")[0], capture.lines("frame")[0]);
    assert_eq!(
        json!([stream["origin"], stream["pid"], stream["width"]]),
        json!(["proxy", std::process::id(), 8])
    );
    assert_eq!(
        json!([frame["refresh"], frame["flags"], frame["output"]]),
        json!([CYCLE, 7, "SCRIPT-1"])
    );
    // The client said nothing of these.
    assert!(frame["mode"].is_null() && frame["target"].is_null());
}

#[test]
fn times_on_another_clock_are_converted() {
    let (compositor, proxy) = Proxy::scripted(Script::manual().clock(libc::CLOCK_REALTIME));
    let mut window = proxy.window();
    draw(&mut window);
    let (before, _, after) = (now(), compositor.refresh(), now());
    window.roundtrip();
    drop(window);
    let shown = proxy.finish().times("displayed")[0].unwrap();
    assert!((before..after).contains(&shown), "{before} {shown} {after}");
}

#[test]
fn nonsense_from_the_compositor_gives_no_time() {
    let (compositor, proxy) = Proxy::scripted(Script::manual());
    let mut window = proxy.window();
    compositor.hold_answers(true);
    let cases = [(0, 0), (u64::MAX, 0), (1 << 31, 0), (1, u32::MAX)];
    for (frame, (seconds, nanoseconds)) in cases.into_iter().enumerate() {
        draw(&mut window);
        let told = Presented {
            seconds,
            nanoseconds,
            refresh: u32::MAX,
            ..Presented::at(0)
        };
        compositor.answer(frame, Answer::Presented(told));
    }
    window.roundtrip();
    drop(window);
    assert_eq!(proxy.finish().times("displayed"), [None; 4]);
}

#[test]
fn of_two_frames_that_are_given_one_time_the_second_has_none() {
    let (compositor, proxy) = Proxy::scripted(Script::manual());
    let mut window = proxy.window();
    compositor.hold_answers(true);
    draw(&mut window);
    draw(&mut window);
    let time = now();
    for frame in [0, 1] {
        compositor.answer(frame, Answer::Presented(Presented::at(time)));
    }
    window.roundtrip();
    drop(window);
    assert_eq!(proxy.finish().times("displayed"), [Some(time), None]);
}

#[test]
fn without_presentation_feedback_commits_are_recorded_and_the_lack_is_named() {
    let (_compositor, mut proxy) = Proxy::scripted(Script::vsync().without(PRESENTATION));
    draw(&mut proxy.window());
    let said = proxy.end();
    assert!(said.contains("lacks wp_presentation"), "{said}");
    assert_eq!(Capture::of(&proxy.capture).each("outcome"), ["unanswered"]);
}

#[test]
fn a_clients_timestamps_barriers_and_callbacks_are_recorded() {
    let (compositor, proxy) = Proxy::scripted(Script::manual());
    let mut window = proxy.window();
    let (queue, surface) = (window.queue.handle(), window.surface.clone());
    surface.frame(&queue, Ignored);
    draw(&mut window);
    let invited = compositor.refresh();
    window.roundtrip();

    let target = now();
    let timer = (window.bind::<WpCommitTimingManagerV1>()).get_timer(&surface, &queue, Ignored);
    let (seconds, nanos) = (target / 1_000_000_000, target % 1_000_000_000);
    timer.set_timestamp(0, seconds as u32, nanos as u32);
    let fifo = (window.bind::<WpFifoManagerV1>()).get_fifo(&surface, &queue, Ignored);
    fifo.wait_barrier();
    draw(&mut window);
    let arrived = &compositor.frames()[1];
    assert!(arrived.wait_barrier && arrived.timestamp == Some(target));
    drop(window);

    let capture = proxy.finish();
    assert_eq!(capture.times("target"), [None, Some(target)]);
    assert_eq!(capture.each("mode"), [Value::Null, json!("fifo")]);
    assert_eq!(capture.each("wants_callback"), [json!(true), Value::Null]);
    assert!((invited..target).contains(&capture.times("callback")[1].unwrap()));
}

#[test]
fn a_subsurface_belongs_to_its_window_and_a_cursor_is_left_out() {
    let (compositor, proxy) = Proxy::scripted(Script::manual());
    let mut window = proxy.window();
    let queue = window.queue.handle();
    let [video, cursor] = [16, 24].map(|side| {
        let surface = (window.bind::<WlCompositor>()).create_surface(&queue, Ignored);
        surface.attach(Some(&window.buffer(side, 0)), 0, 0);
        surface
    });
    (window.bind::<WlSubcompositor>()).get_subsurface(&video, &window.surface, &queue, Ignored);
    video.commit();
    cursor.commit();
    draw(&mut window);
    let shown = compositor.refresh();
    window.roundtrip();
    drop(window);

    let capture = proxy.finish();
    let mut streams = capture.lines("stream");
    streams.sort_by_key(|stream| stream["width"].as_u64());
    let [parent, child] = streams[..] else {
        panic!("{capture:?}");
    };
    assert_eq!(capture.window_of(child)["parent"], parent["window"]);
    let [parent, child] = [parent, child].map(|stream| capture.frames_of(stream)[0]);
    assert_eq!(time(child, "displayed"), Some(shown));
    // The compositor could not show it until its parent had committed.
    assert_eq!(time(child, "dequeued"), parent["t"].as_u64());
}

#[test]
fn a_title_is_kept_whole_and_cannot_steer_the_terminal() {
    const TITLE: &str = "\x1b]0;owned\x07</script>\n\"=1+1\", ünï";
    let (_compositor, mut proxy) = Proxy::scripted(Script::vsync());
    let mut window = Window::with_role(connect_to(&proxy.socket), Role::None);
    let queue = window.queue.handle();
    let xdg = (window.bind::<XdgWmBase>()).get_xdg_surface(&window.surface, &queue, ());
    let toplevel = xdg.get_toplevel(&queue, Ignored);
    toplevel.set_title("loading".into());
    toplevel.set_app_id("org.example.Game".into());
    window.surface.commit();
    window.dispatch_until("a configure", |heard| heard.configures > 0);
    draw(&mut window);
    toplevel.set_title(TITLE.into());
    toplevel.destroy();
    xdg.destroy();
    window.roundtrip();
    drop(window);

    let said = proxy.end() + &Ran::well(waypace(&["report"]).arg(&proxy.capture)).out;
    assert!(!said.contains(['\x1b', '\x07']), "{said:?}");
    let capture = Capture::of(&proxy.capture);
    let named = capture.window_of(capture.lines("stream")[0]);
    assert_eq!(
        [&named["title"], &named["app_id"]],
        [TITLE, "org.example.Game"]
    );
}

#[test]
fn a_ping_tells_an_idle_client_from_a_stuck_one_and_the_compositor_sees_only_its_own() {
    for_each([true, false], |idle| {
        let (compositor, proxy) = Proxy::scripted(Script::vsync());
        let mut window = proxy.window();
        let buffer = window.buffer(8, 0);
        for _ in 0..10 {
            window.surface.attach(Some(&buffer), 0, 0);
            window.surface.commit();
        }
        window.connection.flush().unwrap();
        if idle {
            window.dispatch_until("our ping", |heard| heard.pings == 1);
            window.roundtrip();
        }
        sleep(Duration::from_secs(1));
        draw(&mut window);
        compositor.ping();
        window.dispatch_until("both pings", |heard| heard.pings == 2);
        window.roundtrip();
        assert_eq!(compositor.count("xdg_wm_base.pong"), 1);
        drop(window);
        assert_eq!(proxy.finish().each("responsive")[10], idle);
    });
}

#[test]
fn a_vulkan_program_is_recorded_once_by_the_layer_and_its_pulse_not_at_all() {
    let cases = [
        ("--fps 30", "waypace"),
        ("--observe", "external"),
        ("--driver --fps 30", "external"),
    ];
    for_each(cases, |(flags, origin)| {
        let (home, weston) = (Home::new(), Weston::start());
        let socket = weston.socket();
        home.ok(&format!(
            "WAYLAND_DISPLAY={socket:?} $W run --proxy {flags} -o c -- $CUBE --c 12"
        ));
        let capture = Capture::of(&home.path("c"));
        let streams = capture.lines("stream");
        assert!(
            streams.iter().all(|it| it["origin"] == origin),
            "{streams:?}"
        );
        assert_eq!(capture.lines("frame").len(), 12);
        assert_eq!(capture.window_of(streams[0])["title"], "vkcube");
    });
}
