//! The pointer's actions, as a client gets them.

use std::fs;
use std::time::Duration;

use wayland_client::Proxy;
use wayland_client::protocol::wl_compositor::WlCompositor;
use wayland_client::protocol::wl_seat::WlSeat;
use wayland_client::protocol::wl_subcompositor::WlSubcompositor;
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_protocols::xdg::shell::client::xdg_positioner::{Anchor, Gravity};
use waypace::profile::Recorder;
use waypace::sim::{Action, Config, Rate, Simulator};

use crate::client::{Client, Shell, number};
use crate::support::wait::wait_until;
use crate::support::window::Ignored;

/// A window of 80 by 60 at twice the scale, with a shadow of 10 on the left and 20 on top.
fn shadowed(config: Config) -> (Simulator, Client, Shell) {
    let display = config.stepped().start().unwrap();
    let (mut client, shell, _) = Client::with_shell(&display);
    shell.surface.set_window_geometry(10, 20, 80, 60);
    client.window.surface.set_buffer_scale(2);
    client.window.draw(200, 0);
    client.bind::<WlSeat>().get_pointer(&client.noted, ());
    client.events();
    (display, client, shell)
}

fn act(display: &Simulator, actions: &str) {
    (actions.split(' ')).for_each(|action| display.act(action.parse().unwrap()).unwrap());
}

/// The pointer's frames, up to the one that has this word.
fn frames_until(client: &mut Client, word: &str) -> Vec<String> {
    let mut events = String::new();
    wait_until(word, || {
        events += &(client.events() + "\n");
        events.contains(word)
    });
    let mut frames = Vec::from_iter(events.split("Frame").map(|it| it.trim().to_owned()));
    assert_eq!(frames.pop().unwrap(), "", "events outside a frame");
    frames
}

fn place(event: &str) -> (f64, f64) {
    (number(event, "surface_x"), number(event, "surface_y"))
}

#[test]
fn a_place_counts_from_the_corner_that_the_user_sees() {
    let (display, mut client, _) = shadowed(Config::new());
    for (action, expected) in [("click=3,4", (13.0, 24.0)), ("click", (50.0, 50.0))] {
        act(&display, action);
        let frames = frames_until(&mut client, "Released");
        let [.., motion, press, _] = &frames[..] else {
            panic!("{frames:?}");
        };
        assert_eq!(place(motion), expected);
        assert!(
            press.contains("button: 272, state: Value(Pressed)"),
            "{press}"
        );
    }
    assert_eq!(display.take_misses(), []);
    act(&display, "click=90,0");
    let events = client.events();
    assert!(
        events.starts_with("Leave") && !events.contains("Button"),
        "{events}"
    );
    assert_eq!(display.take_misses(), [Action::ClickAt(90, 0)]);
}

#[test]
fn a_drag_keeps_its_surface_and_its_pace_from_the_press_to_the_release() {
    let (display, mut client, _) = shadowed(Config::new());
    act(&display, "drag=0,50:200,0:40");
    let frames = frames_until(&mut client, "Released");
    let [enter, _, press, steps @ .., release, leave] = &frames[..] else {
        panic!("{frames:?}");
    };
    assert_eq!((place(enter), steps.len()), ((10.0, 70.0), 10));
    for (count, step) in (1..).map(f64::from).zip(steps) {
        assert_eq!(place(step), (10.0 + 20.0 * count, 70.0 - 5.0 * count));
        assert_eq!(number(step, "time") - number(press, "time"), 4.0 * count);
    }
    assert!(release.contains("Released") && leave.starts_with("Leave"));
}

#[test]
fn a_scroll_is_a_touchpads_with_two_steps_or_more_in_each_cycle() {
    for (hertz, count) in [(60.0, 10), (250.0, 20)] {
        let (display, mut client, _) = shadowed(Config::new().output(Rate::Fixed(hertz)));
        // A stall delays the steps, and changes none.
        act(&display, "scroll=-50:40 stall=20");
        let frames = frames_until(&mut client, "AxisStop");
        let [enter, start, steps @ .., stop] = &frames[..] else {
            panic!("{frames:?}");
        };
        assert_eq!((place(enter), steps.len()), ((50.0, 50.0), count));
        for (before, step) in steps.iter().enumerate() {
            assert!(
                step.starts_with("AxisSource { axis_source: Value(Finger) }\nAxis {"),
                "{step}"
            );
            assert!(step.contains("VerticalScroll"), "{step}");
            assert_eq!(number(step, "value"), -50.0 / count as f64);
            let elapsed = number(step, "time") - number(start, "time");
            assert_eq!(elapsed as usize, (before + 1) * 40 / count);
        }
        assert!(stop.contains("AxisStop"), "{stop}");
    }
}

