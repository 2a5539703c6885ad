//! The loop's wiring to each kind of presenter.

use std::sync::mpsc::sync_channel;
use std::sync::{Arc, Weak};
use std::thread;
use std::time::Duration;

use waypace::frame_loop::{FrameLoop, Policy, Timestamp};
use waypace::timing::Outcome;
use waypace::wayland::{Presenter, PresenterConfig, Surface};

use crate::rig::{Rig, recorder, results};
use crate::support::capture::{Capture, time};
use crate::support::scripted::Script;
use crate::support::wait::{HANG, wait_until};
use crate::support::window::{Window, whole_screen};

#[test]
fn results_have_the_compositors_times_in_order_through_resizes() {
    let rig = Rig::new(Script::vsync());
    for width in [100, 200, 300] {
        rig.frames.set_size(width, 50);
        rig.play(8);
    }
    let (results, commits) = (results(&rig.frames), rig.compositor.frames());
    assert_eq!((results.len(), commits.len()), (24, 24));
    assert!(results.is_sorted_by(|a, b| a.id < b.id));
    for (result, commit) in results.iter().zip(&commits) {
        let displayed = result.displayed.map(Timestamp::as_nanos);
        assert!(displayed.is_none() || displayed == commit.shown());
    }
    for stream in results.chunks(8) {
        assert!(stream.iter().any(|result| result.displayed.is_some()));
    }
    let stats = rig.frames.stats();
    assert!(!stats.estimated && stats.refresh.is_some() && stats.frames >= 2);
}

#[test]
fn one_loop_outlives_its_presenters_with_no_queue_size_on_every_compositor() {
    let _screen = whole_screen();
    let window = Arc::new(Window::open());
    let frames = FrameLoop::new(window, Policy::SteadiestRate).unwrap();
    let (mut presenter, mut ids) = (None, Vec::new());
    for side in [64, 32, 48] {
        let (surface, config) = (frames.surface().unwrap(), PresenterConfig::new(side, side));
        let new = Presenter::new(surface, &config, presenter.as_ref()).unwrap();
        let presenter = presenter.insert(new);
        for _ in 0..10 {
            let frame = frames.begin();
            ids.push(frame.id());
            let buffer = presenter.acquire(HANG).unwrap();
            let ended = frames.end_on(frame, presenter, |it, options| it.present(buffer, options));
            ended.unwrap();
        }
    }
    let results = results(&frames);
    assert_eq!(Vec::from_iter(results.iter().map(|it| it.id)), ids);
    assert!(results.iter().any(|it| it.displayed > Some(it.start)));
}

#[test]
fn a_record_has_the_frames_start_moment_input_and_spans() {
    let (rig, (recorder, file)) = (Rig::new(Script::vsync()), recorder());
    rig.frames.set_recording(recorder);
    rig.frames.set_size(640, 360);
    rig.play(1);
    let mut frame = rig.frames.begin();
    let input = Timestamp::now();
    frame.mark_input(input);
    drop(rig.frames.span("physics"));
    let said = [frame.start(), frame.display_time(), input];
    let other = thread::scope(|scope| {
        let worker = scope.spawn(|| {
            rig.frames.record_span("audio", said[0]..input);
            rustix::thread::gettid().as_raw_nonzero().get() as u32
        });
        worker.join().unwrap()
    });
    rig.frames.end(frame, || rig.commit());
    results(&rig.frames);
    drop(rig);

    let (capture, said) = (Capture::of(file.path()), said.map(Timestamp::as_nanos));
    let record = capture.lines("frame")[1];
    assert_eq!(
        ["work", "animated", "input"].map(|it| time(record, it)),
        said.map(Some)
    );
    assert_eq!(
        Vec::from_iter(capture.lines("stream").iter().map(|it| &it["width"])),
        [640]
    );
    // Each thread's spans have a line of their own.
    let span_of = |thread: &serde_json::Value| {
        let line = capture
            .lines("spans")
            .into_iter()
            .find(|it| it["thread"] == *thread)
            .unwrap();
        let (start, span) = (line["t"].as_u64().unwrap(), &line["spans"][0]);
        (
            span[0].as_str().unwrap(),
            start,
            start + span[2].as_u64().unwrap(),
        )
    };
    let physics = span_of(&record["thread"]);
    assert!(
        physics.0 == "physics" && said[2] <= physics.1 && Some(physics.2) <= record["t"].as_u64()
    );
    assert_eq!(span_of(&other.into()), ("audio", said[0], said[2]));
}

