//! `waypace sim`: a program on a simulated display.

use std::env;
use std::ffi::OsString;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::thread::sleep;
use std::time::{Duration, Instant};

use rustix::process::{Signal, kill_process};
use waypace::sim::{Action, Config, Like, Rate};

use crate::report;
use crate::run::child::{self, Child};
use crate::run::launcher::Orphans;
use crate::run::{Failure, preflight, start_capture};
use crate::terminal::say;

/// How long the processes that the program left get to end, before they are killed.
const TIME_TO_LEAVE: Duration = Duration::from_secs(2);

/// Run a Wayland program on a simulated display, with no GPU and no compositor
///
/// The program's output, signals and exit status pass through, and whatever it leaves running is
/// ended. The status is 125 for a bad flag, 126 if the program cannot be run, and 127 if it is
/// not found.
#[derive(clap::Args)]
#[command(after_help = "\
Actions:
  move=OUTPUT  refresh=HZ  unplug=OUTPUT  stall=MS  hide  show
  resize=WxH  scale=FACTOR  close
  key  key=NAME  click  click=X,Y  point=X,Y  drag=X,Y:X,Y:MS  scroll=PIXELS:MS

X and Y are logical pixels from the window's top left corner. Positive PIXELS scroll down.
A key's NAME is a to z, 0 to 9, f1 to f12, space, enter, escape, tab, backspace, delete,
up, down, left, right, home, end, pageup or pagedown.

Examples:
  waypace sim --refresh 48-144 -o vrr.jsonl -- ./game
  waypace sim --refresh 60 --refresh 144 --at 2:move=2 --at 4:stall=120 -- ./game
  waypace sim --like sway --at 5:close -- waypace run --low-latency -- ./game
  waypace sim --at 1:point=100,80 --at 1:scroll=2000:2500 -o scroll.jsonl -- ./app
  waypace sim --input 97 -o keys.jsonl -- ./game && waypace report keys.jsonl")]
pub struct Args {
    /// Add an output with a fixed rate such as 144, or a variable one such as 48-144.
    /// Outputs count from 1, and windows open on the first. Without it there is one, at 60 Hz
    #[arg(long, value_name = "HZ", allow_negative_numbers = true)]
    refresh: Vec<Rate>,
    /// Take on the protocols and habits of weston, mutter, kwin or sway.
    /// Without --refresh, that is the compositor as it runs headless
    #[arg(long, value_name = "NAME")]
    like: Option<Like>,
    /// How long before a retrace a frame must have arrived, such as 3.
    /// In a range such as 2-8, it moves with a simulated load
    #[arg(long, value_name = "MS", value_parser = deadline, allow_negative_numbers = true)]
    deadline: Option<RangeInclusive<Duration>>,
    /// Have something happen so long after the first frame, such as 2.5:stall=120
    #[arg(long, value_name = "SECONDS:ACTION", value_parser = event, allow_hyphen_values = true)]
    at: Vec<(Duration, Action)>,
    /// Press a key at this interval
    #[arg(long, value_name = "MS", value_parser = interval, allow_negative_numbers = true)]
    input: Option<Duration>,
    /// Record what the display showed in this capture, and print a summary at the end
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The program and its arguments
    #[arg(value_name = "CMD", required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
}

/// A time in this unit, which is a number of seconds.
fn time(text: &str, unit: f64) -> Option<Duration> {
    Duration::try_from_secs_f64(text.parse::<f64>().ok()? * unit).ok()
}

fn deadline(text: &str) -> Result<RangeInclusive<Duration>, &'static str> {
    let (least, most) = text.split_once('-').unwrap_or((text, text));
    let range = time(least, 1e-3).zip(time(most, 1e-3));
    let range = range.filter(|(least, most)| least <= most && *most <= Duration::from_secs(1));
    range
        .map(|(least, most)| least..=most)
        .ok_or("give milliseconds up to 1000, as 3, or a rising range, as 2-8")
}

