//! From a stutter to the code: the span that grew, the time on a CPU, and the range for perf.

use serde_json::Value;
use waypace::internal::profile::{Follower, Stutter};
use waypace::internal::timing::{FrameRecord, GpuTime, Span, StreamInfo};
use waypace::profile::{Cause, Recorder};

use crate::simulation::{Display, LIGHT, MS, Work};
use crate::tool::{Folder, assert_about, assert_has};

const MAIN: u32 = 4100;
const WORKER: u32 = 4107;

/// A hundred frames of 2 ms of work, of which the 51st takes 80 ms more.
fn hitch() -> Vec<FrameRecord> {
    let mut frames = Display::desktop().run(100, |n| Work {
        application: if n == 50 { 82 * MS } else { 2 * MS },
        ..LIGHT
    });
    frames.iter_mut().for_each(|it| it.thread = Some(MAIN));
    frames
}

fn recorded<'a>(frames: &[FrameRecord], spans: impl Fn(u64, u64) -> Vec<Span<'a>>) -> Folder {
    let folder = Folder::new();
    let recorder = Recorder::create(folder.path("c")).unwrap();
    let mut sink = recorder.stream(&StreamInfo::default());
    for frame in frames {
        let spans = spans(frame.acquire_end.unwrap(), frame.present_start);
        spans.iter().for_each(|span| sink.span(span));
        sink.record(frame);
    }
    folder
}

/// The hitch lies in a span of this name, inside another and before a third.
pub fn hitch_in(name: &str) -> Folder {
    recorded(&hitch(), |from, to| {
        vec![
            Span::new(name, from, to - MS, MAIN),
            Span::new("draw", to - MS, to, MAIN),
            Span::new("frame", from, to, MAIN),
            // It grows too, but only because it waits for the other thread.
            Span::new("idle", from + MS / 2, to - MS, WORKER),
        ]
    })
}

fn worst(folder: &Folder) -> Stutter {
    folder.windows().remove(0).worst_stutters.remove(0)
}

#[test]
fn a_stutter_names_the_innermost_span_that_grew() {
    let folder = hitch_in("physics");
    let span = worst(&folder).span.unwrap();
    assert_eq!((&*span.name, span.thread), ("physics", MAIN));
    let evidence = "span \"physics\" took 81.0 ms, usually 1.0";
    assert_has(
        &folder.waypace("report c").ok(),
        &[evidence, "Spans (ms)", "draw 100 1.00 1.00 1.00"],
    );

    let mut follower = Follower::new(std::fs::File::open(folder.path("c")).unwrap());
    while follower.update().unwrap() {}
    assert_has(
        &follower.windows().next().unwrap().latest_stutters[0].evidence,
        &[evidence],
    );
}

#[test]
fn a_span_that_did_not_grow_is_not_named_and_one_of_another_thread_is() {
    let frames = hitch();
    let (first, last) = (frames[0].acquire_end.unwrap(), frames[99].present_start);
    let steady = recorded(&frames, |from, to| {
        let loading = (from == first).then_some(Span::new("loading", first, last, WORKER));
        Vec::from_iter(
            loading
                .into_iter()
                .chain([Span::new("draw", to - MS, to, MAIN)]),
        )
    });
    assert_eq!(worst(&steady).span, None);
    // A span that explains only a part is named if that part is a stutter's worth.
    for (length, is_named) in [(10 * MS, false), (20 * MS, true)] {
        let late = frames[50].present_start;
        let part =
            |_, to| Vec::from_iter((to == late).then_some(Span::new("a", to - length, to, MAIN)));
        assert_eq!(worst(&recorded(&frames, part)).span.is_some(), is_named);
    }
    let other = recorded(&frames, |from, to| vec![Span::new("job", from, to, WORKER)]);
    assert_eq!(worst(&other).span.unwrap().thread, WORKER);
}

#[test]
fn the_time_on_a_cpu_tells_work_from_waiting() {
    for (extra, words) in [
        (80, "82.0 ms, so mostly working"),
        (0, "2.0 ms, so mostly waiting"),
    ] {
        let mut frames = hitch();
        for frame in &mut frames {
            let used = 2 * frame.frame + if frame.frame >= 50 { extra } else { 0 };
            // A record keeps only 32 bits of the microseconds, which here run over.
            frame.thread_cpu = Some((1000 << 32) - 99 * MS + used * MS);
        }
        let stutter = worst(&Folder::recorded(&frames));
        assert_about(stutter.cpu_ms, 2.0 + extra as f64);
        assert_has(&stutter.evidence, &[words]);
        frames[50].thread = Some(WORKER);
        assert_eq!(worst(&Folder::recorded(&frames)).cpu_ms, None);
    }
}

