//! The board: each way of pacing, raced against the same game without waypace.
//!
//! A [`Cell`] is a way, a presenter, a display and a kind of work. This process starts a
//! compositor for each display. Under it, another runs that display's races, and each game
//! is a third, since a layer reads its settings once.

mod cell;
mod egl;
mod game;
mod judge;
mod race;
mod screen;

use std::env;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio, exit};

use self::cell::{Cell, DISPLAYS};
use crate::measure::heading;

const PACKAGES: &str = "mangohud,libegl-dev,libegl-mesa0,libgles-dev,libgl1-mesa-dri";

/// The cells that the command line names.
fn choose(words: &[&str]) -> Result<Vec<Cell>, String> {
    let number = |word: &str| {
        word.parse()
            .map_err(|_| format!("sample takes a count and a seed, not {word}"))
    };
    match *words {
        [] => Ok(Cell::board()),
        ["sample", count] => choose(&["sample", count, "1"]),
        ["sample", count, seed] => {
            let mut cells = cell::shuffled(Cell::board(), number(seed)?);
            cells.truncate(number(count)? as usize);
            Ok(cells)
        }
        _ => {
            let cells: Result<Vec<_>, _> = words.iter().map(|word| Cell::named(word)).collect();
            Ok(cells?.concat())
        }
    }
}

/// Races the cells of one display, and gives each one's row with how badly it lost.
fn rows_on(harness: &str, compositor: &str, cells: &[String]) -> Vec<(f64, String)> {
    let mut child = Command::new(harness)
        .args(["--compositor", compositor, "--with", PACKAGES, "--"])
        .arg(env::current_exe().unwrap())
        .args(["board", "race"])
        .args(cells)
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let rows = Vec::from_iter(lines.map(|line| {
        let line = line.unwrap();
        let (excess, row) = line.split_once(' ').unwrap();
        eprintln!("{row}");
        (excess.parse().unwrap(), row.to_owned())
    }));
    let is_whole = child.wait().unwrap().success() && rows.len() == cells.len();
    assert!(is_whole, "the races on {compositor} broke off");
    rows
}

fn run(harness: &str, words: &[&str]) -> Result<bool, String> {
    let (cells, mut rows) = (choose(words)?, Vec::new());
    for display in DISPLAYS {
        let on_it = cells.iter().filter(|cell| cell.display == display);
        let names = Vec::from_iter(on_it.map(Cell::to_string));
        if !names.is_empty() {
            rows.extend(rows_on(harness, display.compositor(), &names));
        }
    }
    rows.sort_by(|a, b| b.0.total_cmp(&a.0));
    heading(race::COLUMNS);
    rows.iter().for_each(|row| println!("{}", row.1));
    let won = rows.iter().filter(|row| row.0 <= 0.0).count();
    println!("\n{won} of {} cells reach every target.", rows.len());
    Ok(won == rows.len())
}

pub fn main(arguments: &[&str]) {
    let cell = |name: &&str| Cell::named(name).unwrap()[0];
    match arguments {
        ["play", name, side] => game::play(cell(name), side),
        ["race", names @ ..] => race::run(names.iter().map(cell)),
        ["list"] => Cell::board().iter().for_each(|cell| println!("{cell}")),
        [harness, words @ ..] => match run(harness, words) {
            Ok(has_won) => exit((!has_won).into()),
            Err(why) => {
                eprintln!("{why}");
                exit(2);
            }
        },
        [] => panic!("run the board with weston-ci/bench"),
    }
}
