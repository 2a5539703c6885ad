//! How often `waypace compare` is right, on the host's clock and beside a busy loop.
//!
//! Each round records five runs of a game, five more of the same, and five with a tenth more
//! work, in turn. The work is arithmetic, which load can slow, or a sleep.

use std::hint::black_box;
use std::path::Path;
use std::time::Duration;
use std::{env, thread};

use crate::measure::{Sample, heading, timed};
use crate::support::program::{Ran, waypace};
use crate::support::vulkan::{FrameSpec, Setup};
use crate::support::window::Window;

const ROUNDS: usize = 20;
const FRAMES: usize = 40;
/// The microseconds of a frame's work, which misses 60 Hz.
const WORK: f64 = 20_000.0;
/// Each build's folder, and its share of that work.
const BUILDS: [(&str, f64); 3] = [("base", 1.0), ("same", 1.0), ("slower", 1.1)];

fn compute(steps: u64) {
    let step = |x: u64, _| black_box(x.wrapping_mul(x) ^ 1);
    (0..steps).fold(3, step);
}

fn play(work: impl Fn()) {
    let (mut window, gpu) = (Window::open(), Setup::plain().start());
    let surface = gpu.surface(&window);
    let mut chain = surface.chain(&surface.info(64, 36));
    for _ in 0..FRAMES {
        window.pump();
        work();
        chain.frame(&FrameSpec::default()).unwrap();
    }
}

/// Whether each of the other builds fails against the first.
fn round(folder: &Path, kind: &str, amount: f64) -> [bool; 2] {
    for (build, share) in BUILDS.repeat(5) {
        let mut run = waypace(&["run", "-o", &format!("{build}/"), "--"]);
        run.arg(env::current_exe().unwrap()).current_dir(folder);
        Ran::well(run.args(["compare", kind, &((amount * share) as u64).to_string()]));
    }
    ["same", "slower"].map(|build| {
        let mut compare = waypace(&["compare", "base", build, "--max-fps-drop", "1"]);
        let ran = Ran::of(compare.current_dir(folder));
        assert!(ran.code() < 2, "{ran}");
        ran.code() == 1
    })
}

fn rounds(kinds: &[&str]) {
    thread::spawn(|| compute(u64::MAX));
    let step = Sample::from_iter((0..21).map(|_| timed(|| compute(1 << 22)).1)).median();
    heading("Work | Fails against itself | Fails with a tenth more");
    for &kind in kinds {
        let amount = match kind {
            "arithmetic" => WORK / step * f64::from(1 << 22),
            _ => WORK,
        };
        let verdicts =
            [(); ROUNDS].map(|()| round(tempfile::tempdir().unwrap().path(), kind, amount));
        let [same, slower] = [0, 1].map(|build| verdicts.iter().filter(|it| it[build]).count());
        println!("| {kind} | {same} of {ROUNDS} | {slower} of {ROUNDS} |");
    }
}

pub fn main(arguments: &[&str]) {
    match *arguments {
        [] => rounds(&["arithmetic", "sleep"]),
        ["arithmetic" | "sleep"] => rounds(arguments),
        ["arithmetic", steps] => play(|| compute(steps.parse().unwrap())),
        ["sleep", micros] => play(|| thread::sleep(Duration::from_micros(micros.parse().unwrap()))),
        _ => panic!("compare does not take {arguments:?}"),
    }
}
