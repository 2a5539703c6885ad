//! `waypace run`: a program on the layer, with nothing installed.

mod child;
mod environment;
mod preflight;

use std::ffi::OsString;
use std::fs;
use std::io::{self, ErrorKind};
use std::os::unix::process::CommandExt;
use std::path::{self, Path, PathBuf};
use std::process::{self, Command, ExitCode};

use waypace::profile::Recorder;
use waypace::timing::FrameRate;

use crate::report;
use crate::terminal::say;

/// Run a Vulkan program on waypace, and record or limit its frames
///
/// The program's output, signals and exit status pass through. The status is 125 if
/// waypace itself failed, 126 if the program cannot be run, and 127 if it is not found.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  waypace run -- vkcube --wsi wayland --display_timing
  waypace run --fps 24000/1001 -- ./player film.mkv
  waypace run -o game.jsonl -- ./game && waypace report game.jsonl
  waypace run --observe -o driver.jsonl -- ./game")]
pub struct Args {
    /// Limit the displayed rate, such as 30, 23.976 or 24000/1001
    #[arg(long, value_name = "N", value_parser = rate)]
    fps: Option<String>,
    /// Leave the driver's own WSI in charge, and only watch it
    #[arg(long)]
    observe: bool,
    /// Record every present in this capture, and print a summary at the end
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The program and its arguments
    #[arg(value_name = "CMD", required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
}

/// Checks a rate, and keeps its text so that the layer gets it unrounded.
fn rate(text: &str) -> Result<String, String> {
    let checked = text.parse::<FrameRate>().map_err(|error| error.to_string());
    checked.map(|_| text.to_owned())
}

/// Why the program did not start.
struct Failure {
    status: u8,
    message: String,
}

impl From<String> for Failure {
    fn from(message: String) -> Self {
        Self {
            status: 125,
            message,
        }
    }
}

impl Failure {
    fn to_start(program: &Path, error: &io::Error) -> Self {
        let program = program.display();
        let (status, message) = match error.kind() {
            ErrorKind::NotFound => (
                127,
                format!("{program}: no such program: check its name, or give its path"),
            ),
            _ => (
                126,
                format!("cannot run {program}: {error}: check its path and its mode"),
            ),
        };
        Self { status, message }
    }
}

pub fn run(args: &Args) -> ExitCode {
    start(args).unwrap_or_else(|failure| {
        say(&failure.message);
        ExitCode::from(failure.status)
    })
}

fn start(args: &Args) -> Result<ExitCode, Failure> {
    if args.observe && args.fps.is_some() {
        let why = "--fps needs waypace to present, and --observe leaves that to the driver: \
                   drop one of them";
        return Err(why.to_owned().into());
    }
    let program = Path::new(&args.command[0]);
    let cannot_start = |error| Failure::to_start(program, &error);
    let found = preflight::program(program).map_err(cannot_start)?;
    preflight::compositor()?;
    let loader = preflight::loader()?;

    let mut command = Command::new(program);
    command.args(&args.command[1..]);
    let unpacked = environment::add_layer(&mut command, &loader)?;
    if let Some(fps) = &args.fps {
        command
            .env("WAYPACE_FPS", fps)
            .env_remove("WAYPACE_OBSERVE");
    }
    if args.observe {
        command
            .env("WAYPACE_OBSERVE", "1")
            .env_remove("WAYPACE_FPS");
    }
    let capture = match &args.output {
        Some(output) => output.clone(),
        // Watching is for the summary, even if the capture is not wanted.
        None if args.observe => unpacked.join(format!("{}.jsonl", process::id())),
        None => return Err(cannot_start(command.exec())),
    };
    command.env("WAYPACE_CAPTURE", start_capture(&capture, &found)?);

    let status = child::supervise(command).map_err(cannot_start)?;
    // Of the captures that nobody named, only the last is kept.
    let last = unpacked.join("observed.jsonl");
    let moved = args.output.is_none() && fs::rename(&capture, &last).is_ok();
    let capture = if moved { last } else { capture };
    if capture.is_file() && !report::summarize(&capture) {
        say(
            "no frame was recorded. The program may use X11 or OpenGL instead of Vulkan on \
             Wayland, or run in a sandbox that hides the layer; WAYPACE_LOG=info shows what loads",
        );
    }
    Ok(child::end_like(status))
}

/// Writes the capture's header. Returns a path that holds wherever the program moves to.
fn start_capture(capture: &Path, program: &Path) -> Result<PathBuf, String> {
    let shown = capture.display();
    if capture
        .canonicalize()
        .is_ok_and(|path| program.canonicalize().is_ok_and(|p| p == path))
    {
        return Err(format!(
            "{shown} is the program itself: give -o another file"
        ));
    }
    Recorder::create(capture)
        .and_then(|_| path::absolute(capture))
        .map_err(|error| format!("cannot write {shown}: {error}: give -o another file"))
}
