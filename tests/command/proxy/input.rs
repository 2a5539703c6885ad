//! When input reached a window, and of what kind it was.

use std::fs;

use serde_json::Value;
use wayland_client::Proxy as _;
use wayland_client::protocol::{
    wl_compositor::WlCompositor, wl_seat::WlSeat, wl_subcompositor::WlSubcompositor,
};
use wayland_protocols::wp::relative_pointer::zv1::client::zwp_relative_pointer_manager_v1::ZwpRelativePointerManagerV1;
use wayland_server::backend::protocol::Argument::{Array, Fixed, Int, Object, Uint};

use super::capture::{Capture, time};
use super::draw;
use crate::home::Home;
use crate::support::program::Ran;
use crate::support::proxy::Proxy;
use crate::support::scripted::Script;
use crate::support::wait::{for_each, now};
use crate::support::window::{Ignored, Window, connect_to};

#[test]
fn each_press_and_motion_is_recorded_once_for_its_window_with_only_its_time_and_kind() {
    let mut script = Script::vsync();
    script.inert = vec![
        WlSeat::interface(),
        ZwpRelativePointerManagerV1::interface(),
    ];
    let (compositor, proxy) = Proxy::scripted(script);
    let connection = connect_to(&proxy.socket);
    let [mut typed_in, mut pointed_at] = [(); 2].map(|()| {
        let mut window = Window::on(connection.clone());
        draw(&mut window);
        window
    });
    let (queue, seat) = (&typed_in.queue.handle(), typed_in.bind::<WlSeat>());
    let part = (typed_in.bind::<WlCompositor>()).create_surface(queue, Ignored);
    (typed_in.bind::<WlSubcompositor>()).get_subsurface(&part, &pointed_at.surface, queue, Ignored);
    // A toolkit and the library that draws its title bar may each ask for the keyboard.
    seat.get_keyboard(queue, Ignored);
    seat.get_keyboard(queue, Ignored);
    seat.get_touch(queue, Ignored);
    let pointer = seat.get_pointer(queue, Ignored);
    (typed_in.bind::<ZwpRelativePointerManagerV1>()).get_relative_pointer(&pointer, queue, Ignored);
    typed_in.roundtrip();
    let mut surfaces = compositor.requests();
    surfaces.retain(|request| request.is("wl_compositor.create_surface"));
    let [first, part] = [0, 2].map(|at| Object(compositor.surface(surfaces[at].surface.unwrap())));
    let made_by = |request| compositor.take(request).made().unwrap();
    let keyboards = ["get_keyboard"; 2].map(made_by);
    let [touch, pointer, relative] =
        ["get_touch", "get_pointer", "get_relative_pointer"].map(made_by);

    let before = now();
    let to_keyboards = |event, arguments: &[_]| {
        keyboards
            .iter()
            .for_each(|it| compositor.send(it, event, arguments));
    };
    // A virtual keyboard gives all its keys the time 0.
    let key = |serial, state| to_keyboards("key", &[Uint(serial), Uint(0), Uint(30), Uint(state)]);
    let at = || [Fixed(77), Fixed(88)];
    let moved = |microseconds| {
        let time = [Uint(0), Uint(microseconds)];
        compositor.send(&relative, "relative_motion", &[time, at(), at()].concat());
    };
    to_keyboards("enter", &[Uint(1), first.clone(), Array(Box::default())]);
    key(2, 1);
    key(3, 0);
    key(4, 1);
    to_keyboards("leave", &[Uint(5), first.clone()]);
    key(6, 1);
    compositor.send(&pointer, "enter", &[[Uint(7), part], at()].concat());
    compositor.send(&pointer, "motion", &[&[Uint(50)][..], &at()].concat());
    moved(50_400);
    moved(51_400);
    for (serial, state) in [(8, 1), (9, 0)] {
        compositor.send(&pointer, "button", &[serial, 52, 272, state].map(Uint));
    }
    compositor.send(&pointer, "axis", &[Uint(53), Uint(0), Fixed(256)]);
    compositor.send(
        &touch,
        "down",
        &[[Uint(10), Uint(54)], [first, Int(0)], at()].concat(),
    );
    compositor.send(&touch, "motion", &[[Uint(55), Int(0)], at()].concat());
    compositor.send(&touch, "up", &[Uint(11), Uint(56), Int(0)]);
    // The presses are read, and so their pings answered, only now.
    let reading = now();
    for window in [&mut typed_in, &mut pointed_at] {
        window.roundtrip();
        window.roundtrip();
    }
    assert_eq!([typed_in.heard.pings, pointed_at.heard.pings], [3, 1]);
    assert_eq!(compositor.count("xdg_wm_base.pong"), 0);
    let after = now();
    drop((typed_in, pointed_at, connection));

    let capture = proxy.finish();
    let mut streams = capture.lines("stream");
    streams.sort_by_key(|stream| capture.frames_of(stream)[0]["t"].as_u64());
    let describe = |input: &Value| {
        let read = time(input, "handled").inspect(|it| assert!((reading..after).contains(it)));
        let fields = input.as_object().unwrap().len();
        assert_eq!(fields, 4 + usize::from(read.is_some()), "{input}");
        assert!((before..after).contains(&input["t"].as_u64().unwrap()));
        let window = streams
            .iter()
            .position(|it| it["window"] == input["window"]);
        let (kind, read) = (
            input["kind"].as_str().unwrap(),
            read.map_or("", |_| " read"),
        );
        format!("{kind} {}{read}", window.unwrap())
    };
    let mut inputs = capture.lines("input");
    inputs.sort_by_key(|input| input["t"].as_u64());
    assert_eq!(
        Vec::from_iter(inputs.into_iter().map(describe)).join(", "),
        "key 0 read, key 0 read, motion 1, motion 1, button 1 read, scroll 1, touch 0 read, touch 0"
    );
}

