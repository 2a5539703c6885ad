//! The frame loop, and the pacer beside plain FIFO by `waypace demo`.

mod cost;
mod examples;

use std::process::Command;

use crate::measure::{Sample, heading};

/// The number that stands before `unit` on the summary's line for `name`.
pub fn figure(summary: &str, name: &str, unit: &str) -> f64 {
    let line = summary
        .lines()
        .find(|line| line.starts_with(name))
        .expect(summary);
    let before = line.split_once(unit).expect(summary).0;
    before
        .split_whitespace()
        .next_back()
        .unwrap()
        .parse()
        .unwrap()
}

pub fn demo(load: &str, more: &[&str]) -> String {
    let mut command = Command::new(env!("CARGO_BIN_EXE_waypace"));
    let output = command
        .args(["demo", "--quiet", "--load", load])
        .args(more)
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

pub fn main(arguments: &[&str]) {
    match arguments {
        ["cost"] => cost::run(),
        ["examples", folder, cases @ ..] => cases.iter().for_each(|it| examples::run(folder, it)),
        _ => beside_fifo(),
    }
}

fn beside_fifo() {
    heading("Work | Measure | Pacer | Plain FIFO | Ratio");
    for (load, measure, name, unit) in [
        (
            "14-20",
            "changes of cadence in 400 frames",
            "interval",
            "changes",
        ),
        ("1", "ms from start to display", "latency", "ms from"),
    ] {
        let runs: Vec<_> = (0..3)
            .map(|_| {
                [&["--frames=400"][..], &["--frames=400", "--plain"]]
                    .map(|more| figure(&demo(load, more), name, unit))
            })
            .collect();
        let [paced, plain] = [0, 1].map(|side| {
            runs.iter()
                .map(|run| run[side])
                .collect::<Sample>()
                .median()
        });
        println!(
            "| {load} ms | {measure} | {paced:.1} | {plain:.1} | {:.2} |",
            paced / plain
        );
    }
}