#[test]
fn a_loops_recording_takes_the_frames_of_a_presenter_that_was_made_before() {
    let (rig, [(first, one), (second, two)]) =
        (Rig::new(Script::vsync()), [(); 2].map(|()| recorder()));
    let (frames, config) = (&rig.frames, PresenterConfig::new(24, 16));
    let mut presenter = Presenter::new(frames.surface().unwrap(), &config, None).unwrap();
    for (recording, count) in [(None, 2), (first, 3), (second, 4), (None, 2)] {
        frames.set_recording(recording);
        for _ in 0..count {
            let (frame, buffer) = (frames.begin(), presenter.acquire(HANG).unwrap());
            let ended = frames.end_on(frame, &mut presenter, |it, with| it.present(buffer, with));
            ended.unwrap();
            drop(frames.span("after"));
        }
        results(frames);
    }
    for (file, count) in [(one, 3), (two, 4)] {
        let capture = Capture::of(file.path());
        let counts = ["stream", "frame", "end"].map(|kind| capture.lines(kind).len());
        assert_eq!(counts, [1, count, 1]);
        assert!(capture.lines("stream")[0]["width"] == 24 && !capture.lines("spans").is_empty());
    }
}

#[test]
fn a_frame_with_a_chosen_time_is_never_shown_before_it() {
    let rig = Rig::new(Script::vsync());
    let start = Timestamp::now();
    for number in 1..=10 {
        let frame = rig
            .frames
            .begin_at(start + Duration::from_millis(40) * number);
        rig.frames.end(frame, || rig.commit());
    }
    let results = results(&rig.frames);
    let shown = Vec::from_iter(results.iter().filter(|it| it.displayed.is_some()));
    assert!(results.len() == 10 && !shown.is_empty());
    assert!(shown.iter().all(|it| it.displayed >= Some(it.planned)));
}

#[test]
fn one_thread_begins_frames_while_another_ends_them() {
    let rig = &Rig::new(Script::vsync());
    let (to_render, begun) = sync_channel(1);
    thread::scope(|scope| {
        scope.spawn(move || (0..20).for_each(|_| to_render.send(rig.frames.begin()).unwrap()));
        for frame in begun {
            rig.frames.end(frame, || rig.commit());
        }
    });
    let results = results(&rig.frames);
    assert_eq!(results.len(), 20);
    assert!(results.iter().any(|it| it.outcome == Outcome::Presented));
}

#[test]
fn a_frame_says_when_the_window_is_hidden_and_when_it_is_back() {
    let rig = Rig::new(Script::vsync());
    let play_until = |hidden| {
        wait_until("the loop to notice", || {
            let frame = rig.frames.begin();
            let noticed = frame.is_hidden() == hidden && frame.is_estimate() == hidden;
            rig.frames.end(frame, || rig.commit());
            noticed
        })
    };
    play_until(false);
    rig.compositor.hide();
    play_until(true);
    rig.compositor.show();
    play_until(false);
}

#[test]
fn an_owned_window_lives_until_the_last_thing_made_from_it_in_any_order() {
    let compositor = Script::vsync().start();
    for last in 0..4 {
        let window = Arc::new(Window::on(compositor.connect()));
        let watched: Weak<Window> = Arc::downgrade(&window);
        let surface = Surface::owning(window).unwrap();
        let frames = FrameLoop::with_surface(&surface, Policy::default()).unwrap();
        let mut config = PresenterConfig::new(16, 16);
        config.recording = recorder().0;
        let mut presenter = Presenter::new(&surface, &config, None).unwrap();
        let (frame, buffer) = (frames.begin(), presenter.acquire(HANG).unwrap());
        let ended = frames.end_on(frame, &mut presenter, |it, with| it.present(buffer, with));
        ended.unwrap();

        let timing = presenter.timing().clone();
        let mut holders: Vec<Box<dyn Send>> = vec![
            Box::new(surface),
            Box::new(frames),
            Box::new(presenter),
            Box::new(timing),
        ];
        let last = holders.remove(last);
        drop(holders);
        assert_eq!(watched.strong_count(), 1);
        drop(last);
        assert_eq!(watched.strong_count(), 0);
    }
}

#[test]
fn a_record_has_the_presenting_threads_wait_for_the_frame_before() {
    let (rig, (recorder, file)) = (Rig::new(Script::vsync()), recorder());
    rig.frames.set_recording(recorder);
    let wait = || {
        let began = Timestamp::now();
        rig.frames.wait_for_results();
        (Timestamp::now() - began).as_nanos() as u64
    };
    rig.play(1);
    let waited = wait();
    rig.play(1);
    thread::scope(|scope| _ = scope.spawn(wait));
    rig.play(1);
    drop(rig);
    let slept = Capture::of(file.path()).each("slept");
    assert!(slept[1].as_u64().is_some_and(|it| it <= waited));
    assert!(slept[0].is_null() && slept[2].is_null());
}
