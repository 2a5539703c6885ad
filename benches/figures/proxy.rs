//! What `waypace run --proxy` costs a program. Runs with and without it take turns.

use std::process::Command;
use std::time::Duration;

use crate::measure::{Sample, heading, timed};
use crate::support::program::waypace;
use crate::support::proxy::Proxy;
use crate::support::window::Window;

const ROUNDS: usize = 11;

fn round_trips() {
    let compositor = std::env::var_os("WAYLAND_DISPLAY").unwrap();
    let mut proxy = Proxy::start(compositor.as_ref(), None);
    let mut windows = [Window::open(), proxy.window()];
    let buffers = windows.each_ref().map(|window| window.buffer(64, 0));

    heading("Round trip, µs | No proxy | Proxy | Added at the median | At the 99th percentile");
    for (label, commits, pause) in [
        ("one after another", false, 0),
        ("after 2 ms of sleep", false, 2),
        ("with a frame, after 2 ms of sleep", true, 2),
    ] {
        let mut times = [Vec::new(), Vec::new()];
        for turn in 0..4000 {
            let side = turn / 100 % 2;
            let window = &mut windows[side];
            std::thread::sleep(Duration::from_millis(pause));
            if commits {
                window.surface.attach(Some(&buffers[side]), 0, 0);
                window.surface.commit();
            }
            times[side].push(timed(|| window.roundtrip()).1);
        }
        let [direct, behind] = times.map(Sample::from_iter);
        let [median, tail] = [0.5, 0.99].map(|share| behind.at(share) - direct.at(share));
        println!("| {label} | {direct:.0} | {behind:.0} | {median:.0} | {tail:.0} |");
    }
    drop((buffers, windows));
    proxy.end();
}

/// The frames a second of an unthrottled OpenGL program, by its own count.
fn glmark2(mut wrapper: Command, size: &str) -> f64 {
    let scene = ["--size", size, "--benchmark", "build:duration=2"];
    let output = wrapper.arg("glmark2-wayland").args(scene).output().unwrap();
    let text = String::from_utf8_lossy(&output.stdout);
    let time = (text.split_once("FrameTime: ")).and_then(|(_, rest)| rest.split(' ').next());
    1000.0 / time.expect(&text).parse::<f64>().unwrap()
}

fn frame_rates(capture: &str) {
    heading("glmark2, frames a second | No proxy | Proxy | Ratio");
    for size in ["1920x1080", "800x600"] {
        let rounds = Vec::from_iter((0..ROUNDS).map(|round| {
            let mut rates = [0.0; 2];
            for side in [round % 2, 1 - round % 2] {
                let wrapper = match side {
                    0 => Command::new("env"),
                    _ => waypace(&["run", "--proxy", "-o", capture, "--"]),
                };
                rates[side] = glmark2(wrapper, size);
            }
            [rates[0], rates[1], rates[1] / rates[0]]
        }));
        let [direct, behind, ratio] =
            [0, 1, 2].map(|column| Sample::from_iter(rounds.iter().map(|round| round[column])));
        println!("| {size} | {direct:.0} | {behind:.0} | {ratio:.3} |");
    }
}

pub fn main(_arguments: &[&str]) {
    let folder = tempfile::tempdir().unwrap();
    let capture = folder.path().join("capture.jsonl");
    round_trips();
    frame_rates(capture.to_str().unwrap());
}
