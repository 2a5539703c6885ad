//! What each kind of display shows, and says.

use std::thread::sleep;
use std::time::Duration;

use wayland_client::protocol::wl_shm::Format::Xrgb8888;
use wayland_protocols::wp::presentation_time::client::wp_presentation::WpPresentation;
use waypace::sim::{Config, Like, Rate};

use crate::client::{Client, frames, times};
use crate::support::pool::filled_file;
use crate::support::scripted::{COMMIT_TIMING, FIFO, TEARING};
use crate::support::wait::now;
use crate::support::window::Ignored;

const MS: u64 = 1_000_000;

#[test]
fn a_stepped_display_shows_the_newest_frame_and_nothing_until_it_is_stepped() {
    let display = Config::new().stepped().watch_pixel(3, 3).start().unwrap();
    let client = Client::on(&display);
    client.draw(0x11);
    sleep(Duration::from_millis(40));
    assert_eq!((display.committed(), display.frames().len()), (1, 0));
    client.draw(0x22);
    let retrace = display.step();
    assert!(retrace <= now());
    let seen = display.frames().into_iter();
    assert_eq!(
        Vec::from_iter(seen.map(|frame| (frame.pixel, frame.displayed, frame.size))),
        [
            (Some(0xff00_0011), None, (4, 4)),
            (Some(0xff00_0022), Some(retrace), (4, 4))
        ]
    );
    assert_eq!((display.step() - retrace) % 16_666_667, 0);
}

#[test]
fn a_frame_is_shown_at_the_first_retrace_whose_deadline_it_met() {
    let deadline = Duration::from_millis(3);
    let config = Config::new().output(Rate::Fixed(200.0));
    let display = config.deadline(deadline..=deadline).start().unwrap();
    let client = Client::on(&display);
    for count in 1..=20 {
        sleep(Duration::from_micros(370 * count));
        client.draw(0);
        frames(&display, count as usize);
    }
    let frames = display.frames();
    for frame in &frames {
        let shown = frame.displayed.unwrap();
        assert!((3 * MS..8 * MS).contains(&(shown - frame.committed)));
        assert_eq!((shown - times(&frames)[0]) % (5 * MS), 0);
    }
}

#[test]
fn a_variable_rate_shows_a_frame_when_it_comes_or_after_the_panels_repeat() {
    let config = Config::new().output(Rate::Variable(50.0, 125.0));
    let display = config.start().unwrap();
    let client = Client::on(&display);
    for count in 1..=16 {
        sleep(Duration::from_millis(2 * count));
        client.draw(0);
        frames(&display, count as usize);
    }
    for pair in display.frames().windows(2) {
        let [before, shown] = times(pair)[..] else {
            panic!("{pair:?}")
        };
        let ready = pair[1].committed + MS;
        let last_scan = before + (ready - before - 1) / (20 * MS) * (20 * MS);
        assert_eq!(shown, ready.max(last_scan + 8 * MS));
    }
}

#[test]
fn each_likeness_has_its_compositors_protocols_and_feedback() {
    for (like, protocols, clock, refresh, flags) in [
        (
            None,
            [true; 3],
            1,
            16_666_667,
            "Vsync | HwClock | HwCompletion",
        ),
        (Some(Like::Weston), [true; 3], 4, 16_666_667, "0x0"),
        (
            Some(Like::Mutter),
            [true, true, false],
            1,
            16_666_667,
            "HwCompletion",
        ),
        (
            Some(Like::Kwin),
            [true, false, true],
            1,
            16_666_667,
            "Vsync | HwClock | HwCompletion",
        ),
        (Some(Like::Sway), [false, false, true], 1, 0, "0x0"),
    ] {
        let config = like.into_iter().fold(Config::new(), Config::like);
        let display = config.start().unwrap();
        let mut client = Client::on(&display);
        let offered = [FIFO, COMMIT_TIMING, TEARING].map(|name| client.window.offers(name));
        assert_eq!(offered, protocols, "{like:?}");
        (client.bind::<WpPresentation>()).feedback(&client.window.surface, &client.noted, ());
        let before = now();
        client.draw(0);
        let shown = times(&frames(&display, 1))[0];
        assert!((before - MS..now() + MS).contains(&shown), "{like:?}");
        let events = client.events();
        for part in [
            format!("clk_id: {clock} "),
            format!("refresh: {refresh},"),
            format!("Kind({flags})"),
        ] {
            assert!(events.contains(&part), "{like:?} lacks {part}: {events}");
        }
    }
}

#[test]
fn each_likeness_gives_a_buffer_back_when_its_compositor_does() {
    // Whether it is back after its commit, after the next commit, and after the next repaint.
    for (like, expected) in [
        (Like::Weston, [false, false, true]),
        (Like::Mutter, [true; 3]),
        (Like::Kwin, [false, true, true]),
        (Like::Sway, [false, true, true]),
    ] {
        let display = Config::new().like(like).stepped().start().unwrap();
        let mut client = Client::on(&display);
        let pool = client.window.pool(&filled_file(16, 0), 64);
        let buffer = pool.create_buffer(0, 4, 4, 16, Xrgb8888, &client.noted, ());
        client.window.surface.attach(Some(&buffer), 0, 0);
        client.window.surface.commit();
        let mut events = client.events();
        let mut seen = vec![events.contains("Release")];
        display.step();
        client.draw(0);
        for _ in 0..2 {
            events += &client.events();
            seen.push(events.contains("Release"));
            display.step();
        }
        assert_eq!(seen, expected, "{like:?}");
    }
}

#[test]
fn only_sway_discards_a_frames_feedback_for_an_empty_commit_and_it_still_shows_the_frame() {
    for (like, answer) in [(Like::Weston, "Presented"), (Like::Sway, "Discarded")] {
        let display = Config::new().like(like).stepped().start().unwrap();
        let mut client = Client::on(&display);
        (client.bind::<WpPresentation>()).feedback(&client.window.surface, &client.noted, ());
        client.draw(0);
        client.window.surface.commit();
        client.window.roundtrip();
        display.step();
        assert!(client.events().contains(answer), "{like:?}");
        assert_eq!(times(&display.frames()).len(), 1);
    }
}

#[test]
fn a_client_that_shrinks_its_pool_is_ended_and_the_others_go_on() {
    let display = Config::new().stepped().start().unwrap();
    let (mut bad, good) = (Client::on(&display).window, Client::on(&display));
    let file = filled_file(16, 0);
    let buffer =
        (bad.pool(&file, 64)).create_buffer(0, 4, 4, 16, Xrgb8888, &bad.queue.handle(), Ignored);
    bad.roundtrip();
    file.set_len(0).unwrap();
    bad.surface.attach(Some(&buffer), 0, 0);
    bad.surface.commit();
    assert!(bad.try_roundtrip().is_err());
    let errors = display.take_errors();
    assert!(
        matches!(&errors[..], [error] if error.contains("wl_buffer") && error.contains("invalid_fd"))
    );
    good.draw(0);
    display.step();
    assert_eq!(times(&display.frames()).len(), 1);
}

#[test]
fn the_example_passes() {
    let command = std::path::Path::new(env!("CARGO_BIN_EXE_waypace"));
    let mut example = std::process::Command::new(command.with_file_name("examples/sim_test"));
    let ran = crate::support::program::Ran::well(example.env_remove("WAYLAND_DISPLAY"));
    assert!(ran.out.starts_with("passed"), "{ran}");
}
