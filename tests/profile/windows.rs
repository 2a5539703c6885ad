//! A window's swapchains as one timeline, and what a report says of where its frames came from.

use std::time::Duration;

use waypace::internal::profile::Times;
use waypace::internal::timing::{FrameRecord, Origin, StreamInfo};
use waypace::profile::{Capture, Cause, Summary};
use waypace::timing::{Outcome, PresentMode, Refresh};

use crate::simulation::{CYCLE, Display, LIGHT, MS, cadence, discard};
use crate::tool::{Folder, WINDOWS, assert_about, assert_has};

fn stream(window: u32, width: u32) -> StreamInfo {
    let mut info = StreamInfo::default();
    (info.window, info.width, info.height) = (Some(window), width, 480);
    info
}

/// One window, which gets a new swapchain of the given width after each `each` of these frames.
pub fn in_swapchains(mut frames: Vec<FrameRecord>, each: usize, width: fn(u32) -> u32) -> Folder {
    for frame in &mut frames {
        frame.frame %= each as u64;
    }
    let (folder, runs) = (Folder::new(), frames.chunks(each).zip(0..));
    folder.record_streams("c", runs.map(|(run, n)| (stream(1, width(n)), run)));
    folder
}

fn only_window(folder: &Folder) -> Summary {
    let [window] = folder.windows().try_into().unwrap();
    window
}

/// A hundred frames, of which the 51st is four cycles late.
fn one_late() -> Vec<FrameRecord> {
    cadence((0..99).map(|n| if n == 49 { 5 } else { 1 }))
}

fn causes(window: &Summary) -> Vec<(u64, Cause)> {
    let stutters = window.worst_stutters.iter();
    stutters.map(|s| (s.frame, s.cause)).collect()
}

#[test]
fn thirty_resizes_give_one_short_report_with_each_marked() {
    let folder = in_swapchains(cadence([1; 309]), 10, |n| 600 + n);
    let window = only_window(&folder);
    assert_eq!(
        (window.presents, window.width, window.stutters),
        (310, 630, Some(0))
    );
    assert_about(window.displayed_fps, 60.0);
    let marks = window.changes.iter().map(|c| (c.frame, c.width, c.kind));
    assert!(marks.eq((1..=30).map(|n| (10 * u64::from(n), 600 + n, Cause::Resize))));

    let text = folder.waypace("report c").ok();
    assert_has(&text, &["Changes 30 (30 resize)", "and 25 more"]);
    assert!(text.lines().count() < 30, "{text}");
    assert_eq!(
        Capture::open(folder.path("c"))
            .unwrap()
            .swapchains()
            .count(),
        31
    );
    assert_has(&folder.waypace("compare c c").ok(), &["presents 310 310"]);
    folder.waypace("check c --min-frames 310").ok();
    // The warm-up is the window's, and not each swapchain's.
    let table = folder.waypace("report c --csv - --skip 0.995").ok();
    assert_eq!(table.lines().skip(1).count(), 250);
}

#[test]
fn a_stutter_across_a_change_is_found_and_blamed_on_it() {
    let mut other_mode = one_late();
    for frame in &mut other_mode[50..] {
        frame.mode = Some(PresentMode::Mailbox);
    }
    for (folder, cause, evidence) in [
        (
            in_swapchains(one_late(), 50, |n| 600 + n),
            Cause::Resize,
            "600x480 to 601x480; ",
        ),
        (
            in_swapchains(one_late(), 50, |_| 600),
            Cause::NewSwapchain,
            "same size and mode; ",
        ),
        (
            in_swapchains(other_mode.clone(), 50, |_| 600),
            Cause::ModeChange,
            "fifo to mailbox; ",
        ),
        (
            Folder::recorded(&other_mode),
            Cause::ModeChange,
            "fifo to mailbox; ",
        ),
        // A change elsewhere explains nothing.
        (
            in_swapchains(one_late(), 40, |n| 600 + n),
            Cause::Application,
            "outside acquire",
        ),
    ] {
        let window = only_window(&folder);
        assert_eq!(causes(&window), [(50, cause)]);
        assert!(
            window.worst_stutters[0].evidence.contains(evidence),
            "{window:?}"
        );
        assert_eq!(folder.waypace("check c --max-stutters 0").code(), 1);
    }
}

