//! The simulator beside Weston on DRM. Both run on the steady clock, so they differ only in kind.

use std::process::{Command, Stdio, exit};

use crate::accuracy::on_stage;
use crate::measure::heading;
use crate::support::game::Game;
use crate::support::program::waypace;
use crate::support::vulkan::Setup;
use crate::support::window::Window;

/// How far apart the two may be, in milliseconds.
const TOLERANCE: f64 = 1.0;

/// Each has a process of its own, since the settings are read once.
const PROGRAMS: [&str; 4] = ["FIFO", "film", "cadence", "hold"];

/// Prints a program's figures, each as a name, a tab and milliseconds.
fn play(program: &str) {
    let print = |name: &str, millis: f64| println!("{name}\t{millis}");
    match program {
        "film" => on_stage(|stage| {
            let lateness = stage.film(true);
            print("least lateness", lateness.at(0.0));
            print("median lateness", lateness.median());
            print("most lateness", lateness.at(1.0));
        }),
        "cadence" => on_stage(|stage| {
            let errors = stage.cadence(true);
            print("median error of an interval", errors.median());
            print("99% error", errors.at(0.99));
        }),
        _ => {
            let game = Game {
                frames: 120,
                ..Game::LIGHT
            };
            let score = game.play(&mut Window::open(), Setup::plain().on_layer());
            print("mean interval", 1e3 / score.played.rate());
            print("median latency", score.played.latency(0.5));
        }
    }
}

fn figures(mut wrapper: Command, program: &str) -> Vec<(String, f64)> {
    wrapper.arg(std::env::current_exe().unwrap());
    wrapper.args(["steady", "play", program]);
    wrapper.envs((program == "hold").then_some(("WAYPACE_LOW_LATENCY", "on")));
    let output = wrapper.stderr(Stdio::inherit()).output().unwrap();
    assert!(output.status.success(), "{program} failed: {output:?}");
    let figure = |line: &str| {
        let (name, millis) = line.split_once('\t').unwrap();
        (name.to_owned(), millis.parse().unwrap())
    };
    let text = String::from_utf8(output.stdout).unwrap();
    text.lines().map(figure).collect()
}

fn compare(hertz: &str, programs: &[&str]) {
    heading(&format!(
        "At {hertz} Hz | Figure, ms | Weston on DRM | `sim --like weston` | Difference"
    ));
    let mut agree = true;
    for program in programs {
        let simulator = waypace(&["sim", "--like", "weston", "--refresh", hertz, "--"]);
        let real = figures(Command::new("env"), program);
        for ((name, real), (_, simulated)) in real.into_iter().zip(figures(simulator, program)) {
            let difference = simulated - real;
            agree &= difference.abs() <= TOLERANCE;
            println!("| {program} | {name} | {real:.2} | {simulated:.2} | {difference:+.2} |");
        }
    }
    if !agree {
        eprintln!("the simulator is more than {TOLERANCE} ms from Weston");
        exit(1);
    }
}

pub fn main(arguments: &[&str]) {
    match *arguments {
        ["play", program] => play(program),
        ["compare", hertz] => compare(hertz, &PROGRAMS),
        ["compare", hertz, ref programs @ ..]
            if programs.iter().all(|it| PROGRAMS.contains(it)) =>
        {
            compare(hertz, programs);
        }
        _ => panic!("steady does not take {arguments:?}; the programs are {PROGRAMS:?}"),
    }
}