#[test]
fn a_stutter_has_its_range_as_perf_takes_it() {
    let frames = hitch();
    let [from, to] = [frames[49].present_end, frames[50].present_start]
        .map(|time| format!("{}.{:06}", time / 1_000_000_000, time / 1000 % 1_000_000));
    let text = Folder::recorded(&frames).waypace("report c").ok();
    assert_has(&text, &[&format!("perf report --time {from},{to}")]);
    // A log's times are on no clock of this machine.
    let log = Folder::with(include_str!("logs/presentmon-current.csv"));
    assert_eq!(worst(&log).monotonic_s, None);
}

#[test]
fn the_trace_nests_spans_on_their_own_threads_and_names_stay_text() {
    let name = "a\"\\\x1b[2J\u{202e}";
    let folder = hitch_in(name);
    for command in ["report c", "watch c"] {
        assert!(!folder.waypace(command).ok().contains(['\x1b', '\u{202e}']));
    }
    let tracks_of = |folder: &Folder, name: &str| {
        let trace: Value =
            serde_json::from_str(&folder.waypace("report c --trace -").ok()).unwrap();
        let events = trace["traceEvents"].as_array().unwrap().iter();
        Vec::from_iter(
            events
                .filter(|it| it["name"] == name)
                .map(|it| it["tid"].as_u64().unwrap()),
        )
    };
    for (name, thread) in [(name, MAIN), ("frame", MAIN), ("idle", WORKER)] {
        assert_eq!(tracks_of(&folder, name), [u64::from(thread); 100]);
    }
    // Perfetto would drop a span that only partly overlaps another.
    let crossed = recorded(&hitch()[..1], |from, to| {
        vec![
            Span::new("a", from, to, MAIN),
            Span::new("b", to - 1, to + 1, MAIN),
        ]
    });
    assert_ne!(tracks_of(&crossed, "b"), tracks_of(&crossed, "a"));
}

#[test]
fn a_window_tells_1024_names_apart() {
    let names = Vec::from_iter((0..2000).map(|n| format!("job {n}")));
    let folder = recorded(&hitch()[..1], |from, to| {
        Vec::from_iter(names.iter().map(|name| Span::new(name, from, to, MAIN)))
    });
    let spans = folder.windows().remove(0).spans;
    assert_eq!(spans.len(), 1025);
    assert_eq!(spans.iter().map(|it| it.count).sum::<usize>(), 2000);
    assert_has(&folder.waypace("report c").ok(), &["and 1015 more"]);
}

#[test]
fn spans_give_their_count_and_their_time_a_frame_on_each_side() {
    let frames = hitch();
    let folder = recorded(&frames, |from, to| {
        let wait = |n: u64| Span::new("wait", from - 9 * n * MS, from - 9 * (n - 1) * MS, MAIN);
        let at_start = (1..=4).filter(|_| to == frames[0].present_start).map(wait);
        Vec::from_iter(at_start.chain([Span::new("wait", to, to + MS, Span::GPU)]))
    });
    let rows = [
        "Spans (ms) count per frame min median 90% 99% 99.9% max wait 4 0.36 9.00",
        "GPU passes (ms) count per frame min median 90% 99% 99.9% max wait 100 1.00 1.00",
    ];
    assert_has(&folder.waypace("report c").ok(), &rows);
}

#[test]
fn the_presenting_threads_cpu_time_is_not_given_for_another_threads_work() {
    let mut frames = hitch();
    (frames.iter_mut()).for_each(|it| it.thread_cpu = Some((1 + it.frame) * MS));
    let spin = |from, to| vec![Span::new("spin", from, to, WORKER)];
    let stutter = worst(&recorded(&frames, spin));
    assert!(
        stutter
            .evidence
            .ends_with("\"spin\" took 82.0 ms, usually 2.0")
    );
    assert_eq!(stutter.cpu_ms, None);
    let words =
        "the presenting thread was on a CPU for 1.0 ms, so mostly waiting, perhaps for another";
    assert_has(&worst(&Folder::recorded(&frames)).evidence, &[words]);
}

