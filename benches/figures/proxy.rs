//! What `waypace run --proxy` costs a program. Runs with and without it take turns.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::measure::{Sample, heading, timed};
use crate::support::window::{Window, connect_to};

const ROUNDS: usize = 11;

fn behind_proxy(capture: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_waypace"));
    command
        .args(["run", "--proxy", "-o"])
        .arg(capture)
        .arg("--");
    command.stderr(Stdio::null());
    command
}

fn round_trips(capture: &Path) {
    let mut proxy = behind_proxy(capture)
        .args([
            "sh",
            "-c",
            "echo $XDG_RUNTIME_DIR/$WAYLAND_DISPLAY; exec cat",
        ])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let socket = BufReader::new(proxy.stdout.take().unwrap()).lines().next();
    let behind = connect_to(socket.unwrap().unwrap().as_ref());
    let mut windows = [Window::open(), Window::on(behind)];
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
    assert!(proxy.wait().unwrap().success());
}

/// The frames a second of an unthrottled OpenGL program, by its own count.
fn glmark2(mut wrapper: Command, size: &str) -> f64 {
    let scene = ["--size", size, "--benchmark", "build:duration=2"];
    let output = wrapper.arg("glmark2-wayland").args(scene).output().unwrap();
    let text = String::from_utf8_lossy(&output.stdout);
    let time = (text.split_once("FrameTime: ")).and_then(|(_, rest)| rest.split(' ').next());
    1000.0 / time.expect(&text).parse::<f64>().unwrap()
}

fn frame_rates(capture: &Path) {
    heading("glmark2, frames a second | No proxy | Proxy | Ratio");
    for size in ["1920x1080", "800x600"] {
        let rounds = Vec::from_iter((0..ROUNDS).map(|round| {
            let mut rates = [0.0; 2];
            for side in [round % 2, 1 - round % 2] {
                let wrapper = match side {
                    0 => Command::new("env"),
                    _ => behind_proxy(capture),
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

pub fn run() {
    let folder = tempfile::tempdir().unwrap();
    let capture = folder.path().join("capture.jsonl");
    round_trips(&capture);
    frame_rates(&capture);
}