fn interval(text: &str) -> Result<Duration, &'static str> {
    let interval = time(text, 1e-3).filter(|interval| interval.as_millis() > 0);
    interval.ok_or("give 1 or more milliseconds, with no unit")
}

fn event(text: &str) -> Result<(Duration, Action), String> {
    let parts = text.split_once(':');
    let (seconds, action) = parts
        .and_then(|(seconds, action)| Some((time(seconds, 1.0)?, action)))
        .ok_or("give the seconds after the first frame, a colon and an action, as 2.5:hide")?;
    let action = action.parse::<Action>();
    Ok((seconds, action.map_err(|error| error.to_string())?))
}

impl Args {
    fn config(&self) -> Config {
        let mut config = (self.refresh.iter().copied()).fold(Config::new(), Config::output);
        config = self.like.into_iter().fold(config, Config::like);
        config = (self.deadline.clone().into_iter()).fold(config, Config::deadline);
        config = self.input.into_iter().fold(config, Config::key_every);
        (self.at.iter()).fold(config, |config, &(time, action)| config.at(time, action))
    }
}

pub fn run(args: &Args) -> ExitCode {
    start(args).unwrap_or_else(Failure::report)
}

fn start(args: &Args) -> Result<ExitCode, Failure> {
    let mut config = args.config();
    // The other flags were checked as they were parsed. An action depends on those before it.
    config.check().map_err(|error| format!("--at: {error}"))?;
    let program = Path::new(&args.command[0]);
    let cannot_start = |error| Failure::to_start(program, &error);
    let found = preflight::program(program).map_err(cannot_start)?;
    if let Some(capture) = &args.output {
        config = config.record(start_capture(capture, &found)?.0);
    }
    let simulator = config.start().map_err(|error| error.to_string())?;

    let mut command = Command::new(program);
    command.args(&args.command[1..]);
    point_at(&mut command, simulator.socket());
    let orphans = Orphans::adopt();
    let mut child = Child::spawn(command).map_err(cannot_start)?;
    child::raise_file_limit();
    let status = child.wait().map_err(cannot_start)?;
    end(&orphans);

    for error in simulator.take_errors() {
        say(&format!("the simulator ended a connection: {error}"));
    }
    for action in simulator.take_misses() {
        say(&format!(
            "{action} reached no window: none was there, could be seen or took such input"
        ));
    }
    drop(simulator);
    if (args.output.as_deref()).is_some_and(|capture| !report::summarize(capture, false)) {
        say("no frame was recorded. The simulator has no X server, and takes only shared memory");
    }
    Ok(child::end_like(status))
}

/// Leaves the program no way to the user's own desktop, which some toolkits would prefer.
fn point_at(command: &mut Command, socket: &Path) {
    command
        .env("WAYLAND_DISPLAY", socket)
        .env("XDG_SESSION_TYPE", "wayland")
        .env_remove("WAYLAND_SOCKET")
        .env_remove("DISPLAY");
    // A container may have none, and toolkits make their shared memory there.
    if env::var_os("XDG_RUNTIME_DIR").is_none_or(|folder| !Path::new(&folder).is_dir()) {
        command.envs(socket.parent().map(|folder| ("XDG_RUNTIME_DIR", folder)));
    }
}

/// Ends what the program has left running. As each process ends, its children become ours.
fn end(orphans: &Orphans) {
    let (start, mut asked) = (Instant::now(), Vec::new());
    loop {
        let living = orphans.living();
        // One that has changed its user cannot be killed.
        if living.is_empty() || start.elapsed() > 2 * TIME_TO_LEAVE {
            return;
        }
        for orphan in living {
            if start.elapsed() > TIME_TO_LEAVE {
                let _ = kill_process(orphan, Signal::KILL);
            } else if !asked.contains(&orphan) {
                asked.push(orphan);
                let _ = kill_process(orphan, Signal::TERM);
            }
        }
        sleep(Duration::from_millis(5));
    }
}
