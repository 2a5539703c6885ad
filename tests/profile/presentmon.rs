//! What PresentMon's logs tell beyond the times of presents: each side's work, generated
//! frames and inputs. One run is written in each of the three layouts.

use waypace::internal::profile::LimitedBy;
use waypace::profile::{Capture, Cause, Summary};

use crate::logs::read;
use crate::tool::{Folder, assert_about, assert_has, summaries};

const CYCLE: f64 = 16.6667;

/// One frame of the program's, in milliseconds. It is shown 40 ms after its present.
#[derive(Clone, Copy)]
struct Frame {
    busy: f64,
    in_present: f64,
    gpu: f64,
    sync_interval: u8,
    /// How many generated frames come before it.
    generated: u32,
    /// What the log adds to its display time.
    error: f64,
}

fn frame(busy: f64, in_present: f64, gpu: f64) -> Frame {
    Frame {
        busy,
        in_present,
        gpu,
        sync_interval: 0,
        generated: 0,
        error: 0.0,
    }
}

/// The logs in layout 1.x, 2.0 and the current one. The GPU begins 1 ms before each present.
fn logs(count: usize, frames: impl Fn(usize) -> Frame) -> [String; 3] {
    let mut logs = [
        "Dropped,TimeInSeconds,msInPresentAPI,msBetweenPresents,msUntilRenderComplete,\
         msUntilDisplayed,msUntilRenderStart,msGPUActive",
        "FrameType,CPUStartTime,FrameTime,CPUBusy,CPUWait,GPULatency,GPUTime,GPUBusy,DisplayLatency",
        "FrameType,TimeInMs,MsBetweenPresents,MsInPresentAPI,MsRenderPresentLatency,\
         MsUntilDisplayed,MsCPUBusy,MsCPUWait,MsGPULatency,MsGPUTime,MsGPUBusy",
    ]
    .map(|columns| format!("Application,SyncInterval,{columns}\n"));
    let (mut start, mut last) = (1000.0, 1000.0 - frames(0).in_present);
    for frame in (0..count).map(frames) {
        let Frame { busy, gpu, .. } = frame;
        let (wait, present) = (frame.in_present, start + busy);
        let (between, latency, end) = (present - last, busy - 1.0, gpu - 1.0);
        let mut add = |layout: usize, kind: &str, cells: &[f64]| {
            let cells = Vec::from_iter(cells.iter().map(|cell| format!("{cell:.7}")));
            logs[layout] += &format!("game,{},{kind},{}\n", frame.sync_interval, cells.join(","));
        };
        for early in (1..=frame.generated).rev() {
            let shown = 40.0 - CYCLE * f64::from(early) / f64::from(frame.generated + 1);
            add(
                1,
                "AMD AFMF",
                &[start, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, busy + shown],
            );
            let cells = [present, between, wait, end, shown, 0.0, 0.0, 0.0, 0.0, 0.0];
            add(2, "Intel XeSS-FG", &cells);
        }
        let shown = 40.0 + frame.error;
        add(
            0,
            "0",
            &[present / 1e3, wait, between, end, shown, -1.0, gpu],
        );
        let cells = [
            start,
            busy + wait,
            busy,
            wait,
            latency,
            gpu,
            gpu,
            busy + shown,
        ];
        add(1, "Application", &cells);
        let cells = [
            present, between, wait, end, shown, busy, wait, latency, gpu, gpu,
        ];
        add(2, "Application", &cells);
        (start, last) = (present + wait, present);
    }
    logs
}

/// What is read from a log, and from each table that is made of it.
fn read_and_read_back(log: &str) -> [Summary; 3] {
    let folder = Folder::with(log);
    let table = |format| {
        let command = format!("report c --csv - --csv-format {format}");
        folder.waypace(&command).ok()
    };
    [log.into(), table("waypace"), table("presentmon")].map(|it| read(it).remove(0))
}

#[test]
fn each_layout_gives_each_sides_time_and_what_limits_the_rate() {
    let synced = |frame| Frame {
        sync_interval: 1,
        ..frame
    };
    for (frame, expected) in [
        (frame(19.8, 0.2, 5.0), Some(LimitedBy::Cpu)),
        (frame(4.0, 16.0, 19.9), Some(LimitedBy::Gpu)),
        (frame(10.0, 10.0, 9.8), Some(LimitedBy::Both)),
        (synced(frame(4.0, 21.0, 24.9)), Some(LimitedBy::Gpu)),
        (
            synced(frame(3.0, CYCLE - 3.0, 5.0)),
            Some(LimitedBy::Display),
        ),
        (synced(frame(3.0, 47.0, 5.0)), None),
    ] {
        for log in logs(60, |_| frame) {
            for s in read_and_read_back(&log) {
                assert_about(s.cpu_time_ms.map(|it| it.p50), frame.busy);
                assert_about(s.gpu_time_ms.map(|it| it.p50), frame.gpu);
                assert_eq!((s.limited_by, s.rendered_fps), (expected, s.presented_fps));
            }
            let capture = Capture::read(log.as_bytes()).unwrap();
            let last = capture.busiest_window().unwrap().frames().last().unwrap();
            let after = |time: Option<i64>| Some((time? - last.present_start) as f64 / 1e6);
            assert_about(after(last.gpu_start), -1.0);
            assert_about(after(last.gpu_end), frame.gpu - 1.0);
        }
    }
}

#[test]
fn a_wait_that_presentmon_took_for_work_does_not_blame_the_cpu() {
    let mut for_display = frame(CYCLE - 0.1, 0.1, 5.0);
    for_display.sync_interval = 1;
    for (frame, expected) in [
        (frame(19.9, 0.1, 19.7), Some(LimitedBy::Gpu)),
        (for_display, Some(LimitedBy::Display)),
        // The GPU was not tracked.
        (frame(19.9, 0.1, 0.0), None),
    ] {
        for log in logs(60, |_| frame) {
            let s = read(log).remove(0);
            assert_eq!(s.limited_by, expected);
            assert_eq!(s.gpu_time_ms.is_some(), expected.is_some());
        }
    }
}

