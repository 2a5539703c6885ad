//! The frame loop's examples, judged by their captures.

use std::fs;
use std::process::Command;

use serde_json::Value;

use crate::measure::Sample;

const WAYPACE: &str = env!("CARGO_BIN_EXE_waypace");
const SECOND: i64 = 1_000_000_000;
/// The first frames have no display times to predict from, and the deadline is yet to be learnt.
const SETTLING: i64 = 2 * SECOND;

/// Times are nanoseconds since the first present.
struct Frame {
    start: i64,
    predicted: Option<i64>,
    displayed: Option<i64>,
}

impl Frame {
    fn is_right(&self) -> bool {
        let times = self.predicted.zip(self.displayed);
        times.is_some_and(|(predicted, displayed)| predicted.abs_diff(displayed) <= 500_000)
    }
}

/// An example, as its command line for so many frames with work between two lengths in ms.
type Program<'a> = &'a dyn Fn(u32, u32, u32) -> Vec<String>;

fn words(line: &str) -> Vec<String> {
    line.split_whitespace().map(String::from).collect()
}

/// Runs a program under the present compositor, or under the simulator with these flags.
fn play(simulator: &str, program: Vec<String>) -> Vec<Frame> {
    let folder = tempfile::tempdir().unwrap();
    let capture = folder.path().join("capture.jsonl");
    let mut command = Command::new("env");
    // An unoptimised wgpu asks for validation, and Mesa's OpenGL looks for a GPU for a while.
    command.env("VK_LOADER_LAYERS_DISABLE", "*validation");
    command.env("LIBGL_ALWAYS_SOFTWARE", "1");
    if !simulator.is_empty() {
        command.args([WAYPACE, "sim"]).args(words(simulator));
        command.args(["--", "env"]);
    }
    command.arg(format!("WAYPACE_CAPTURE={}", capture.display()));
    let output = command.args(program).output().unwrap();
    assert!(output.status.success(), "{output:?}");

    let text = fs::read_to_string(capture).unwrap();
    let lines = text.lines().flat_map(serde_json::from_str::<Value>);
    let lines = Vec::from_iter(lines.filter(|line| line["type"] == "frame"));
    let frames = lines.iter().map(|line| {
        let present = line["t"].as_i64().unwrap() - lines[0]["t"].as_i64().unwrap();
        let time = |name| Some(present + line[name].as_i64()?);
        Frame {
            start: time("work").unwrap_or(present),
            predicted: time("animated"),
            displayed: time("displayed"),
        }
    });
    frames.collect()
}

fn after(frames: &[Frame], time: i64) -> &[Frame] {
    &frames[frames.partition_point(|frame| frame.start < time)..]
}

fn latency(frames: &[Frame]) -> f64 {
    let latency = |frame: &Frame| Some((frame.displayed? - frame.start) as f64 / 1e6);
    Sample::from_iter(after(frames, SETTLING).iter().filter_map(latency)).median()
}

fn light(simulator: &str, hz: u32, programs: &[Program<'_>], held: [Program<'_>; 2]) {
    let count = 2 * hz + 400;
    let [own, driver] = held.map(|held| latency(&play(simulator, held(count, 2, 2))));
    let cells = programs.iter().map(|program| {
        let frames = play(simulator, program(count, 2, 2));
        let settled = after(&frames, SETTLING);
        let right = settled.iter().filter(|frame| frame.is_right()).count();
        let right = 100.0 * right as f64 / settled.len() as f64;
        format!("{right:.1}% right, {:.1} ms", latency(&frames))
    });
    row(
        simulator,
        &format!("2 ms of work; held, {own:.1} ms on our swapchain and {driver:.1} on Mesa's"),
        cells,
    );
}

fn uneven(simulator: &str, programs: &[Program<'_>]) {
    let cells = programs.iter().map(|program| {
        let frames = play(simulator, program(400, 14, 20));
        let shown = Vec::from_iter(frames.iter().filter_map(|frame| frame.displayed));
        let cycles = |pair: &[i64]| ((pair[1] - pair[0]) * 60 + SECOND / 2) / SECOND;
        let cadence = Vec::from_iter(shown.windows(2).map(cycles));
        let changes = cadence.windows(2).filter(|pair| pair[0] != pair[1]).count();
        let rate = 300.0 * 1e9 / (shown[shown.len() - 1] - shown[shown.len() - 301]) as f64;
        format!("{rate:.1} fps, {changes} changes")
    });
    row(simulator, "14 to 20 ms of work", cells);
}

/// After an event at `seconds`, the output has `hz`.
fn event(simulator: &str, (seconds, hz): (i64, i64), programs: &[Program<'_>]) {
    let cells = programs.iter().map(|program| {
        let frames = play(simulator, program((60 * seconds + 3 * hz) as u32, 2, 2));
        let frames = after(&frames, seconds * SECOND);
        let mut runs = frames.windows(hz as usize / 2);
        let right = runs.find(|run| run.iter().all(Frame::is_right));
        let right = right.map_or("never".into(), |run| {
            format!("after {} ms", (run[0].start - seconds * SECOND) / 1_000_000)
        });
        let within = |frame: &Frame| {
            after(frames, frame.start).len() - after(frames, frame.start + SECOND / 4).len()
        };
        let most = frames.iter().map(within).max().unwrap_or(0);
        format!("right {right}, at most {most} frames in {} cycles", hz / 4)
    });
    row(simulator, "after the last event", cells);
}

fn row(simulator: &str, case: &str, cells: impl Iterator<Item = String>) {
    let cells = Vec::from_iter(cells).join(" | ");
    match simulator {
        "" => println!("| Weston | {case} | {cells} |"),
        _ => println!("| `sim {simulator}` | {case} | {cells} |"),
    }
}

/// Prints one row. `folder` has the programs.
pub fn run(folder: &str, case: &str) {
    let sdl = |frames, least, most| {
        let program = [format!("{folder}/sdl3")].into_iter();
        Vec::from_iter(program.chain(words(&format!("{frames} {least} {most}"))))
    };
    let rust = |name, frames, least, most| {
        let flags = format!("--frames {frames} --work-ms {least} --most-work-ms {most}");
        [vec![format!("{folder}/{name}")], words(&flags)].concat()
    };
    let wgpu = |frames, least, most| rust("paced", frames, least, most);
    let held_on = |flags: &'static [&str]| {
        move |frames, least, most| {
            let run = [&[WAYPACE, "run", "--low-latency"], flags, &["--"]].concat();
            let run = run.into_iter().map(String::from);
            Vec::from_iter(run.chain(rust("plain", frames, least, most)))
        }
    };
    let held: [Program<'_>; 2] = [&held_on(&[]), &held_on(&["--driver"])];
    let programs: &[Program<'_>] = &[&sdl, &wgpu];
    let (moved, hidden) = (
        "--refresh 60 --refresh 144 --at 2:move=2",
        "--refresh 60 --at 2:hide --at 4:show",
    );
    match case {
        "light" => light("", 60, programs, held),
        "light-60" => light("--refresh 60", 60, programs, held),
        "light-144" => light("--refresh 144", 144, programs, held),
        "light-variable" => light("--refresh 48-144", 144, programs, held),
        "uneven" => uneven("", programs),
        "uneven-60" => uneven("--refresh 60", programs),
        "move" => event(moved, (2, 144), programs),
        "hide" => event(hidden, (4, 60), programs),
        _ => panic!("{case} is no case: see weston-ci/bench.d/pacer"),
    }
}
