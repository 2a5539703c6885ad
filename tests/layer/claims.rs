//! A program that paces or records a window with its own copy of the library says so.

use std::ffi::c_void;
use std::sync::Arc;

use waypace::frame_loop::{FrameLoop, Policy, Timestamp};
use waypace::internal::profile::Hold;
use waypace::profile::Summary;

use crate::fixture::*;
use crate::support::program::{Ran, waypace};

fn claim(window: &Window, claims: u32) {
    let call: extern "C" fn(*const c_void, u32) = unsafe { exported(c"waypaceLayerClaimWindow") };
    call(window.surface_ptr().as_ptr(), claims);
}

/// Records a swapchain of six frames under each of these claims.
fn record(claims: [u32; 2]) -> Option<Capture> {
    let capture = Capture::new();
    let variables = [
        ("WAYPACE_CAPTURE", &*capture.path()),
        ("WAYPACE_LOW_LATENCY", "on"),
    ];
    let output = with_layer(&variables, || {
        let compositor = fast().start();
        let window = Window::on(compositor.connect());
        let gpu = timed().start();
        let surface = gpu.surface(&window);
        for claims in claims {
            let mut chain = small(&surface);
            claim(&window, claims);
            (1..=6).for_each(|id| _ = chain.frame(&FrameSpec::timed(id)).unwrap());
            chain.await_results(6);
        }
    });
    output.map(|_| capture)
}

#[test]
fn a_window_that_the_program_paces_is_not_held_until_it_lets_go() {
    if let Some(starts) = record([1, 0]).map(|capture| capture.work_starts()) {
        assert_eq!((&starts[..6], starts[11]), (&[false; 6][..], true));
    }
}

#[test]
fn a_window_that_the_program_records_leaves_no_trace_until_it_lets_go() {
    if let Some(capture) = record([2, 0]) {
        assert_eq!(
            (capture.lines("stream").len(), capture.lines("frame").len()),
            (1, 6)
        );
    }
}

fn the_only_window(capture: &Capture) -> Summary {
    let capture = waypace::profile::Capture::open(capture.path()).unwrap();
    assert_eq!(capture.warnings(), [""; 0]);
    let mut windows = Vec::from_iter(capture.windows().map(|it| it.summary()));
    assert_eq!(windows.len(), 1, "{capture:?}");
    windows.remove(0)
}

/// Plays a loop that ends before its swapchain does, with more spans than a stream can save up.
fn assert_one_window_with_spans(play: impl FnOnce(&dyn Fn(FrameLoop, &Surface<'_>))) {
    let capture = Capture::new();
    let output = with_layer(&[("WAYPACE_CAPTURE", &capture.path())], || {
        play(&|frames, surface| {
            let mut chain = small(surface);
            for _ in 0..24 {
                let mut frame = frames.begin();
                frame.mark_input(Timestamp::now());
                (0..200).for_each(|_| drop(frames.span("physics")));
                let index = chain.drawn_image(0).unwrap();
                frames.end(frame, || chain.send(index, &FrameSpec::default()).is_ok());
            }
            drop(frames);
        });
    });
    if output.is_some() {
        let window = the_only_window(&capture);
        let physics = window.spans.iter().find(|it| it.name == "physics");
        assert_eq!((window.presents, physics.unwrap().count), (24, 23 * 200));
        for frame in capture.lines("frame") {
            assert_eq!(frame["waited"].is_u64(), frame["frame"] != 0, "{frame}");
            let is_declared = |field| frame[field].is_i64();
            assert!(
                ["work", "animated", "input", "gpu_busy"]
                    .into_iter()
                    .all(is_declared),
                "{frame}"
            );
        }
    }
}

#[test]
fn a_program_with_the_loop_is_one_window_with_its_spans() {
    assert_one_window_with_spans(|play| {
        let compositor = fast().start();
        let window = Arc::new(Window::on(compositor.connect()));
        let gpu = Setup::plain().on_layer().start();
        let frames = FrameLoop::new(window.clone(), Policy::default()).unwrap();
        play(frames, &gpu.surface(&window));
    });
}

#[test]
fn a_program_with_the_loop_is_one_window_with_its_spans_off_wayland() {
    assert_one_window_with_spans(|play| {
        let setup = Setup::plain().instance(&[ash::ext::headless_surface::NAME]);
        let gpu = setup.on_layer().start();
        play(FrameLoop::by_clock(Policy::default()), &headless(&gpu));
    });
}

/// Checks what the report says of the hold, for a program that may set its own targets.
fn assert_hold(with_targets: bool, hold: Hold, remark: Option<&str>) {
    let recorded = recorded_scene(
        &[("WAYPACE_LOW_LATENCY", "on")],
        timed,
        |compositor, surface| {
            let mut chain = small(surface);
            for id in 1..=12 {
                let target = u64::from(with_targets) * (compositor.now() + 4 * FAST);
                chain.frame(&FrameSpec::timed(id).at(target)).unwrap();
            }
        },
    );
    let Some((_, capture)) = recorded else { return };
    assert_eq!(the_only_window(&capture).hold, Some(hold));
    let text = Ran::of(&mut waypace(&["report", &capture.path()])).ok();
    let mut lines = text.lines().filter_map(|it| it.trim().strip_prefix("Hold"));
    assert_eq!(lines.next().map(str::trim), remark);
}

#[test]
fn a_report_says_that_the_hold_stepped_aside() {
    let remark = "there was no hold for low latency, since the program sets its own targets";
    assert_hold(true, Hold::OwnTargets, Some(remark));
}

#[test]
fn a_report_does_not_remark_on_a_hold_that_was_made() {
    assert_hold(false, Hold::Held, None);
}

also_on_the_drivers_swapchain![
    a_program_with_the_loop_is_one_window_with_its_spans,
    a_window_that_the_program_paces_is_not_held_until_it_lets_go,
    a_window_that_the_program_records_leaves_no_trace_until_it_lets_go,
];
