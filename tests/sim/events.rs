//! What each action does to the display, and what a client hears of it.

use std::time::Duration;

use wayland_client::protocol::wl_output::WlOutput;
use wayland_client::protocol::wl_seat::WlSeat;
use wayland_protocols::wp::fractional_scale::v1::client::wp_fractional_scale_manager_v1::WpFractionalScaleManagerV1;
use wayland_protocols::wp::input_timestamps::zv1::client::zwp_input_timestamps_manager_v1::ZwpInputTimestampsManagerV1;
use waypace::sim::{Action, Config, Rate, Simulator};

use crate::client::{Client, frames, times};
use crate::support::wait::{now, wait_until};

const MS: u64 = 1_000_000;

/// A stepped display with two outputs, and a client whose first frame it has shown.
fn mapped() -> (Simulator, Client) {
    let config = Config::new()
        .output(Rate::Fixed(100.0))
        .output(Rate::Fixed(250.0));
    let display = config.stepped().start().unwrap();
    let client = Client::on(&display);
    client.draw(0);
    display.step();
    (display, client)
}

/// The output that shows one more frame, if any does.
fn next_output(display: &Simulator, client: &Client) -> Option<usize> {
    client.draw(0);
    let retrace = Some(display.step());
    (display.frames().pop())
        .filter(|frame| frame.displayed == retrace)?
        .output
}

#[test]
fn scheduled_actions_meet_the_display_at_their_times_after_the_first_frame() {
    let at = Duration::from_millis;
    let display = (Config::new()
        .output(Rate::Fixed(10.0))
        .output(Rate::Fixed(200.0)))
    .deadline(Duration::ZERO..=Duration::ZERO)
    .at(at(1100), Action::Refresh(Rate::Fixed(500.0)))
    .at(at(1000), Action::Move(2))
    .at(at(1040), Action::Stall(at(30)))
    .start()
    .unwrap();
    let mut client = Client::on(&display);
    client.queue(0..40);
    let frames = frames(&display, 40);
    let start = frames[0].committed;
    for (frame, shown) in frames.iter().zip(times(&frames)) {
        let output = if shown < start + 1000 * MS { 1 } else { 2 };
        assert_eq!(frame.output, Some(output));
    }
    let after_the_move = times(&frames).into_iter().map(|time| time - start);
    let times = Vec::from_iter(after_the_move.filter(|time| *time >= 1000 * MS));
    let mut intervals = Vec::from_iter(times.windows(2).map(|pair| (pair[1] - pair[0]) / MS));
    intervals.retain(|interval| ![4, 6].contains(interval));
    intervals.dedup();
    assert_eq!(intervals, [5, 35, 5, 2], "{times:?}");
    assert!(
        !times
            .iter()
            .any(|time| (1040 * MS..1070 * MS).contains(time))
    );
}

#[test]
fn a_stalled_compositor_answers_nothing() {
    let (display, mut client) = mapped();
    let start = now();
    display
        .act(Action::Stall(Duration::from_millis(80)))
        .unwrap();
    client.window.roundtrip();
    assert!(now() - start >= 80 * MS);
}

#[test]
fn a_hidden_window_shows_nothing_until_it_is_shown() {
    let (display, client) = mapped();
    display.act(Action::Hide).unwrap();
    assert_eq!(next_output(&display, &client), None);
    display.act(Action::Show).unwrap();
    assert_eq!(next_output(&display, &client), Some(1));
}

#[test]
fn an_unplugged_outputs_windows_move_and_with_none_left_they_are_hidden() {
    let (display, mut client) = mapped();
    display.act(Action::Unplug(1)).unwrap();
    assert_eq!(next_output(&display, &client), Some(2));
    let refusal = display.act(Action::Move(1)).unwrap_err().to_string();
    assert_eq!(refusal, "move=1: output 1 has been unplugged");
    client.window.roundtrip();
    client.bind::<WlOutput>();
    assert!(client.events().contains("SIM-2"));

    display.act(Action::Unplug(2)).unwrap();
    display.act(Action::Show).unwrap();
    assert_eq!(next_output(&display, &client), None);
    client.window.roundtrip();
    assert!(!client.window.offers("wl_output"));
}

