//! The report's input latency, against the simulator's own sight of a pixel that a key changes.

use std::path::Path;
use std::process::Command;
use std::time::Duration;
use std::{env, fs, thread};

use ash::vk;
use waypace::internal::profile::Source;
use waypace::profile::{Capture, Recorder, Summary};
use waypace::sim::{Config, Simulator};

use crate::support::program::{Ran, waypace};
use crate::support::vulkan::{FrameSpec, Setup};
use crate::support::window::Window;

/// Each case's name, its present mode, and the flags of `waypace run`. With none, there is no layer.
const CASES: [(&str, &str, Option<&[&str]>); 6] = [
    ("FIFO", "fifo", Some(&[])),
    ("MAILBOX", "mailbox", Some(&[])),
    ("FIFO, --low-latency", "fifo", Some(&["--low-latency"])),
    (
        "FIFO, --driver --low-latency",
        "fifo",
        Some(&["--driver", "--low-latency"]),
    ),
    ("FIFO, Mesa alone", "fifo", None),
    ("MAILBOX, Mesa alone", "mailbox", None),
];

/// A Vulkan program with 3 ms of work a frame. Its colour counts the keys that it has read.
#[test]
#[ignore = "the other tests run it"]
fn counter() {
    let words = env::var("COUNTER").expect("the other tests run it");
    let (mode, keys) = words.split_once(' ').unwrap();
    let (mut window, gpu) = (Window::open(), Setup::plain().start());
    window.listen_to_keys();
    let surface = gpu.surface(&window);
    let mode = match mode {
        "fifo" => vk::PresentModeKHR::FIFO,
        _ => vk::PresentModeKHR::MAILBOX,
    };
    let mut chain = surface.chain(&surface.info(64, 36).present_mode(mode));
    while window.heard.keys < keys.parse().unwrap() {
        window.pump();
        thread::sleep(Duration::from_millis(3));
        let colour = window.heard.keys;
        let frame = FrameSpec::plain(colour);
        chain.frame(&frame).unwrap();
    }
}

/// Runs the counter until it has read this many keys. The layer, if any, records in `own.jsonl`.
fn play(folder: &Path, mode: &str, flags: Option<&[&str]>, keys: u32) -> Simulator {
    let display = Config::new()
        .key_every(Duration::from_millis(97))
        .record(Recorder::create(folder.join("truth.jsonl")).unwrap())
        .start()
        .unwrap();
    let mut command = match flags {
        Some(flags) => waypace(&[&["run", "-o", "own.jsonl"], flags, &["--"]].concat()),
        None => Command::new("env"),
    };
    command
        .arg(env::current_exe().unwrap())
        .args(["--exact", "input::counter", "--ignored"])
        .env("COUNTER", format!("{mode} {keys}"))
        .env("WAYLAND_DISPLAY", display.socket());
    Ran::well(command.current_dir(folder));
    display
}

/// Each key's time, and that of the first frame whose colour counts it.
fn sighted(display: Simulator) -> Vec<(i64, i64)> {
    let frames = display.frames();
    let sight = |(count, key): (u32, u64)| {
        let counting = frames
            .iter()
            .filter(|it| it.pixel.unwrap_or(0) & 0xff >= count);
        let shown = counting.filter_map(|frame| frame.displayed).next()?;
        Some((key as i64, shown as i64))
    };
    (1..).zip(display.inputs()).filter_map(sight).collect()
}

/// A capture's summary, and each input that it matched, with its display time.
fn reported(path: &Path, of_layer: bool) -> (Summary, Vec<(i64, i64)>) {
    let capture = Capture::open(path).unwrap();
    let is_layers = |source| matches!(source, Source::Waypace | Source::External);
    let mut windows = capture.windows();
    let window = windows
        .find(|it| is_layers(it.summary().source) == of_layer)
        .unwrap();
    let matched = window.frames().filter_map(|it| it.input.zip(it.displayed));
    (window.summary(), matched.collect())
}

#[test]
fn the_capture_matches_each_key_to_the_frame_that_first_shows_it() {
    for (name, mode, flags) in [CASES[0], CASES[1], CASES[2]] {
        let folder = tempfile::tempdir().unwrap();
        let sighted = sighted(play(folder.path(), mode, flags, 12));
        let (_, matched) = reported(&folder.path().join("truth.jsonl"), false);
        assert!(!matched.is_empty(), "{name}");
        for pair in &matched {
            assert!(sighted.contains(pair), "{name}: {pair:?} in {sighted:?}");
        }
    }
}

/// `weston-ci/bench input` runs it.
#[test]
#[ignore = "it measures"]
fn figures() {
    println!(
        "Input to display at 60 Hz, in ms: the median, the 99th percentile, and the keys within 1 ms of the pixel"
    );
    for (name, mode, flags) in CASES {
        let folder = tempfile::tempdir().unwrap();
        let file = |name| folder.path().join(name);
        let sighted = sighted(play(folder.path(), mode, flags, 100));
        let mut latencies = Vec::from_iter(sighted.iter().map(|(key, shown)| shown - key));
        latencies.sort_unstable();
        let [median, worst] = [0.5, 0.99].map(|share: f64| {
            latencies[(latencies.len() as f64 * share).ceil() as usize - 1] as f64 / 1e6
        });
        println!("{name}\n  {:24}{median:6.1}{worst:6.1}", "the pixel");
        let mut captures = vec![("the simulator's capture", file("truth.jsonl"), false)];
        if flags.is_some() {
            let both = ["truth.jsonl", "own.jsonl"].map(|name| fs::read(file(name)).unwrap());
            fs::write(file("both.jsonl"), both.concat()).unwrap();
            captures.push(("joined with the layer's", file("both.jsonl"), true));
        }
        for (title, path, of_layer) in captures {
            let (summary, matched) = reported(&path, of_layer);
            let near = |(key, shown): &&(i64, i64)| {
                (sighted.iter()).any(|it| it.0 == *key && it.1.abs_diff(*shown) < 1_000_000)
            };
            let (right, spread) = (
                matched.iter().filter(near).count(),
                summary.input_latency_ms.unwrap(),
            );
            println!(
                "  {title:24}{:6.1}{:6.1}  {right} of {}",
                spread.p50,
                spread.p99,
                matched.len()
            );
        }
    }
}
