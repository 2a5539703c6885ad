//! The GPU's time: how true it is, what it says limits a game, and what recording it costs.
//!
//! Each game is this program again, under `waypace sim`.

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, thread};

use ash::vk;
use serde_json::Value;

use crate::measure::{Sample, clock, heading};
use crate::support::capture::Capture;
use crate::support::game::Game;
use crate::support::program::{Ran, waypace};
use crate::support::vulkan::{Errand, FrameSpec, Setup};
use crate::support::window::Window;

/// How a game runs, its milliseconds on the CPU and on the GPU, and what then limits it.
const GAMES: [(&str, u32, u32, &str); 25] = [
    ("free", 3, 1, "cpu"),
    ("free", 10, 1, "cpu"),
    ("free", 10, 6, "cpu"),
    ("fifo", 30, 1, "cpu"),
    ("fifo", 30, 20, "cpu"),
    ("free", 1, 3, "gpu"),
    ("free", 1, 10, "gpu"),
    ("free", 6, 10, "gpu"),
    ("fifo", 1, 30, "gpu"),
    ("fifo", 20, 30, "gpu"),
    ("free-in-turn", 1, 1, "both"),
    ("free-in-turn", 3, 10, "both"),
    ("fifo-in-turn", 10, 10, "both"),
    ("fifo-in-turn", 30, 10, "both"),
    ("fifo-in-turn", 30, 30, "both"),
    ("fifo", 1, 1, "display"),
    ("fifo", 1, 12, "display"),
    ("fifo", 12, 1, "display"),
    ("fifo", 10, 10, "display"),
    ("fifo-in-turn", 5, 5, "display"),
    ("free-limited", 1, 1, "limit"),
    ("fifo-limited", 1, 30, "limit"),
    ("fifo-limited", 30, 1, "limit"),
    ("fifo-limited", 30, 30, "limit"),
    ("fifo-in-turn-limited", 10, 10, "limit"),
];
const LIMIT: u32 = 20;
const SUBMITS: usize = 20;

/// Plays for a second and a half, and prints each frame's length by its own timestamps.
fn play(way: &str, cpu: f64, gpu: f64) {
    let (in_turn, is_fifo) = (way.contains("in-turn"), way.contains("fifo"));
    let interval = match way.contains("limited") {
        true => 1e3 / f64::from(LIMIT),
        false if in_turn => cpu + gpu,
        false => cpu.max(gpu),
    };
    let game = Game {
        size: (64, 36),
        work: (cpu, cpu),
        gpu_work: gpu,
        in_turn,
        mode: [vk::PresentModeKHR::MAILBOX, vk::PresentModeKHR::FIFO][usize::from(is_fifo)],
        warm_up: 1,
        frames: (1600.0 / interval.max(if is_fifo { 16.7 } else { 0.0 })) as usize,
        ..Game::LIGHT
    };
    let renders = game
        .play(&mut Window::open(), Setup::plain().on_layer())
        .renders;
    renders.iter().for_each(|it| println!("{}", it.length));
}

/// A game with many submits, whose CPU work alone allows 144 fps. Prints its rate, and the
/// microseconds of CPU time for each submit: its own thread's, and the whole process's.
fn submit_often() {
    const FRAMES: usize = 288;
    let (mut window, gpu) = (Window::open(), Setup::plain().on_layer().start());
    let surface = gpu.surface(&window);
    let mut chain = surface.chain(
        &surface
            .info(64, 36)
            .present_mode(vk::PresentModeKHR::MAILBOX),
    );
    let (errand, mut in_submits) = (Errand::new(&gpu), 0);
    let mut frames = |count| {
        for _ in 0..count {
            window.pump();
            thread::sleep(Duration::from_micros(6700));
            let before = clock(libc::CLOCK_THREAD_CPUTIME_ID);
            (1..SUBMITS).for_each(|_| gpu.submit(errand.batch(), vk::Fence::null()).unwrap());
            in_submits += clock(libc::CLOCK_THREAD_CPUTIME_ID) - before;
            chain.frame(&FrameSpec::default()).unwrap();
        }
        std::mem::take(&mut in_submits) as f64 / 1e3 / (count * (SUBMITS - 1)) as f64
    };
    frames(20);
    let (start, before) = (Instant::now(), clock(libc::CLOCK_PROCESS_CPUTIME_ID));
    let own = frames(FRAMES);
    let all = (clock(libc::CLOCK_PROCESS_CPUTIME_ID) - before) as f64 / 1e3;
    let rate = FRAMES as f64 / start.elapsed().as_secs_f64();
    println!("{rate}\n{own}\n{}", all / (FRAMES * SUBMITS) as f64);
}