#[test]
fn a_client_that_reads_nothing_during_a_scroll_keeps_its_connection_and_the_distance() {
    // At this rate, the steps fill the socket in a tenth of a second.
    let (display, mut client, _) = shadowed(Config::new().output(Rate::Fixed(2000.0)));
    act(&display, "scroll=777:600");
    std::thread::sleep(Duration::from_millis(700));
    let frames = frames_until(&mut client, "AxisStop");
    let steps = frames.iter().filter(|frame| frame.contains("Axis {"));
    assert_eq!(steps.map(|step| number(step, "value")).sum::<f64>(), 777.0);
}

#[test]
fn actions_wait_for_each_other_and_the_capture_has_the_kind_of_each_input() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let config = Config::new().record(Recorder::create(file.path()).unwrap());
    let (display, mut client, _) = shadowed(config);
    client.window.listen_to_keys();
    act(
        &display,
        "key=up point=1,1 scroll=9:12 drag=1,1:9,9:8 click=5,5",
    );
    wait_until("every input", || display.inputs().len() == 9);
    drop(display);
    let capture = fs::read_to_string(file.path()).unwrap();
    let lines = capture
        .lines()
        .map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    let kinds = lines.filter_map(|line| Some(line["kind"].as_str()?.to_owned()));
    let expected = "key motion scroll scroll scroll button motion motion button";
    assert_eq!(Vec::from_iter(kinds).join(" "), expected);
}

#[test]
fn the_pointer_enters_the_topmost_surface_that_takes_input() {
    let (display, mut client, shell) = shadowed(Config::new());
    let (window, queue) = (&client.window, client.window.queue.handle());
    let (compositor, main) = (window.bind::<WlCompositor>(), window.surface.clone());
    let [above, below, deaf, menu] = [(); 4].map(|_| compositor.create_surface(&queue, Ignored));
    deaf.set_input_region(Some(&compositor.create_region(&queue, Ignored)));
    for (surface, x) in [(&above, 20), (&below, 40), (&deaf, 20)] {
        let role =
            (window.bind::<WlSubcompositor>()).get_subsurface(surface, &main, &queue, Ignored);
        role.set_position(x, 30);
        if *surface == below {
            role.place_below(&main);
        }
        surface.attach(Some(&window.buffer(10, 0)), 0, 0);
        surface.commit();
    }
    main.commit();

    let positioner = shell.base.create_positioner(&queue, Ignored);
    positioner.set_size(10, 10);
    positioner.set_anchor_rect(75, 39, 1, 1);
    positioner.set_anchor(Anchor::BottomLeft);
    positioner.set_gravity(Gravity::BottomRight);
    let popup = shell.base.get_xdg_surface(&menu, &client.noted, ());
    popup.get_popup(Some(&shell.surface), &positioner, &queue, Ignored);
    popup.set_window_geometry(2, 2, 10, 10);
    menu.commit();
    popup.ack_configure(number(&client.events(), "serial") as u32);
    menu.attach(Some(&client.window.buffer(14, 0)), 0, 0);
    menu.commit();
    client.events();

    let mut enters = |action, surface: &WlSurface, expected| {
        act(&display, action);
        let events = client.events();
        let enter = events
            .lines()
            .find(|it| it.starts_with("Enter"))
            .expect(action);
        assert!(
            enter.contains(&format!("{:?}", surface.id())),
            "{action}: {enter}"
        );
        assert_eq!(place(enter), expected, "{action}");
    };
    enters("point=11,12", &above, (1.0, 2.0));
    enters("point=31,12", &main, (41.0, 32.0));
    enters("point=76,43", &menu, (3.0, 5.0));
    enters("hide show", &menu, (3.0, 5.0));
}
