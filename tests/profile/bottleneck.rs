//! What limits the rate, for programs whose work is known.

use serde_json::Value;
use waypace::internal::timing::{FrameRecord, GpuTime, StreamInfo};
use waypace::timing::{FeedbackFlags, FrameRate, Outcome, PresentMode, Refresh};

use crate::simulation::{CYCLE, MS, START, noise};
use crate::tool::{Folder, assert_has};

/// How a program runs its frames.
#[derive(Clone, Copy, Debug)]
struct Program {
    cpu: u64,
    gpu: u64,
    /// It waits for each frame's rendering before it begins the next.
    in_turn: bool,
    mode: PresentMode,
    /// With two, a FIFO frame cannot begin until the one before is shown.
    images: usize,
    limit: Option<u64>,
}

fn program(cpu: u64, gpu: u64) -> Program {
    Program {
        cpu: cpu * MS,
        gpu: gpu * MS,
        in_turn: false,
        mode: PresentMode::Mailbox,
        images: 4,
        limit: None,
    }
}

impl Program {
    fn fifo(self, images: usize) -> Self {
        let mode = PresentMode::Fifo;
        Self {
            mode,
            images,
            ..self
        }
    }

    fn in_turn(self) -> Self {
        let in_turn = true;
        Self { in_turn, ..self }
    }

    /// Adds frames for three seconds, on a 60 Hz display. Each side's work varies by 4%.
    fn play(self, frames: &mut Vec<FrameRecord>) {
        let end = frames.last().map_or(START, |it| it.present_start) + 3000 * MS;
        while frames.last().is_none_or(|it| it.present_start < end) {
            let back = |count: usize| frames.get(frames.len().checked_sub(count)?);
            let number = frames.len() as u64;
            let vary = |time: u64, seed| time - time / 50 + noise(2 * number + seed, time / 25);
            let (cpu, busy) = (vary(self.cpu, 0), vary(self.gpu, 1));
            let rendered = |count| back(count).and_then(|it| it.queue_end).unwrap_or(START);
            let last = back(1).map_or(START, |it| it.present_start);
            let is_fifo = self.mode == PresentMode::Fifo;
            let image = back(self.images - 1).and_then(|it| it.displayed.filter(|_| is_fifo));
            let allowed = self.limit.map(|fps| START + number * 1000 * MS / fps);
            let start = rendered(2 - usize::from(self.in_turn)).max(last + MS / 10);
            let present_start = start.max(image.max(allowed).unwrap_or(0)) + cpu;
            let start = present_start.max(rendered(1));
            let after = back(1).and_then(|it| it.displayed.filter(|_| is_fifo));
            let shown = (start + busy + MS).max(after.map_or(0, |it| it + 1));
            let mut frame = FrameRecord::default();
            (frame.frame, frame.mode) = (number, Some(self.mode));
            (frame.present_start, frame.present_end) = (present_start, present_start + MS / 10);
            frame.waited = Some(present_start - last - cpu);
            let end = start + busy;
            (frame.gpu, frame.queue_end) = (Some(GpuTime { start, end, busy }), Some(end));
            frame.displayed = Some(shown.next_multiple_of(CYCLE));
            (frame.outcome, frame.flags) = (Outcome::Presented, FeedbackFlags::from_bits(1));
            frame.refresh = Refresh::Fixed(std::time::Duration::from_nanos(CYCLE));
            if let Some(before) = frames
                .last_mut()
                .filter(|it| it.displayed == frame.displayed)
            {
                (before.displayed, before.outcome) = (None, Outcome::Discarded);
            }
            frames.push(frame);
        }
    }
}

/// Records the programs one after another, as one window.
fn record(programs: &[Program], change: impl Fn(&mut FrameRecord)) -> Folder {
    let mut frames = Vec::new();
    programs.iter().for_each(|it| it.play(&mut frames));
    frames.iter_mut().for_each(change);
    let mut info = StreamInfo::default();
    info.limit = programs[0].limit.and_then(|fps| FrameRate::new(fps, 1));
    let folder = Folder::new();
    folder.record_streams("c", [(info, &frames[..])]);
    folder
}

fn summary(programs: &[Program], change: impl Fn(&mut FrameRecord)) -> Value {
    serde_json::to_value(&record(programs, change).windows()[0]).unwrap()
}

/// Three seconds that the display limits, and then six of 25 ms on the GPU.
pub fn slowed_by_the_gpu() -> Vec<FrameRecord> {
    let mut frames = Vec::new();
    for gpu in [5, 25, 25] {
        program(4, gpu).fifo(4).play(&mut frames);
    }
    frames
}