fn simulated(refresh: &str, capture: Option<&Path>, job: &[&str]) -> Command {
    let mut command = waypace(&["sim", "--refresh", refresh, "--", "env"]);
    command.args(capture.map(|path| format!("WAYPACE_CAPTURE={}", path.display())));
    command
        .arg(env::current_exe().unwrap())
        .arg("gpu")
        .args(job);
    command
}

fn numbers(command: &mut Command) -> Vec<f64> {
    let output = Ran::well(command).out;
    output.lines().map(|it| it.parse().unwrap()).collect()
}

fn answers(folder: &Path) {
    heading(
        "Game | CPU+GPU, ms | Right | Answer | CPU time | GPU time | Frames a second | Busy time's error, ms | Within 0.2 ms or 3%, %",
    );
    let mut right = 0;
    for (place, (way, cpu, gpu, expected)) in GAMES.into_iter().enumerate() {
        let path = folder.join(place.to_string());
        let mut game = simulated(
            "60",
            Some(&path),
            &[way, &cpu.to_string(), &gpu.to_string()],
        );
        game.envs(
            way.contains("limited")
                .then(|| ("WAYPACE_FPS", LIMIT.to_string())),
        );
        let (own, busy) = (numbers(&mut game), Capture::of(&path).each("gpu_busy"));
        let errors = own.iter().zip(&busy[1..]).map(|(own, busy)| {
            let error = busy.as_f64().unwrap_or(f64::INFINITY) / 1e6 - own;
            (error, error.abs() / (0.03 * own).max(0.2))
        });
        let within = Sample::from_iter(errors.clone().map(|it| it.1)).percent(|it| it <= 1.0);
        let errors = Sample::from_iter(errors.map(|it| it.0));
        let report = Ran::well(waypace(&["report", "--json"]).arg(&path)).out;
        let window = &serde_json::from_str::<Value>(&report).unwrap()["windows"][0];
        let figure = |value: &Value| value.as_f64().unwrap_or(f64::NAN);
        let [cpu_time, gpu_time] =
            ["cpu_time_ms", "gpu_time_ms"].map(|it| figure(&window[it]["p50"]));
        let (answer, rate) = (
            window["limited_by"].as_str().unwrap_or("unknown"),
            figure(&window["presented_fps"]),
        );
        right += usize::from(answer == expected);
        println!(
            "| {way} | {cpu}+{gpu} | {expected} | {answer} | {cpu_time:.1} | {gpu_time:.1} | {rate:.1} | {errors:.3} | {within:.0} |"
        );
    }
    println!("\n{right} of {} answers are right.", GAMES.len());
}

fn cost(folder: &Path) {
    let pairs = [0, 1, 2, 3, 4].map(|round| {
        let path = folder.join(format!("cost{round}"));
        let pair = [None, Some(&*path)]
            .map(|capture| numbers(&mut simulated("144", capture, &["submits"])));
        assert!(
            Capture::of(&path)
                .each("gpu_busy")
                .iter()
                .all(Value::is_u64)
        );
        pair
    });
    heading("20 submits a frame | Not recorded | Recorded | Ratio");
    let rows = [
        "Frames a second",
        "CPU time in a submit, µs",
        "The process's CPU time for each submit, µs",
    ];
    for (place, row) in rows.into_iter().enumerate() {
        let [plain, recorded] =
            [0, 1].map(|way| Sample::from_iter(pairs.iter().map(|it| it[way][place])));
        let ratio = Sample::from_iter(pairs.iter().map(|it| it[1][place] / it[0][place]));
        println!("| {row} | {plain:.1} | {recorded:.1} | {ratio:.3} |");
    }
}

pub fn main(arguments: &[&str]) {
    let folder = tempfile::tempdir().unwrap();
    match *arguments {
        ["answers"] => answers(folder.path()),
        ["cost"] => cost(folder.path()),
        ["submits"] => submit_often(),
        [way, cpu, gpu] => play(way, cpu.parse().unwrap(), gpu.parse().unwrap()),
        _ => panic!("gpu does not take {arguments:?}"),
    }
}
