//! The time and memory of `waypace report`.

#[path = "../../tests/profile/generate.rs"]
mod generate;

use std::io::Read;
use std::path::Path;
use std::process::{Command, Stdio};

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

pub fn main(_arguments: &[&str]) {
    heading("File | A million rows | Ten million");
    // The largest file takes 3 GB, which is too much for a `/tmp` in memory.
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let path = folder.path().join("file");
    for kind in KINDS {
        let [small, large] = [(1_000_000, 5), (10_000_000, 1)].map(|(rows, runs)| {
            kind.write(&path, rows);
            let runs: Vec<_> = (0..runs).map(|_| report(&path, rows)).collect();
            let seconds = Sample::from_iter(runs.iter().map(|run| run.0)).median();
            format!("{seconds:.2} s, {:.0} MB", runs[0].1)
        });
        let name = match kind {
            Kind::Capture { swapchains: 1 } => "a capture".into(),
            Kind::Capture { swapchains } => format!("the same in {swapchains} swapchains"),
            Kind::PresentMon => "PresentMon's log".into(),
            Kind::MangoHud => "MangoHud's log".into(),
        };
        println!("| {name} | {small} | {large} |");
    }
}
