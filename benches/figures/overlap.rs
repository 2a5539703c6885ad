//! Games that work on both the CPU and the GPU, on our swapchain and on Mesa's.
//!
//! `figures overlap DISPLAY` prints the rows of `sim` or of `proxy`, and `figures overlap PROGRAM
//! WAY` plays one cell on whatever display it finds.

use std::env;
use std::process::Command;

use ash::vk;
use waypace::profile::Capture;

use crate::measure::Sample;
use crate::support::game::Game;
use crate::support::program::{Ran, waypace};
use crate::support::vulkan::Setup;
use crate::support::window::Window;

/// Each program, with the ways to run it. The first way is the one to compare the others with.
const PROGRAMS: [(&str, &[&str]); 3] = [
    ("8+8", &["mesa", "waiting", "own"]),
    ("10+10", &["mesa", "own"]),
    ("2+20", &["own", "held", "mesa"]),
];

/// Its name gives the milliseconds of a frame on the CPU and on the GPU.
fn game(program: &str) -> Game {
    let (cpu, gpu, mode, frames) = match program {
        "8+8" => (8.0, 8.0, vk::PresentModeKHR::MAILBOX, 120),
        "10+10" => (10.0, 10.0, vk::PresentModeKHR::FIFO, 90),
        "2+20" => (2.0, 20.0, vk::PresentModeKHR::FIFO, 90),
        _ => panic!("no program is called {program}: there are {PROGRAMS:?}"),
    };
    Game {
        work: (cpu, cpu),
        gpu_work: gpu,
        mode,
        warm_up: 30,
        frames,
        ..Game::LIGHT
    }
}

/// Prints the rate, and then the rest of a row.
fn cell(program: &str, way: &str) {
    let folder = tempfile::tempdir().unwrap();
    let capture = folder.path().join("capture.jsonl");
    // SAFETY: the process has no other thread yet.
    unsafe {
        // `waypace run` has turned on a layer of its own.
        env::remove_var("VK_INSTANCE_LAYERS");
        env::remove_var("VK_LOADER_LAYERS_ENABLE");
        env::set_var("WAYPACE_CAPTURE", &capture);
        match way {
            "waiting" => env::set_var("WAYPACE_DISABLE", "waypace_commit_fence_v1"),
            "held" => env::set_var("WAYPACE_LOW_LATENCY", "on"),
            _ => assert!(["mesa", "own"].contains(&way), "no way is called {way}"),
        }
    }
    let (game, is_ours) = (game(program), way != "mesa");
    let setup = match is_ours {
        true => Setup::plain().on_layer(),
        false => Setup::plain(),
    };
    let renders = game.play(&mut Window::open(), setup).renders;
    let millis = |from: u64, to: u64| (to as i64 - from as i64) as f64 / 1e6;
    let whole = millis(renders[0].ended, renders[renders.len() - 1].ended);
    let length = Sample::from_iter(renders.iter().map(|it| it.length));
    let latency = Sample::from_iter(renders.iter().map(|it| millis(it.input, it.ended)));
    let rate = (renders.len() - 1) as f64 * 1e3 / whole;
    // Unlike the rate, this does not depend on how well the load was scaled.
    let busy = renders[1..].iter().map(|it| it.length).sum::<f64>() * 100.0 / whole;
    print!("{rate} {length:.1} | {busy:.1} | {latency:.1} |");
    if is_ours {
        let capture = Capture::open(&capture).unwrap();
        let frames = capture.busiest_window().unwrap().frames();
        let pairs = frames.skip(game.warm_up).zip(&renders);
        let errors = pairs.map(|(frame, it)| millis(it.ended, frame.rendered.unwrap() as u64));
        print!(" {:.2}", Sample::from_iter(errors));
    }
}

fn rows(display: &str) {
    let folder = tempfile::tempdir().unwrap();
    let capture = folder.path().join("capture.jsonl");
    let wrapper = || -> Command {
        match display {
            "sim" => waypace(&["sim", "--"]),
            "proxy" => waypace(&["run", "--proxy", "-o", capture.to_str().unwrap(), "--"]),
            _ => panic!("the displays are sim and proxy, and not {display}"),
        }
    };
    for (program, ways) in PROGRAMS {
        let mut first = None;
        for way in ways {
            let mut cell = wrapper();
            cell.arg(env::current_exe().unwrap());
            let output = Ran::well(cell.args(["overlap", program, way])).out;
            let (rate, rest) = output.split_once(' ').unwrap();
            let rate: f64 = rate.parse().unwrap();
            let ratio = rate / *first.get_or_insert(rate);
            println!("| {display} | {program} | {way} | {rate:.1} | {ratio:.2} | {rest} |");
        }
    }
}

pub fn main(arguments: &[&str]) {
    match *arguments {
        [display] => rows(display),
        [program, way] => cell(program, way),
        _ => panic!("overlap does not take {arguments:?}"),
    }
}