/// Records frames whose GPU work lies in the stretch that `gpu` gives, as a pass inside another.
/// A span of the same name covers all the time from acquire to present.
fn with_gpu(mut frames: Vec<FrameRecord>, gpu: impl Fn(&FrameRecord) -> (u64, u64)) -> Stutter {
    for frame in &mut frames {
        let (start, end) = gpu(frame);
        let busy = end - start;
        frame.gpu = Some(GpuTime { start, end, busy });
    }
    worst(&recorded(&frames, |from, to| {
        let frame = frames.iter().find(|it| it.present_start == to).unwrap();
        let (start, end) = gpu(frame);
        vec![
            Span::new("shadows", from, to, MAIN),
            Span::new("shadows", start, end - MS / 2, Span::GPU),
            Span::new("scene", start, end, Span::GPU),
        ]
    }))
}

/// Each frame's thread has waited for all but the first millisecond after its acquire.
fn waiting(mut frames: Vec<FrameRecord>) -> Vec<FrameRecord> {
    for place in 1..frames.len() {
        let interval = frames[place].present_start - frames[place - 1].present_start;
        frames[place].waited = Some(interval - MS);
    }
    frames
}

#[test]
fn a_frame_whose_gpu_time_grew_names_its_pass_wherever_the_program_waited() {
    let slow = Display::desktop().run(100, |n| Work {
        rendering: if n == 50 { 81 * MS } else { MS },
        ..LIGHT
    });
    let ends = Vec::from_iter(slow.iter().map(|it| it.queue_end.unwrap()));
    let after_present = |it: &FrameRecord| {
        let free = ends[..it.frame as usize].last().copied().unwrap_or(0);
        (it.present_start.max(free), ends[it.frame as usize])
    };
    let mut unseen = slow.clone();
    (unseen.iter_mut()).for_each(|it| (it.queue_end, it.dequeued) = (None, None));
    let on_fence = |it: &FrameRecord| (it.acquire_end.unwrap() + MS, it.present_start);
    // The program waits for the frame that it presented last.
    let fenced = hitch();
    let on_last_fence = |it: &FrameRecord| match it.frame {
        49 => (it.present_start, it.present_start + 81 * MS),
        _ => (it.present_start, it.present_start + MS),
    };
    let mut calls_only = waiting(fenced.clone());
    (calls_only.iter_mut()).for_each(|it| (it.queue_end, it.dequeued) = (None, None));
    for stutter in [
        with_gpu(slow, after_present),
        with_gpu(unseen, after_present),
        with_gpu(waiting(fenced.clone()), on_fence),
        // It polls the fence.
        with_gpu(fenced, on_fence),
        with_gpu(calls_only, on_last_fence),
    ] {
        let evidence = "81.0 ms of work on the GPU, usually 1.0; \
                        GPU pass \"shadows\" took 80.5 ms, usually 0.5";
        assert_eq!(
            (stutter.cause, &*stutter.evidence),
            (Cause::Rendering, evidence)
        );
        assert!(stutter.span.unwrap().on_gpu);
    }
}

#[test]
fn a_gpu_pass_is_not_named_for_the_applications_time() {
    let frames = hitch();
    // Its GPU time grows a little, and its passes stay open while the GPU waits for the program.
    let stutter = with_gpu(frames.clone(), |it| {
        let busy = if it.frame == 50 { 9 * MS } else { MS };
        (it.present_start - busy, it.present_start)
    });
    assert_eq!(stutter.cause, Cause::Application);
    assert_eq!(stutter.span.unwrap().thread, MAIN);
    let open = recorded(&frames, |from, to| {
        vec![Span::new("a", from, to, Span::GPU)]
    });
    assert_eq!(worst(&open).span, None);
}

#[test]
fn a_wait_that_the_gpus_time_does_not_explain_is_named_and_blamed_on_nobody() {
    let wait = |from, to| vec![Span::new("vkWaitForFences", from + MS, to, MAIN)];
    let stutter = worst(&recorded(&waiting(hitch()), wait));
    assert_eq!(stutter.cause, Cause::Unknown);
    let words = "ms in waits for Vulkan or waypace, usually";
    assert_has(&stutter.evidence, &[words, "\"vkWaitForFences\" took 81.0"]);
}