#[test]
fn an_old_swapchains_last_frames_of_which_nothing_is_known_make_no_stutter() {
    for (mut frames, found) in [
        (cadence([1; 99]), vec![]),
        (one_late(), vec![(48, Cause::Resize)]),
    ] {
        for frame in &mut frames[48..50] {
            (frame.displayed, frame.outcome) = (None, Outcome::Unanswered);
        }
        let window = only_window(&in_swapchains(frames, 50, |n| 600 + n));
        assert_eq!(causes(&window), found);
    }
}

#[test]
fn records_that_are_missing_at_a_change_make_no_stutter() {
    let folder = in_swapchains(cadence([1; 99]), 50, |n| 600 + n);
    let capture = folder.read("c");
    let kept = capture
        .lines()
        .filter(|line| !line.contains(r#""frame":0,"#));
    let folder = Folder::with(kept.collect::<Vec<_>>().join("\n"));
    let window = only_window(&folder);
    assert_eq!((window.presents, window.stutters), (98, Some(0)));
}

#[test]
fn five_thousand_swapchains_are_one_window() {
    let window = only_window(&in_swapchains(cadence([1; 4999]), 1, |n| 1 + n));
    assert_eq!((window.presents, window.changes.len()), (5000, 4999));
    assert_about(window.displayed_fps, 60.0);
}

#[test]
fn two_windows_of_one_program_stay_apart() {
    let (folder, fast, slow) = (Folder::new(), cadence([1; 20]), cadence([2; 20]));
    folder.record_streams("c", [(stream(1, 9), &fast[..]), (stream(2, 9), &slow[..])]);
    let [fast, slow] = folder.windows().try_into().unwrap();
    assert_about(fast.displayed_fps, 60.0);
    assert_about(slow.displayed_fps, 30.0);
}

#[test]
fn skipping_leaves_out_the_start_of_a_window_and_not_of_each_swapchain() {
    let folder = in_swapchains(cadence([1; 99]), 10, |n| 600 + n);
    let mut capture = Capture::open(folder.path("c")).unwrap();
    capture.skip(Duration::from_nanos(25 * CYCLE));
    assert_eq!(capture.busiest_window().unwrap().presents(), 75);
}

#[test]
fn a_subsurface_goes_by_its_windows_title() {
    let text = Folder::with(WINDOWS).waypace("report c").ok();
    assert_has(
        &text,
        &[
            "player \"film.mkv\" (subsurface, pid 4101, 1280x720): limited by the display",
            "Setting mailbox, seen by the proxy",
        ],
    );
}

#[test]
fn a_title_cannot_steer_the_terminal() {
    let folder = Folder::with(WINDOWS.replace("film.mkv", r"a\u001b[2J\n\u202e"));
    for command in [
        "report c",
        "compare c c --program player",
        "check c --min-fps 999",
        "watch c",
    ] {
        let out = folder.waypace(command).out;
        assert!(out.contains(r"a\u{1b}[2J\n\u{202e}"), "{out}");
        assert!(!out.contains(['\x1b', '\u{202e}']), "{out}");
    }
}

/// A recording on X11, with a display time for every `timed`th frame.
fn on_x11(mut frames: Vec<FrameRecord>, timed: Option<u64>) -> Folder {
    for frame in &mut frames {
        (frame.queue_end, frame.dequeued, frame.refresh) = (None, None, Refresh::Unknown);
        if timed.is_none_or(|each| frame.frame % each != 0) {
            (frame.displayed, frame.outcome) = (None, Outcome::Unanswered);
        }
    }
    let (folder, mut info) = (Folder::new(), stream(1, 640));
    (info.origin, info.observed) = (Origin::OtherPlatform, true);
    folder.record_streams("c", [(info, &frames[..])]);
    folder
}

#[test]
fn a_recording_on_x11_says_whether_it_has_display_times_or_only_calls() {
    let calls = on_x11(one_late(), None);
    let window = only_window(&calls);
    assert_eq!(
        (window.times, window.displayed_fps, window.hidden_s),
        (Times::Presents, None, 0.0)
    );
    assert_eq!(causes(&window), [(50, Cause::Application)]);
    assert_has(
        &calls.waypace("report c").ok(),
        &["not on Wayland, calls only", "no display times"],
    );
    calls.waypace("check c --min-presented-fps 57").ok();
    assert_eq!(calls.waypace("check c --min-fps 1").code(), 1);

    let timed = on_x11(one_late(), Some(1));
    assert_about(only_window(&timed).displayed_fps, 60.0 * 99.0 / 103.0);
    assert_has(
        &timed.waypace("report c").ok(),
        &["with the driver's display times"],
    );
}

#[test]
fn frames_whose_display_time_the_driver_was_not_asked_for_are_not_taken_for_unshown() {
    for each in [2, 100] {
        let window = only_window(&on_x11(cadence([1; 300]), Some(each)));
        assert_eq!(
            (window.displayed_fps, window.stutters, window.hidden_s),
            (None, Some(0), 0.0)
        );
        assert_about(window.latency_ms.map(|spread| spread.p50), 14.67);
    }
}

#[test]
fn work_to_display_stands_beside_present_to_display() {
    let mut frames = cadence([1; 20]);
    assert_eq!(
        only_window(&Folder::recorded(&frames)).work_latency_ms,
        None
    );
    for frame in &mut frames {
        frame.work_start = frame.acquire_end;
    }
    let folder = Folder::recorded(&frames);
    let text = folder.waypace("report c").ok();
    assert_has(
        &text,
        &["present to display 14.67", "14.67 work to display 16.67"],
    );
    folder.waypace("check c --max-work-latency 17").ok();
    assert_eq!(folder.waypace("check c --max-work-latency 16").code(), 1);
}

#[test]
fn a_limit_that_does_not_divide_a_fixed_refresh_is_told_the_nearest_that_do() {
    let limited = |display: Display, limit: &str| {
        let (folder, mut info) = (Folder::new(), stream(1, 640));
        info.limit = Some(limit.parse().unwrap());
        folder.record_streams("c", [(info, &display.run(20, |_| LIGHT)[..])]);
        folder.waypace("report c").ok()
    };
    for (limit, nearest) in [("57", "60 and 30"), ("24000/1001", "30 and 20")] {
        let advice = format!("the nearest limits that do are {nearest}");
        assert_has(
            &limited(Display::desktop(), limit),
            &["fixed refresh of 60 Hz", &advice],
        );
    }
    for (display, limit) in [
        (Display::desktop(), "30"),
        (Display::desktop(), "30000/1001"),
        (Display::desktop(), "144"),
        (Display::variable(), "57"),
    ] {
        assert!(!limited(display, limit).contains("divide"), "{limit}");
    }
}

#[test]
fn the_animation_error_is_the_programs_step_less_the_screens() {
    let errors = |frames: &[FrameRecord]| {
        let capture = Capture::open(Folder::recorded(frames).path("c")).unwrap();
        let frames = capture.busiest_window().unwrap().frames();
        frames
            .map(|frame| frame.animation_error)
            .collect::<Vec<_>>()
    };
    // A frame begins when the present before it returns, so the late one shows too early a moment.
    let cycle = CYCLE as i64;
    let mut frames = cadence([1, 1, 3, 1, 1, 1]);
    discard(&mut frames[5]);
    let expected = [
        None,
        None,
        Some(0),
        Some(-2 * cycle),
        Some(2 * cycle),
        None,
        Some(0),
    ];
    assert_eq!(errors(&frames), expected);

    // A program that says when its work began is taken at its word.
    for frame in &mut frames {
        frame.work_start = Some(frame.present_start - MS);
    }
    assert_eq!(
        errors(&frames),
        [None, Some(0), Some(0), Some(0), Some(0), None, Some(0)]
    );
}