#[test]
fn each_kind_is_told_over_work_of_1_to_30_ms_on_either_side() {
    const WORK: [u64; 7] = [1, 3, 6, 10, 14, 20, 30];
    for (cpu, gpu) in WORK.into_iter().flat_map(|cpu| WORK.map(|gpu| (cpu, gpu))) {
        let (free, most, sum) = (program(cpu, gpu), cpu.max(gpu), cpu + gpu);
        let side: &[_] = match cpu.cmp(&gpu) {
            std::cmp::Ordering::Less => &["gpu"],
            std::cmp::Ordering::Equal => &["cpu", "gpu"],
            std::cmp::Ordering::Greater => &["cpu"],
        };
        // A side that adds under a tenth is not worth a mention.
        let in_turn = if (sum - most) * 10 > sum {
            &["both"]
        } else {
            side
        };
        let limit = Some(15);
        for (program, expected) in [
            (free, side),
            (free.in_turn(), in_turn),
            (free.fifo(4), if most <= 16 { &["display"] } else { side }),
            (
                free.fifo(4).in_turn(),
                if sum <= 17 { &["display"] } else { in_turn },
            ),
            (Program { limit, ..free }, &["limit"]),
        ] {
            let s = summary(&[program], |_| ());
            let found = s["limited_by"].as_str().unwrap_or("null");
            assert!(expected.contains(&found), "{found} for {program:?}");
            for (key, ms) in [("cpu_time_ms", cpu), ("gpu_time_ms", gpu)] {
                let error = s[key]["p50"].as_f64().unwrap() / ms as f64 - 1.0;
                assert!(error.abs() < 0.02, "{key} for {program:?}");
            }
        }
    }
}

#[test]
fn work_that_just_misses_a_retrace_is_blamed_for_the_half_rate() {
    for (cpu, gpu, expected) in [
        (18, 1, "cpu"),
        (2, 19, "gpu"),
        (19, 8, "cpu"),
        (9, 9, "both"),
    ] {
        let s = summary(&[program(cpu, gpu).fifo(2)], |_| ());
        assert_eq!(s["displayed_fps"].as_f64().unwrap().round(), 30.0);
        assert_eq!(s["limited_by"], expected, "{cpu} + {gpu}");
    }
}

#[test]
fn a_rate_that_is_steadily_too_low_is_no_list_of_stutters_but_a_hitch_in_it_is_one() {
    let steady = program(10, 10).fifo(4).in_turn();
    let s = summary(&[steady], |_| ());
    assert_eq!(
        (&s["limited_by"], &s["stutters"]),
        (&"both".into(), &0.into())
    );
    let hitch = |frame: &mut FrameRecord| {
        let delay = 3 * CYCLE * u64::from(frame.frame >= 70);
        frame.present_start += delay;
        frame.present_end += delay;
        let times = [&mut frame.queue_end, &mut frame.displayed];
        times.into_iter().flatten().for_each(|time| *time += delay);
    };
    let s = summary(&[steady], hitch);
    assert_eq!(
        (&s["limited_by"], &s["stutters"]),
        (&"both".into(), &1.into())
    );
    assert_eq!(s["worst_stutters"][0]["frame"], 70);
}

#[test]
fn with_no_gpu_times_a_wait_that_nobody_saw_is_not_taken_for_the_cpu() {
    let blind = |frame: &mut FrameRecord| (frame.gpu, frame.waited) = (None, None);
    let s = summary(&[program(2, 25).fifo(4).in_turn()], blind);
    assert_eq!(
        (&s["limited_by"], &s["gpu_time_ms"]),
        (&Value::Null, &Value::Null)
    );
    let spinning = |frame: &mut FrameRecord| {
        blind(frame);
        (frame.thread, frame.thread_cpu) = (Some(7), Some(frame.present_start));
    };
    assert_eq!(
        summary(&[program(25, 2).fifo(4)], spinning)["limited_by"],
        "cpu"
    );
}

#[test]
fn the_report_says_when_the_answer_changes_and_the_gate_bounds_each_side() {
    let gpu_bound = program(4, 25).fifo(4);
    let folder = record(&[program(4, 5).fifo(4), gpu_bound, gpu_bound], |_| ());
    let report = folder.waypace("report c").ok();
    let first = ["mostly limited by the GPU; CPU 4.0 ms a frame (enough for 250 fps), GPU 2"];
    assert_has(report.lines().next().unwrap(), &first);
    let changes = [
        "from 0.0 s, 60.0 fps, limited by the display",
        "from 3.1 s, 39.9 fps, limited by the GPU",
    ];
    assert_has(&report, &changes);

    let check = |cpu, gpu| {
        folder.waypace(&format!(
            "check c --max-cpu-time {cpu} --max-gpu-time {gpu}"
        ))
    };
    check(4.2, 26).ok();
    assert_has(&check(3.8, 26).out, &["above --max-cpu-time 3.8"]);
    assert_has(&check(4.2, 20).out, &["above --max-gpu-time 20"]);
}

/// DXVK presents from a thread that sleeps until the game, which waits for the GPU, sends a frame.
#[test]
fn a_gpu_that_never_rests_is_the_limit_even_if_the_wait_for_it_is_not_seen() {
    let unseen = |frame: &mut FrameRecord| {
        frame.waited = Some(MS / 10);
        frame.gpu.iter_mut().for_each(|gpu| gpu.busy -= MS / 2);
    };
    assert_eq!(summary(&[program(2, 25)], unseen)["limited_by"], "gpu");
}
