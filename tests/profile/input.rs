//! From an input to the screen, and the standing queue that lengthens that.

use waypace::internal::profile::{CountedFrom, Input, InputKind, WindowInfo};
use waypace::internal::timing::{FrameRecord, Origin, StreamInfo, WorkSource};
use waypace::profile::{Capture, Recorder, Summary};

use crate::simulation::{CYCLE, Display, LIGHT, MS, START, Work, cadence, discard};
use crate::tool::{Folder, assert_about, assert_has, summaries};

fn stream(origin: Origin, window: u32) -> StreamInfo {
    let mut info = StreamInfo::default();
    (info.origin, info.window) = (origin, Some(window));
    info
}

/// A capture of window 1, which got a key at each of these times.
pub fn with_keys(origin: Origin, frames: &[FrameRecord], keys: &[u64]) -> Folder {
    let folder = Folder::new();
    folder.record_streams("c", [(stream(origin, 1), frames)]);
    let recorder = Recorder::append(folder.path("c")).unwrap();
    for &time in keys {
        recorder.record_input(&Input::new(1, time, InputKind::Key));
    }
    folder
}

fn summary(frames: &[FrameRecord], keys: &[u64]) -> Summary {
    with_keys(Origin::Waypace, frames, keys).windows().remove(0)
}

#[track_caller]
fn assert_shown_by(window: &Summary, key: u64, frame: &FrameRecord) {
    let latency = (frame.displayed.unwrap() - key) as f64 / 1e6;
    assert_eq!(window.inputs, 1);
    assert_about(window.input_latency_ms.map(|it| it.max), latency);
}

#[test]
fn an_input_is_shown_by_the_first_frame_whose_work_began_after_it() {
    let frames = Display::desktop().run(60, |_| LIGHT);
    let begins = frames[29].present_end;
    for (key, frame) in [(begins - 10_000, 30), (begins + 10_000, 31)] {
        let window = summary(&frames, &[key]);
        assert_shown_by(&window, key, &frames[frame]);
        assert_eq!(
            window.input_latency_from,
            Some(CountedFrom::PreviousPresent)
        );
    }
    let text = with_keys(Origin::Waypace, &frames, &[begins + MS]).waypace("report c");
    assert_has(
        &text.ok(),
        &[
            "63.6 ms to show, the median of 1; an estimate: a frame is taken to read its \
             input at the return of the previous present; if it reads after acquire, 46.9 ms",
            "input to display 63.57",
        ],
    );
}

#[test]
fn what_the_program_says_makes_it_exact_and_a_hold_does_not() {
    for (source, sampled, shown_by, from, words) in [
        (
            WorkSource::Hold,
            false,
            31,
            CountedFrom::Hold,
            "an estimate",
        ),
        (
            WorkSource::Marker,
            false,
            31,
            CountedFrom::Marker,
            "an estimate",
        ),
        (
            WorkSource::Program,
            false,
            31,
            CountedFrom::FrameStart,
            "exact",
        ),
        (WorkSource::Marker, true, 30, CountedFrom::Declared, "exact"),
    ] {
        let mut frames = cadence([1; 60]);
        for frame in &mut frames {
            (frame.work_start, frame.work_source) = (frame.acquire_end, Some(source));
            frame.input_sampled = sampled.then_some(frame.present_start - MS);
        }
        let key = frames[30].present_start - 3 * MS / 2;
        let folder = with_keys(Origin::Waypace, &frames, &[key]);
        let window = folder.windows().remove(0);
        assert_shown_by(&window, key, &frames[shown_by]);
        assert_eq!(window.input_latency_from, Some(from));
        let text = folder.waypace("report c").ok();
        assert_has(&text, &[&format!("median of 1; {words}")]);
        let warns = text.contains("the end of waypace's hold; if another thread read the input");
        assert_eq!(warns, source == WorkSource::Hold, "{text}");
    }
}

#[test]
fn a_discarded_frames_input_is_shown_by_the_next_one() {
    let mut frames = cadence([1; 60]);
    frames[30..33].iter_mut().for_each(discard);
    let key = frames[29].present_start;
    assert_shown_by(&summary(&frames, &[key]), key, &frames[33]);
}

#[test]
fn an_input_whose_frame_is_unknown_has_no_latency() {
    let whole = cadence([1; 200]);
    let key = whole[49].present_start;
    let (mut hidden, mut holed, mut untimed) = (whole.clone(), whole.clone(), whole.clone());
    hidden[40..150].iter_mut().for_each(discard);
    holed.drain(50..55);
    untimed[50].displayed = None;
    for frames in [hidden, holed, untimed, whole[..50].into()] {
        assert_eq!(summary(&frames, &[START - MS, key]).input_latency_ms, None);
    }
}

#[test]
fn a_program_that_sleeps_until_an_input_shows_it_with_its_next_frame() {
    let frames = cadence([30; 9]);
    let key = frames[5].acquire_start.unwrap() - MS;
    assert_shown_by(&summary(&frames, &[key]), key, &frames[5]);

    // Seen from outside, an input long before a frame is one that changed nothing.
    let ignored = frames[4].present_start + 2 * CYCLE;
    let seen = with_keys(Origin::Proxy, &frames, &[ignored, key]).windows();
    assert_shown_by(&seen[0], key, &frames[5]);
    assert_eq!(seen[0].input_latency_from, Some(CountedFrom::Commits));
}

