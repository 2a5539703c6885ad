//! The cost of recording, and the time and memory of `waypace report`.

#[path = "../../tests/profile/generate.rs"]
mod generate;

use std::io::Read;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};
use waypace::internal::timing::{FrameRecord, Span, StreamInfo};
use waypace::profile::{Capture, Recorder};
use waypace::timing::{Outcome, PresentMode, Refresh};

use crate::measure::{Sample, heading, timed};
use generate::{KINDS, Kind};

/// The seconds and the peak megabytes of one report.
#[expect(clippy::zombie_processes, reason = "`wait4` reaps it")]
fn report(path: &Path, rows: u64) -> (f64, f64) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_waypace"));
    command.arg("report").arg(path).stdout(Stdio::piped());
    let mut text = String::new();
    let (usage, micros) = timed(|| {
        let mut child = command.spawn().unwrap();
        let mut out = child.stdout.take().unwrap();
        out.read_to_string(&mut text).unwrap();
        // SAFETY: the structure is plain numbers, and ours to write. The child is ours to reap.
        unsafe {
            let mut usage = std::mem::zeroed();
            libc::wait4(child.id() as i32, &mut 0, 0, &mut usage);
            usage
        }
    });
    assert!(text.contains(&format!("{rows} presented")), "{text}");
    (micros / 1e6, usage.ru_maxrss as f64 * 1024.0 / 1e6)
}

fn cpu_time(clock: ClockId) -> u64 {
    let time = clock_gettime(clock);
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}

/// The microseconds of CPU, the writer's included, that a frame with so many spans costs.
/// Frames come in bursts that the buffers can hold.
fn recording(path: &Path, spans: u64) -> f64 {
    const FRAMES: u64 = 20_000;
    let recorder = Recorder::create(path).unwrap();
    let mut sink = recorder.stream(&StreamInfo::default());
    let mut frame = FrameRecord::default();
    (frame.outcome, frame.mode) = (Outcome::Presented, Some(PresentMode::Fifo));
    frame.refresh = Refresh::Fixed(Duration::from_nanos(4_166_667));
    (frame.output, frame.thread) = (Some("DP-1".into()), Some(41_000));
    let before = cpu_time(ClockId::ProcessCPUTime);
    for number in 0..FRAMES {
        let time = 1_000_000_000_000 + number * 4_166_667;
        (frame.frame, frame.sequence) = (number, Some(number));
        (frame.present_start, frame.present_end) = (time, time + 200_000);
        (frame.acquire_start, frame.acquire_end) = (Some(time - 3_000_000), Some(time - 2_000_000));
        (frame.queue_end, frame.dequeued) = (Some(time + 900_000), Some(time + 900_000));
        frame.displayed = Some(time + 5_000_000);
        // A present reads this clock, which takes a system call.
        frame.thread_cpu = Some(cpu_time(ClockId::ThreadCPUTime));
        for start in (0..spans).map(|n| time + n * 100_000) {
            sink.span(&Span::new("shadow pass", start, start + 90_000, 41_000));
        }
        sink.record(&frame);
        if number % 400 == 0 {
            std::thread::sleep(Duration::from_millis(10));
        }
    }
    drop((sink, recorder));
    let used = cpu_time(ClockId::ProcessCPUTime) - before;
    assert_eq!(Capture::open(path).unwrap().warnings(), [""; 0]);
    used as f64 / 1e3 / FRAMES as f64
}

/// With the argument `large`, the files have ten million rows.
pub fn main(arguments: &[&str]) {
    // The largest file takes 3 GB, which is too much for a `/tmp` in memory.
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let path = folder.path().join("file");
    heading("Recording | CPU, µs");
    let [bare, with_ten] =
        [0, 10].map(|spans| Sample::from_iter((0..5).map(|_| recording(&path, spans))).median());
    println!(
        "| a frame | {bare:.2} |\n| a span | {:.3} |",
        (with_ten - bare) / 10.0
    );

    let (rows, runs) = match arguments {
        ["large"] => (10_000_000, 1),
        _ => (1_000_000, 3),
    };
    heading(&format!("{rows} rows of | Report, s | Memory, MB"));
    for kind in KINDS {
        kind.write(&path, rows);
        let runs: Vec<_> = (0..runs).map(|_| report(&path, rows)).collect();
        let seconds = Sample::from_iter(runs.iter().map(|run| run.0)).median();
        let name = match kind {
            Kind::Capture { swapchains: 1 } => "a capture".into(),
            Kind::Capture { swapchains } => format!("the same in {swapchains} swapchains"),
            Kind::Detailed => "one with two spans a frame, and inputs".into(),
            Kind::PresentMon => "PresentMon's log".into(),
            Kind::MangoHud => "MangoHud's log".into(),
        };
        println!("| {name} | {seconds:.2} | {:.0} |", runs[0].1);
    }
}