#[test]
fn a_client_is_told_of_a_new_rate_size_and_scale() {
    let (display, mut client) = mapped();
    client.bind::<WlOutput>();
    let scales = client.bind::<WpFractionalScaleManagerV1>();
    scales.get_fractional_scale(&client.window.surface, &client.noted, ());
    assert!(client.events().contains("refresh: 100000"));
    for action in ["refresh=59.94", "resize=640x360", "scale=1.25"] {
        display.act(action.parse().unwrap()).unwrap();
    }
    let events = client.events();
    for part in ["refresh: 59940", "{ scale: 150 }", "{ factor: 2 }"] {
        assert!(events.contains(part), "{part}: {events}");
    }
    assert_eq!(client.window.heard.size, (640, 360));
}

#[test]
fn input_comes_with_its_time_and_is_released() {
    let (display, mut client) = mapped();
    let (seat, stamps) = (
        client.bind::<WlSeat>(),
        client.bind::<ZwpInputTimestampsManagerV1>(),
    );
    stamps.get_keyboard_timestamps(&seat.get_keyboard(&client.noted, ()), &client.noted, ());
    stamps.get_pointer_timestamps(&seat.get_pointer(&client.noted, ()), &client.noted, ());
    let greeting = client.events();
    assert!(
        greeting.contains("Keymap") && greeting.contains("Enter"),
        "{greeting}"
    );

    for (action, what) in [
        (Action::Key, "key: 30"),
        (Action::Press("pagedown"), "key: 109"),
        (Action::Click, "button: 272"),
    ] {
        display.act(action).unwrap();
        let (time, mut events) = (display.inputs().pop().unwrap(), String::new());
        wait_until("the release", || {
            events += &client.events();
            events.contains("Released")
        });
        let (seconds, nanoseconds) = (time / 1_000_000_000, time % 1_000_000_000);
        for part in [
            format!("tv_sec_lo: {seconds}, tv_nsec: {nanoseconds} "),
            format!(
                "time: {}, {what}, state: Value(Pressed)",
                (time / MS) as u32
            ),
        ] {
            assert!(events.contains(&part), "{part}: {events}");
        }
    }
}

#[test]
fn every_action_parses_from_what_it_prints() {
    let time = Duration::from_micros(2500);
    for (text, action) in [
        ("key", Action::Key),
        ("key=f11", Action::Press("f11")),
        ("click", Action::Click),
        ("click=1,2", Action::ClickAt(1, 2)),
        ("point=0,7", Action::Point(0, 7)),
        ("drag=1,2:3,4:2.5", Action::Drag((1, 2), (3, 4), time)),
        ("scroll=-40:2.5", Action::Scroll(-40, time)),
    ] {
        assert_eq!(text.parse::<Action>().unwrap(), action);
        assert_eq!(action.to_string(), text);
    }
    let refusal = mapped().0.act(Action::Press("any")).unwrap_err();
    assert!(
        refusal
            .to_string()
            .starts_with("key=any: there is no such key")
    );
}

#[test]
fn keys_go_to_the_newest_window_that_can_be_seen() {
    let (display, mut old) = mapped();
    let mut new = Client::on(&display);
    old.window.listen_to_keys();
    new.window.listen_to_keys();
    new.draw(0);
    let mut press = |new: &mut Client| {
        display.act(Action::Key).unwrap();
        [&mut old, new].map(|client| {
            client.window.roundtrip();
            client.window.heard.keys
        })
    };
    assert_eq!(press(&mut new), [0, 1]);
    new.window.minimise();
    assert_eq!(press(&mut new), [1, 1]);
    display.act(Action::Hide).unwrap();
    assert_eq!((press(&mut new), display.inputs().len()), ([1, 1], 2));
    assert_eq!(display.take_misses(), [Action::Key]);
}
