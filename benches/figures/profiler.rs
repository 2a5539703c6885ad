//! The time and memory of `waypace report`.

use std::process::{Command, Stdio};
use std::time::Duration;

use waypace::profile::Recorder;
use waypace::timing::{FrameRecord, Outcome, PresentMode, Recording, Refresh, StreamInfo};

use crate::measure::{Sample, heading, timed};

const CYCLE: u64 = 4_166_667;

/// Records frames at 240 Hz, with a stutter now and then.
fn record(path: &std::path::Path, frames: u64) {
    let recorder = Recorder::create(path).unwrap();
    let mut sink = recorder.stream(&StreamInfo::default());
    let mut record = FrameRecord::default();
    (record.mode, record.outcome) = (Some(PresentMode::Fifo), Outcome::Presented);
    record.refresh = Refresh::Fixed(Duration::from_nanos(CYCLE));
    for frame in 0..frames {
        let shown = 1_000_000_000_000 + (frame + frame / 997) * CYCLE;
        let at = |before: u64| shown - CYCLE - before * 100_000;
        (record.frame, record.present_start, record.present_end) = (frame, at(3), at(1));
        (record.acquire_start, record.acquire_end) = (Some(at(20)), Some(at(15)));
        (record.queue_end, record.dequeued, record.displayed) =
            (Some(at(2)), Some(at(1)), Some(shown));
        sink.record(&record);
        // The recorder drops what its writer cannot keep up with.
        if frame % 200 == 0 {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

pub fn run() {
    heading("Frames | `report`, s | Peak memory, MB");
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("capture.jsonl");
    for frames in [100_000, 1_000_000] {
        record(&path, frames);
        let mut command = Command::new(env!("CARGO_BIN_EXE_waypace"));
        let report = command.arg("report").arg(&path).stderr(Stdio::inherit());
        let runs = (0..5).map(|_| {
            let (output, micros) = timed(|| report.output().unwrap());
            assert!(
                String::from_utf8_lossy(&output.stdout)
                    .replace(',', "")
                    .contains(&frames.to_string()),
                "{output:?}"
            );
            micros / 1e6
        });
        let seconds: Sample = runs.collect();
        // SAFETY: the structure is plain numbers, and ours to write.
        let usage = unsafe {
            let mut usage = std::mem::zeroed();
            libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage);
            usage
        };
        println!("| {frames} | {seconds:.2} | {} |", usage.ru_maxrss / 1000);
    }
}
