//! One program makes the same calls on the driver's own WSI and on the layer.
//!
//! Whatever works on the driver must work on the layer, and give the same facts. `docs/programs.md`
//! says how to choose another seed, some of the cases, or another build of the layer.
#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "each is a Vulkan call on handles that the case owns"
)]

mod case;
mod creation;
mod habits;
mod orders;
mod queries;
mod results;
mod runner;
mod targets;
mod verdict;

use test_kit as support;

use std::{env, thread};

use case::Case;
use runner::Side;

fn seed() -> u64 {
    env::var("DIFFERENTIAL_SEED").map_or(1, |seed| seed.parse().expect("a number as the seed"))
}

fn all_cases() -> Vec<Case> {
    let only = env::var("DIFFERENTIAL_ONLY").unwrap_or_default();
    let mut cases = [
        creation::cases(seed()),
        queries::cases(),
        habits::cases(),
        orders::cases(seed()),
        results::cases(),
        targets::cases(),
    ]
    .into_iter()
    .flatten()
    .collect::<Vec<_>>();
    cases.retain(|case| case.name.contains(&only));
    assert!(!cases.is_empty(), "no case has {only:?} in its name");
    cases
}

#[test]
#[ignore = "the test below runs it, once for each side"]
fn program() {
    runner::serve(&all_cases());
}

#[test]
fn what_works_on_the_drivers_wsi_works_on_the_layer() {
    let cases = &all_cases();
    let [driver, layers @ ..] = thread::scope(|scope| {
        Side::ALL
            .map(|side| scope.spawn(move || runner::run(side, cases)))
            .map(|thread| thread.join().unwrap())
    });

    let mut faults = Vec::new();
    for (place, case) in cases.iter().enumerate() {
        let peer = driver[place].as_ref();
        if let Some(peer) = peer.filter(|peer| !peer.finished()) {
            println!(
                "the driver does not finish {}: {:?}",
                case.name, peer.ending
            );
        }
        for (side, transcripts) in Side::ALL[1..].iter().zip(&layers) {
            let ours = transcripts[place].as_ref().expect("a run of each case");
            let fault = verdict::fault(peer, ours);
            faults.extend(fault.map(|fault| format!("{side:?}, {}: {fault}", case.name)));
        }
    }

    // A driver that finished nothing would excuse everything.
    let tried = driver.iter().flatten().count();
    let finished = driver.iter().flatten().filter(|peer| peer.finished());
    let finished = finished.count();
    println!(
        "{} cases; the driver finished {finished} of the {tried} that it can run",
        cases.len()
    );
    assert!(faults.is_empty(), "seed {}:\n{}", seed(), faults.join("\n"));
    assert!(finished * 10 >= tried * 9, "the driver is no peer");
}