/// Records `program` while `meanwhile` runs. That begins once frames are shown.
/// Returns the capture, and the report of its busiest window.
fn record(wrapper: &str, flags: &str, program: &str, meanwhile: &str) -> (Capture, Value) {
    let home = Home::new();
    let script = format!(
        "{program} >out 2>&1 & program=$!
         shown() {{ while [ $(grep -c displayed c) -lt $1 ] && kill -0 $program; do sleep 0.05; done; }}
         shown 10; {meanwhile}; shown $(($(grep -c displayed c) + 20))
         kill $program; wait"
    );
    fs::write(home.path("script"), script).unwrap();
    Ran::well(&mut home.shell(&format!(
        "{wrapper} $W run --proxy {flags} -o c -- sh script"
    )));
    let report: Value = serde_json::from_str(&home.run("$W report --json c").1).unwrap();
    let windows = report["windows"].as_array().unwrap().iter();
    let window = windows.max_by_key(|it| it["presents"].as_u64()).unwrap();
    (Capture::of(&home.path("c")), window.clone())
}

#[test]
fn inputs_and_the_layers_frames_meet_in_one_window() {
    let cases = [
        ("", "waypace"),
        ("--low-latency", "waypace"),
        ("--driver", "external"),
    ];
    for_each(cases, |(flags, origin)| {
        let typing = "until [ $(grep -c '\"key\"' c) -ge 3 ]; do sleep 0.05; done";
        let (capture, window) = record("$W sim --input 50 --", flags, "$CUBE", typing);
        let (stream, inputs) = (capture.lines("stream")[0], capture.lines("input"));
        assert_eq!(stream["origin"], origin);
        assert!(inputs.len() >= 3 && inputs.iter().all(|it| it["window"] == stream["window"]));
        assert!(
            window["input_latency_ms"]["p50"].as_f64() > Some(0.0),
            "{window}"
        );
    });
}

#[test]
#[ignore = "run by weston-ci/clients"]
fn a_virtual_keyboard_on_sway_types_into_real_clients() {
    // wtype gives its first key the code of Escape, which ends these programs. So that one is never pressed.
    let typist = "WAYLAND_DISPLAY=$DIRECT wtype -s 300 -p x -d 107 aaaaaaaaaaaaaaaaaaaa";
    for (flags, program) in [
        ("", "glmark2-wayland --size 320x240 --swap-mode fifo"),
        ("", "$CUBE"),
        ("--low-latency", "$CUBE"),
        ("--driver --low-latency", "$CUBE"),
    ] {
        let wrapper = "DIRECT=$WAYLAND_DISPLAY";
        let (capture, window) = record(wrapper, flags, program, typist);
        let keys = capture.lines("input").len();
        println!(
            "{flags} {program}: {keys} keys, {}",
            [&window["input_latency_from"], &window["input_latency_ms"]]
                .map(Value::to_string)
                .join(" ")
        );
        assert_eq!(keys, 20, "{program}");
        assert!(window["input_latency_ms"].is_object(), "{window}");
    }
}
