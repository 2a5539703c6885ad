//! Queue labels and latency markers become a capture's spans.

use std::ffi::{CStr, CString};

use ash::ext::debug_utils;
use ash::nv;
use vk::LatencyMarkerNV as Marker;

use crate::fake;
use crate::fixture::*;
use crate::support::game::Reflex;
use crate::support::wait::now;

#[derive(Debug)]
struct Span {
    name: String,
    start: u64,
    end: u64,
    thread: u64,
}

type Recorded = (Vec<Span>, Capture, String);

/// Runs `body` while recording, and returns the spans in the order of their ends, with the output.
fn recorded(
    variables: &[(&str, &str)],
    setup: impl FnOnce() -> Setup,
    body: impl FnOnce(&Surface<'_>),
) -> Option<Recorded> {
    let (output, capture) = recorded_scene(variables, setup, |_, surface| body(surface))?;
    let mut spans = Vec::new();
    for line in capture.lines("spans") {
        for span in line["spans"].as_array().unwrap() {
            let start = line["t"]
                .as_u64()
                .unwrap()
                .wrapping_add_signed(span[1].as_i64().unwrap());
            spans.push(Span {
                name: span[0].as_str().unwrap().into(),
                start,
                end: start + span[2].as_u64().unwrap(),
                thread: line["thread"].as_u64().unwrap(),
            });
        }
    }
    spans.sort_by_key(|span| span.end);
    Some((spans, capture, output))
}

/// Whether a call of the driver's is slow enough to be a span depends on the machine.
fn without_calls(mut recorded: Recorded) -> Recorded {
    recorded.0.retain(|span| !span.name.starts_with("vk"));
    recorded
}

fn names(spans: &[Span]) -> Vec<&str> {
    spans.iter().map(|span| &*span.name).collect()
}

/// The number that the child printed after `word`.
fn told(output: &str, word: &str) -> u64 {
    let rest = output.split_once(&format!("{word}=")).unwrap().1;
    rest.split_whitespace().next().unwrap().parse().unwrap()
}

fn tell_thread(word: &str) {
    println!("{word}={}", rustix::thread::gettid().as_raw_nonzero());
}

fn labelled() -> Setup {
    Setup::plain()
        .on_layer()
        .instance(&[debug_utils::NAME, ash::ext::headless_surface::NAME])
}

fn label(gpu: &Gpu, name: &CStr, inside: impl FnOnce()) {
    let calls = debug_utils::Device::new(&gpu.instance, &gpu.device);
    let label = vk::DebugUtilsLabelEXT::default().label_name(name);
    unsafe { calls.queue_begin_debug_utils_label(gpu.queue, &label) };
    inside();
    unsafe { calls.queue_end_debug_utils_label(gpu.queue) };
}

fn nested_labels_are_recorded(variables: &[(&str, &str)], on_other_platform: bool) {
    let recorded = recorded(variables, labelled, |surface| {
        let other = on_other_platform.then(|| headless(surface.gpu));
        let (gpu, mut chain) = (surface.gpu, small(other.as_ref().unwrap_or(surface)));
        tell_thread("main");
        println!("before={}", now());
        label(gpu, c"frame", || {
            let on_worker = || label(gpu, c"shadows", || tell_thread("worker"));
            std::thread::scope(|scope| _ = scope.spawn(on_worker));
            let instant = vk::DebugUtilsLabelEXT::default().label_name(c"flush");
            let calls = debug_utils::Device::new(&gpu.instance, &gpu.device);
            unsafe { calls.queue_insert_debug_utils_label(gpu.queue, &instant) };
        });
        println!("after={}", now());
        chain.frame(&FrameSpec::default()).unwrap();
    });
    let Some((spans, _, output)) = recorded.map(without_calls) else {
        return;
    };
    assert_eq!(names(&spans), ["shadows", "flush", "frame"]);
    let [shadows, flush, frame] = &spans[..] else {
        unreachable!()
    };
    let (before, after) = (told(&output, "before"), told(&output, "after"));
    let times = [
        before,
        frame.start,
        shadows.start,
        shadows.end,
        flush.start,
        frame.end,
        after,
    ];
    assert!(times.is_sorted() && flush.start == flush.end, "{spans:?}");
    assert_eq!(
        [frame.thread, shadows.thread],
        ["main", "worker"].map(|it| told(&output, it))
    );
}

#[test]
fn nested_labels_are_spans_on_their_own_threads() {
    nested_labels_are_recorded(&[], false);
}

#[test]
fn labels_are_recorded_on_another_platform() {
    nested_labels_are_recorded(&[], true);
}

#[test]
fn labels_are_recorded_while_only_observing() {
    nested_labels_are_recorded(&[("WAYPACE_OBSERVE", "on")], false);
}

#[test]
fn odd_labels_are_cut_or_left_out_and_the_rest_keep_their_ends() {
    fn nest(gpu: &Gpu, depth: u32) {
        let name = CString::new(depth.to_string()).unwrap();
        label(gpu, &name, || {
            _ = (depth < 50).then(|| nest(gpu, depth + 1))
        });
    }
    let recorded = recorded(&[], labelled, |surface| {
        let (gpu, mut chain) = (surface.gpu, small(surface));
        let calls = debug_utils::Device::new(&gpu.instance, &gpu.device);
        unsafe { calls.queue_end_debug_utils_label(gpu.queue) };
        label(gpu, c"a\xff\"", || ());
        label(
            gpu,
            &CString::new(format!("x{}", "é".repeat(99))).unwrap(),
            || (),
        );
        nest(gpu, 1);
        chain.frame(&FrameSpec::default()).unwrap();
    });
    let Some((spans, ..)) = recorded.map(without_calls) else {
        return;
    };
    let mut expected = vec!["a\u{fffd}\"".into(), format!("x{}", "é".repeat(31))];
    expected.extend((1..=32).rev().map(|depth| depth.to_string()));
    assert_eq!(names(&spans), expected);
}

#[test]
fn a_slow_call_is_a_span_with_no_label_and_keeps_its_result() {
    const WAIT: u64 = 3_000_000;
    let recorded = recorded(&[], labelled, |surface| {
        let (gpu, _chain) = (surface.gpu, small(surface));
        let fence = gpu.fence();
        let waited = unsafe { gpu.device.wait_for_fences(&[fence], true, WAIT) };
        unsafe { gpu.device.destroy_fence(fence, None) };
        assert_eq!(waited, Err(Code::TIMEOUT));
    });
    let Some((spans, ..)) = recorded else { return };
    let wait = spans.iter().find(|span| span.name == "vkWaitForFences");
    assert!(
        wait.is_some_and(|wait| wait.end - wait.start >= WAIT),
        "{spans:?}"
    );
}

fn markers_are_recorded(setup: impl FnOnce() -> Setup) {
    let recorded = recorded(&[], setup, |surface| {
        let (reflex, mut chain) = Reflex::start(surface, surface.info(64, 36));
        reflex.mark(1, Marker::INPUT_SAMPLE);
        // The next frame's simulation overlaps this one's, and an end may have no start.
        reflex.mark(1, Marker::SIMULATION_START);
        println!("between={}", now());
        reflex.mark(2, Marker::SIMULATION_START);
        reflex.mark(3, Marker::SIMULATION_END);
        for marker in [1, 2, 3, 7, 8, 9, 10, 11] {
            reflex.mark(1, Marker::from_raw(marker));
        }
        let index = chain.drawn_image(0).unwrap();
        reflex.present(&chain, index, 1);
    });
    let Some((spans, capture, output)) = recorded.map(without_calls) else {
        return;
    };
    let expected = [
        "input sample",
        "simulation",
        "render submit",
        "trigger flash",
        "out-of-band render submit",
        "out-of-band present",
        "present",
    ];
    assert_eq!(names(&spans), expected);
    assert!(spans[1].start <= told(&output, "between"));
    let sampled = time_of(&capture.lines("frame")[0], "input").expect("no input sample");
    assert!(
        (spans[0].start..=spans[1].start).contains(&sampled),
        "{sampled}: {spans:?}"
    );
}

#[test]
fn every_latency_marker_is_a_span_and_the_input_sample_reaches_its_frame() {
    markers_are_recorded(|| Reflex::enable(Setup::plain().on_layer()));
}

#[test]
fn the_markers_of_a_drivers_own_extension_are_recorded_too() {
    markers_are_recorded(|| {
        fake::state().claimed = vec![nv::low_latency2::NAME.into()];
        fake::under(Reflex::enable(Setup::plain()))
    });
}

also_on_the_drivers_swapchain![
    nested_labels_are_spans_on_their_own_threads,
    every_latency_marker_is_a_span_and_the_input_sample_reaches_its_frame,
];
