//! From the start of a frame's work to its display, for one plain program in each way of running it.

use std::process::Command;

use crate::pacer::{demo, figure};
use crate::support::game::Game;
use crate::support::vulkan::Setup;
use crate::support::window::Window;

/// A row's name, its game's work and second stage, and how many frames are timed in a held run.
type Load = (&'static str, (f64, f64), Option<f64>, usize);

const LOADS: [Load; 4] = [
    ("2", (2.0, 2.0), None, 240),
    ("5–11", (5.0, 11.0), None, 200),
    ("20", (20.0, 20.0), None, 70),
    ("10+10", (10.0, 10.0), Some(10.0), 90),
];

/// The columns, each with its settings. The first two are not held.
const WAYS: [(&str, &[(&str, &str)]); 5] = [
    ("mesa", &[]),
    ("layer", &[]),
    ("held", &[("WAYPACE_LOW_LATENCY", "on")]),
    ("extension", &[]),
    (
        "driver",
        &[("WAYPACE_LOW_LATENCY", "on"), ("WAYPACE_BUFFERS", "driver")],
    ),
];

/// Plays one cell of the table. The settings are read once, so each has a process of its own.
pub fn cell(load: &str, way: &str) {
    let (_, work, second_stage, frames) = *LOADS.iter().find(|row| row.0 == load).unwrap();
    // A held run needs time to find the deadline. A plain one only fills its queue.
    let (warm_up, frames) = match way {
        _ if work.0 > 16.0 => (10, frames),
        "mesa" | "layer" => (10, 50),
        _ => (60, frames),
    };
    let scale = std::env::var("LATENCY_SCALE").map_or(1, |scale| scale.parse().unwrap());
    let game = Game {
        // The size of `waypace demo`.
        size: (480, 270),
        work,
        second_stage,
        reflex: way == "extension",
        warm_up: warm_up * scale,
        frames: frames * scale,
    };
    let setup = match way {
        "mesa" => Setup::plain(),
        _ => Setup::plain().on_layer(),
    };
    let played = game.play(&mut Window::open(), setup);
    let (latency, rate) = (played.latency(0.5), played.rate());
    match work.1 + second_stage.unwrap_or(0.0) > 16.0 {
        true => print!("{latency:.1} ms, {rate:.1} fps"),
        false => print!("{latency:.1} ms, {:.1}%", played.repeated()),
    }
}

pub fn run(compositor: &str) {
    for (load, ..) in LOADS {
        print!("| {compositor} | {load} |");
        // The lightest load tells the most of the driver's swapchain, and of the pacer.
        let is_lightest = load == LOADS[0].0;
        for (way, settings) in WAYS {
            if way == "driver" && !is_lightest {
                print!(" |");
                continue;
            }
            let mut child = Command::new(std::env::current_exe().unwrap());
            child
                .args(["latency", load, way])
                .envs(settings.iter().copied());
            let output = child.output().unwrap();
            // Headless Mutter never shows a timed commit when idle, and Mesa's FIFO makes them.
            if way == "mesa" && String::from_utf8_lossy(&output.stderr).contains("TIMEOUT") {
                print!(" stalls |");
                continue;
            }
            assert!(output.status.success(), "{output:?}");
            print!(" {} |", String::from_utf8_lossy(&output.stdout));
        }
        if is_lightest {
            let summary = demo(load, &["--frames=200"]);
            print!(" {:.1} ms", figure(&summary, "latency", "ms from"));
        }
        println!(" |");
    }
}

pub fn main(arguments: &[&str]) {
    match *arguments {
        [compositor] => run(compositor),
        [load, way] => cell(load, way),
        _ => panic!("latency does not take {arguments:?}"),
    }
}