#[test]
fn the_answer_to_a_ping_tells_when_a_client_that_sleeps_before_its_work_read_an_input() {
    let frames = cadence([1; 20]);
    let key = frames[9].present_start + MS;
    // An answer that comes at once is from a thread that does not draw.
    for (delay, shown_by, from) in [
        (13 * MS, 10, CountedFrom::Ping),
        (MS / 9, 11, CountedFrom::Commits),
    ] {
        let folder = with_keys(Origin::Simulator, &frames, &[]);
        let mut input = Input::new(1, key, InputKind::Key);
        input.handled = Some(key + delay);
        Recorder::append(folder.path("c"))
            .unwrap()
            .record_input(&input);
        let window = folder.windows().remove(0);
        assert_shown_by(&window, key, &frames[shown_by]);
        assert_eq!(window.input_latency_from, Some(from));
    }
}

#[test]
fn a_subsurface_and_the_layers_view_of_a_simulated_window_share_its_inputs() {
    let frames = cadence([1; 20]);
    let folder = with_keys(Origin::Simulator, &frames, &[frames[9].present_start]);
    let recorder = Recorder::append(folder.path("c")).unwrap();
    let mut subsurface = WindowInfo::new(2);
    subsurface.parent = Some(1);
    recorder.describe_window(&subsurface);
    let mut stranger = stream(Origin::Waypace, 4);
    stranger.pid = Some(1);
    for info in [
        stream(Origin::Simulator, 2),
        stream(Origin::Waypace, 3),
        stranger,
    ] {
        let mut sink = recorder.stream(&info);
        frames.iter().for_each(|frame| sink.record(frame));
    }
    drop(recorder);
    let inputs = Vec::from_iter(folder.windows().iter().map(|window| window.inputs));
    assert_eq!(inputs, [1, 1, 1, 0]);
}

#[test]
fn every_command_and_table_gives_the_input_latency() {
    let frames = cadence([1; 60]);
    let keys = [10, 20, 30].map(|n| frames[n].present_start);
    let folder = with_keys(Origin::Waypace, &frames, &keys);
    for (command, part) in [
        ("report c --json", r#""input_latency_ms": { "min": 31.33"#),
        ("report c --trace -", r#""name":"input""#),
        ("compare c c", "input to display, 99% (ms) 31.33 31.33 ="),
        ("watch c", "input to display 31.3 ms (estimated)"),
        ("check c --max-input-latency 32", "ok"),
    ] {
        assert_has(&folder.waypace(command).ok(), &[part]);
    }
    assert_eq!(folder.waypace("check c --max-input-latency 31").code(), 1);
    assert_eq!(
        folder.column("MsAllInputToPhotonLatency")[10..13],
        ["NA", "31.3333", "NA"]
    );
    for format in ["waypace", "presentmon"] {
        let table = folder.waypace(&format!("report c --csv - --csv-format {format}"));
        let read = summaries(&Capture::read(table.ok().as_bytes()).unwrap()).remove(0);
        assert_eq!(read.inputs, 3);
        assert_about(read.input_latency_ms.map(|it| it.p50), 31.33);
    }
    let ran = Folder::recorded(&frames).waypace("check c --max-input-latency 999");
    assert!(ran.code() == 1 && ran.out.contains("nothing in the capture"));
}

#[test]
fn presentmons_input_columns_are_read_in_each_layout() {
    let rows = |header: &str, cells: [&str; 3]| {
        let log = format!(
            "MsBetweenPresents,MsUntilDisplayed,{header}\n16.7,10,{}\n16.7,10,{}\n16.7,10,{}\n",
            cells[0], cells[1], cells[2]
        );
        summaries(&Capture::read(log.as_bytes()).unwrap()).remove(0)
    };
    for prefix in ["Ms", ""] {
        let header = format!("{prefix}AllInputToPhotonLatency,{prefix}ClickToPhotonLatency");
        let window = rows(&header, ["NA,NA", "40,NA", "30,30"]);
        assert_eq!(
            (window.inputs, window.input_latency_from),
            (2, Some(CountedFrom::Log))
        );
        assert_about(window.input_latency_ms.map(|it| it.max), 40.0);
        assert_about(window.click_latency_ms.map(|it| it.max), 30.0);
    }
    let window = rows("msSinceInput", ["0", "25", "0"]);
    assert_eq!(window.inputs, 1);
    assert_about(window.input_latency_ms.map(|it| it.max), 35.0);
}

#[test]
fn a_standing_queue_is_named_with_its_cost_and_its_cure() {
    for (images, ahead) in [(3, 1), (5, 3)] {
        let mut display = Display::desktop();
        display.images = images;
        let folder = Folder::recorded(&display.run(100, |_| LIGHT));
        let cost = format!(
            "behind {ahead} more, which adds {:.1} ms",
            ahead as f64 * 1e3 / 60.0
        );
        assert_has(&folder.waypace("report c").ok(), &[&cost, "--low-latency"]);
    }
    // Frames that come just in time make none, nor do those that a player queues for their targets.
    let film = |n| Work {
        target: Some(START + (n + 9) * 2 * CYCLE),
        ..LIGHT
    };
    for frames in [cadence([1; 100]), Display::desktop().run(100, film)] {
        assert_eq!(Folder::recorded(&frames).windows()[0].standing_queue, None);
    }
}
