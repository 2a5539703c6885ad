//! From a frame's input sample to its display, for several programs in each way of running them.
//!
//! `figures latency PROGRAM WAY` plays one cell, on whatever display it finds. `LATENCY_PROGRAMS`
//! picks a table's rows, as in `2,spike`. `LATENCY_SCALE` makes each run so many times as long.
//! `LATENCY_SMALL=1` makes the window tiny, for the steady clock's slow processor.

use std::env;
use std::ops::Range;
use std::os::fd::AsFd;
use std::process::Command;
use std::thread::{sleep, spawn};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use crate::measure::heading;
use crate::pacer::{demo, figure};
use crate::support::game::{Game, Score, Threads};
use crate::support::vulkan::{Setup, layer_folder};
use crate::support::window::Window;

const PROGRAMS: [&str; 10] = [
    "2", "5-11", "20", "10+10", "d3d12", "spike", "loader", "fps30", "slow", "hiccup",
];

/// The columns. All but the first name a swapchain, and then what holds the program, if anything.
const WAYS: [&str; 7] = [
    "mesa",
    "own",
    "own-held",
    "own-extension",
    "driver",
    "driver-held",
    "driver-extension",
];

/// The frame at which a program finds the compositor slow, and for how long, if it does.
fn slow_spell(program: &str) -> Option<(u64, Duration)> {
    match program {
        "slow" => Some((180, Duration::from_millis(1500))),
        "hiccup" => Some((30, Duration::from_secs(3))),
        _ => None,
    }
}

/// A program, with the numbers of frames that a held run needs.
fn game(program: &str) -> Game {
    let mut game = Game::LIGHT;
    match program {
        "2" | "fps30" => {}
        "5-11" => (game.work, game.frames) = ((5.0, 11.0), 200),
        "20" => (game.work, game.warm_up, game.frames) = ((20.0, 20.0), 10, 70),
        "10+10" => {
            (game.work, game.threads) = ((10.0, 10.0), Threads::SecondStage(10.0));
            game.frames = 90;
        }
        "d3d12" => (game.threads, game.warm_up) = (Threads::Direct3d12, 120),
        "spike" => (game.spike, game.warm_up, game.frames) = (Some((140, 12.0)), 300, 1000),
        "loader" => game.threads = Threads::Loader,
        "slow" => (game.warm_up, game.frames) = (120, 660),
        // Four images absorb such spikes, unless the slow spell has cost the window its queue.
        "hiccup" => (game.spike, game.warm_up, game.frames) = (Some((20, 45.0)), 300, 300),
        _ => panic!("no program is called {program}: there are {PROGRAMS:?}"),
    }
    game
}

/// Whether a cell says anything that its neighbours do not.
fn is_played(program: &str, way: &str) -> bool {
    match program {
        "2" => true,
        "slow" => way.ends_with("held"),
        "hiccup" => !way.contains('-'),
        "5-11" | "20" | "10+10" => !way.starts_with("driver") || way == "driver-held",
        _ => way != "mesa" && !way.ends_with("extension"),
    }
}

/// The compositor's process, if it is the harness's. Nobody's desktop is to be stopped.
fn compositor_of(window: &Window) -> Pid {
    env::var_os("WAYPACE_CI_COMPOSITOR").expect("a slow spell needs weston-ci/run");
    let backend = window.connection.backend();
    let peer = rustix::net::sockopt::socket_peercred(backend.poll_fd().as_fd());
    peer.unwrap().pid
}

/// Stops and continues the compositor every 8 ms.
fn slow_down(compositor: Pid, length: Duration) {
    let start = Instant::now();
    while start.elapsed() < length {
        for signal in [Signal::STOP, Signal::CONT] {
            kill_process(compositor, signal).unwrap();
            sleep(Duration::from_millis(8));
        }
    }
}