#[test]
fn a_program_that_just_misses_the_refresh_rate_is_not_limited_by_the_display() {
    let frames = |number| {
        let shown = 18.0 * number as f64;
        Frame {
            sync_interval: 1,
            error: (shown / CYCLE).ceil() * CYCLE - shown,
            ..frame(17.8, 0.2, 5.0)
        }
    };
    for log in logs(60, frames) {
        assert_eq!(read(log)[0].limited_by, Some(LimitedBy::Cpu));
    }
}

#[test]
fn generated_frames_are_displayed_but_not_rendered() {
    for (generated, in_present) in [(1, 12.6667), (3, 12.6667), (1, 0.0)] {
        let mut frame = frame(CYCLE - in_present, in_present, 16.5);
        frame.generated = generated;
        for log in &logs(60, |_| frame)[1..] {
            let mut backwards = Vec::from_iter(log.split_inclusive('\n'));
            backwards[1..].reverse();
            let no_clock = log.replace("TimeInMs", "a").replace("CPUStartTime", "b");
            let others = [backwards.concat(), no_clock].map(|it| read(it).remove(0));
            for s in read_and_read_back(log).into_iter().chain(others) {
                let more = 60 * generated as usize;
                assert_eq!(
                    (s.presents, s.generated, s.displayed),
                    (60, more, 60 + more)
                );
                assert_about(Some(s.duration_s), 59.0 / 60.0);
                assert_about(s.rendered_fps, 60.0);
                assert_about(s.displayed_fps, 60.0 * f64::from(generated + 1));
                // It goes by the return of a present, which a column of zeros does not give.
                let error = s.animation_error_ms.map(|it| it.max < 0.01);
                assert_eq!(error, (in_present > 0.0).then_some(true));
                assert_about(s.latency_ms.map(|it| it.min), 40.0);
                assert_about(s.cpu_time_ms.map(|it| it.min), frame.busy);
                assert_about(s.gpu_time_ms.map(|it| it.min), 16.5);
                assert_eq!((s.stutters, s.worst_stalls.len()), (Some(0), 0));
                assert!(matches!(
                    s.limited_by,
                    Some(LimitedBy::Gpu | LimitedBy::Cpu)
                ));
            }
        }
    }
}

#[test]
fn layout_2_0_shows_its_generated_frames_without_their_type() {
    let mut frame = frame(4.0, 12.6667, 5.0);
    frame.generated = 1;
    let log = &logs(20, |_| frame)[1];
    assert_eq!(read(log.replace("FrameType", "other")), read(log));
}

#[test]
fn the_report_and_the_gate_tell_generated_frames_apart_and_a_hitch_among_them_is_found() {
    let frames = |number| Frame {
        generated: 1,
        ..frame(if number == 30 { 54.0 } else { 4.0 }, 12.6667, 5.0)
    };
    for log in &logs(60, frames)[1..] {
        let causes = read(log).remove(0).stutters_by_cause;
        assert_eq!(Vec::from_iter(causes.into_keys()), [Cause::Application]);
        let folder = Folder::with(log);
        let parts = [
            "60 rendered and 60 generated in 1.0 s: 120 displayed",
            "rendered 57.",
        ];
        assert_has(&folder.waypace("report c").ok(), &parts);
        folder.waypace("check c --max-discarded 0").ok();
    }
}

#[test]
fn display_times_that_step_backwards_give_frames_over_time_and_a_warning() {
    for error in [-16.0, 16.0, 11.0] {
        let frames = |number| Frame {
            error: if number % 10 == 5 { error } else { 0.0 },
            ..frame(4.0, 6.0, 3.0)
        };
        for log in logs(100, frames) {
            let capture = Capture::read(log.as_bytes()).unwrap();
            assert_has(
                &capture.warnings().concat(),
                &["step backwards", "in 10 rows"],
            );
            let s = summaries(&capture).remove(0);
            assert_about(s.displayed_fps, 100.0);
            assert_eq!(s.stutters, Some(0));
        }
    }
}

#[test]
fn an_input_on_a_dropped_frame_counts_to_the_next_shown_one() {
    let log = "Application,Dropped,TimeInSeconds,msBetweenPresents,msUntilDisplayed,msSinceInput\n\
               game,0,1.00,10,20,0\n\
               game,1,1.01,10,0,3\n\
               game,1,1.02,10,0,0\n\
               game,0,1.03,10,20,4\n\
               game,0,1.04,10,20,0\n\
               game,1,1.05,10,0,5\n";
    let s = read(log).remove(0);
    let latency = s.input_latency_ms.unwrap();
    assert_eq!((s.inputs, latency.min, latency.max), (2, 24.0, 43.0));
    let column = Folder::with(log).column("MsAllInputToPhotonLatency");
    assert_eq!(column, ["NA", "NA", "NA", "43.0000", "NA", "NA"]);
}

#[test]
fn a_comparison_has_each_sides_time_and_what_limits_the_rate() {
    let folder = Folder::with(&logs(60, |_| frame(19.8, 0.2, 5.0))[2]);
    std::fs::write(folder.path("b"), &logs(60, |_| frame(4.0, 16.0, 19.9))[0]).unwrap();
    let rows = [
        "limited by cpu gpu",
        "CPU time, median (ms) 19.80 4.00 -15.80",
        "GPU time, median (ms) 5.00 19.90 +14.90",
    ];
    assert_has(&folder.waypace("compare c b").ok(), &rows);
}
