//! `waypace watch`: a capture as it grows.

mod screen;
mod source;
mod view;

use std::io::{self, ErrorKind, IsTerminal, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use crate::terminal::{say, trouble};
use screen::{Input, Screen};
use source::Source;

/// The recorder writes ten times a second.
const TICK: Duration = Duration::from_millis(100);

/// Show a capture live: each window's rate, latency, intervals and stutters
///
/// It waits for the file to appear, and ends when the recording does, or on q.
/// The arrow keys scroll through the windows. Without a terminal, it prints a
/// line each second.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  waypace run -o game.jsonl -- ./game &
  waypace watch game.jsonl
  waypace watch game.jsonl | tee pacing.log")]
pub struct Args {
    /// The capture, which `waypace run -o` is writing or will write
    capture: PathBuf,
}

pub fn run(args: &Args) -> ExitCode {
    let mut source = Source::new(&args.capture);
    let is_capable = std::env::var_os("TERM").is_none_or(|name| name != "dumb");
    let watched = match io::stdout().is_terminal() && is_capable {
        true => on_screen(&mut source),
        false => in_lines(&mut source),
    };
    screen::obey_caught_signal();
    for warning in source.warnings() {
        say(&format!("warning: {}: {warning}", args.capture.display()));
    }
    let totals = || view::totals(&source).try_for_each(|line| writeln!(io::stdout(), "{line}"));
    match watched.and_then(|()| totals()) {
        // A reader that has had enough, as `head` may, is no error.
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            trouble(format!("cannot watch {}: {error}", args.capture.display()))
        }
        _ => ExitCode::SUCCESS,
    }
}

fn on_screen(source: &mut Source<'_>) -> io::Result<()> {
    let mut screen = Screen::open()?;
    let mut first: usize = 0;
    loop {
        let is_behind = source.update(TICK)?;
        if source.has_ended() {
            return Ok(());
        }
        screen.draw(|frame| view::draw(frame, source, &mut first))?;
        match screen.wait(if is_behind { Duration::ZERO } else { TICK }) {
            Some(Input::Quit) => return Ok(()),
            Some(Input::Up) => first = first.saturating_sub(1),
            Some(Input::Down) => first += 1,
            None => {}
        }
    }
}

fn in_lines(source: &mut Source<'_>) -> io::Result<()> {
    const PERIOD: Duration = Duration::from_secs(1);
    let mut due = Instant::now() + PERIOD;
    loop {
        let is_behind = source.update(TICK)?;
        if source.has_ended() {
            return Ok(());
        }
        let now = Instant::now();
        if now >= due {
            writeln!(io::stdout(), "{}", view::line(source))?;
            due = (due + PERIOD).max(now + PERIOD / 2);
        }
        if !is_behind {
            std::thread::sleep(TICK.min(due - now));
        }
    }
}