/// Plays with a slow spell from frame `first` on, and says when that was.
fn play_through_a_slow_spell(
    game: &Game,
    setup: Setup,
    (first, length): (u64, Duration),
) -> (Score, Range<u64>) {
    let mut window = Window::open();
    let (compositor, mut spell) = (compositor_of(&window), None);
    let score = game.play_with(&mut window, setup, |id, now| {
        if id == first {
            spell = Some((now, spawn(move || slow_down(compositor, length))));
        }
    });
    let (start, thread) = spell.unwrap();
    thread.join().unwrap();
    (score, start..start + length.as_nanos() as u64)
}

/// Gives this process the settings of a cell.
fn configure(program: &str, way: &str) {
    assert!(WAYS.contains(&way), "{way} is not one of {WAYS:?}");
    let layer = env::var("VK_ADD_LAYER_PATH");
    let layer = layer.unwrap_or_else(|_| layer_folder().to_str().unwrap().into());
    for (applies, name, value) in [
        (true, "VK_ADD_LAYER_PATH", &*layer),
        (way.starts_with("driver"), "WAYPACE_BUFFERS", "driver"),
        (way.ends_with("held"), "WAYPACE_LOW_LATENCY", "on"),
        (program == "fps30", "WAYPACE_FPS", "30"),
    ] {
        if applies {
            // SAFETY: the process has no other thread yet.
            unsafe { env::set_var(name, value) };
        }
    }
}

/// Plays one cell. The layer reads its settings once, so each cell needs a process of its own.
pub fn cell(program: &str, way: &str) {
    configure(program, way);
    let mut game = game(program);
    game.reflex = way.ends_with("extension");
    // A held run needs time to find the deadline. A plain one only fills its queue.
    if !way.contains('-') && slow_spell(program).is_none() {
        game.warm_up = 10;
        game.frames = if game.spike.is_some() { 420 } else { 60 };
    }
    if env::var_os("LATENCY_SMALL").is_some() {
        game.size = (64, 36);
    }
    let scale = env::var("LATENCY_SCALE").map_or(1, |scale| scale.parse().unwrap());
    (game.warm_up, game.frames) = (game.warm_up * scale, game.frames * scale);
    let setup = match way {
        "mesa" => Setup::plain(),
        _ => Setup::plain().on_layer(),
    };
    let (Score { played, loads, .. }, spell) = match slow_spell(program) {
        Some(spell) => play_through_a_slow_spell(&game, setup, spell),
        None => (game.play(&mut Window::open(), setup), 0..0),
    };
    if program == "slow" {
        return match played.recovery(&spell) {
            Some(seconds) => println!("back after {seconds:.1} s"),
            None => println!("not back at the end"),
        };
    }
    let (latency, rate, repeats) = (played.latency(0.5), played.rate(), played.repeats());
    let loads = loads.map_or(String::new(), |loads| format!(", {loads:.0} loads/s"));
    println!("{latency:.1} ms, {rate:.1} fps, {repeats:.0}‰{loads}");
}

/// Prints one display's table. A cell has the median latency, the rate and the repeats.
pub fn run(display: &str) {
    heading(&format!("{display} | {} | pacer", WAYS.join(" | ")));
    let chosen = env::var("LATENCY_PROGRAMS").unwrap_or_else(|_| PROGRAMS.join(","));
    for program in chosen.split(',') {
        print!("| {program} |");
        for way in WAYS {
            if !is_played(program, way) {
                print!(" |");
                continue;
            }
            let mut child = Command::new(env::current_exe().unwrap());
            let output = child.args(["latency", program, way]).output().unwrap();
            // Headless Mutter never shows a timed commit when idle, and Mesa's FIFO makes them.
            if way == "mesa" && String::from_utf8_lossy(&output.stderr).contains("TIMEOUT") {
                print!(" stalls |");
                continue;
            }
            assert!(output.status.success(), "{output:?}");
            print!(" {} |", String::from_utf8_lossy(&output.stdout).trim());
        }
        if program == PROGRAMS[0] {
            let summary = demo(program, &["--frames=200"]);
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
