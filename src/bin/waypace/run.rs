//! `waypace run`: a program on the layer or behind the proxy, with nothing installed.

pub mod child;
mod environment;
mod folder;
pub mod launcher;
pub mod preflight;
mod proxy;
mod receipts;
mod summary;

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::os::unix::process::CommandExt;
use std::path::{self, Path, PathBuf};
use std::process::{self, Command, ExitCode, ExitStatus};

use waypace::profile::Recorder;

use crate::terminal::say;
use child::Child;
use receipts::Receipts;

/// Run a program on waypace, and record, limit or pace its frames
///
/// The program's output, signals and exit status pass through. The status is 125 if
/// waypace itself failed, 126 if the program cannot be run, and 127 if it is not found.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  waypace run -- vkcube --wsi wayland --display_timing
  waypace run --fps 24000/1001 -- ./player film.mkv
  waypace run -o game.jsonl -- ./game && waypace report game.jsonl
  waypace run -o runs/ -- ./game
  waypace run --gpu-passes -o game.jsonl -- ./game
  waypace run --low-latency -- ./game
  waypace run --low-latency --miss-rate 2 -- ./game
  waypace run --driver --fps 60 -- ./game
  waypace run --proxy -o gl.jsonl -- glmark2-wayland
  waypace run --observe -o driver.jsonl -- ./game")]
pub struct Args {
    /// Limit a Vulkan program's frame rate, such as 30, 23.976 or 24000/1001; 0 is no limit
    #[arg(long, value_name = "N", value_parser = rate)]
    fps: Option<String>,
    /// Hold a Vulkan program back, so that it starts each frame as late as it safely can
    #[arg(long)]
    low_latency: bool,
    /// The share of frames that may miss their refresh, from 0.01 to 20. Less costs latency [default: 0.25]
    #[arg(long, value_name = "PERCENT", value_parser = miss_rate)]
    miss_rate: Option<String>,
    /// Present with the driver's swapchain, and put waypace's timing on top of it
    #[arg(long)]
    driver: bool,
    /// Leave the driver's own WSI in charge, and only watch it
    #[arg(long)]
    observe: bool,
    /// Record any Wayland program, such as an OpenGL one, from between it and the compositor
    #[arg(long)]
    proxy: bool,
    /// Record every present in this capture, or in a new one in FOLDER/, and print a summary at the end
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Also record the GPU's time for each debug label in a Vulkan program's command buffers
    #[arg(long)]
    gpu_passes: bool,
    /// The program and its arguments
    #[arg(value_name = "CMD", required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
}

/// Checks a rate, and keeps its text so that the layer gets it unrounded.
fn rate(text: &str) -> Result<String, String> {
    waypace::internal::limit(text).map(|_| text.to_owned())
}

fn miss_rate(text: &str) -> Result<String, String> {
    waypace::internal::miss_rate(text).map(|_| text.to_owned())
}

/// Why the program did not start.
pub struct Failure {
    pub status: u8,
    pub message: String,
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
    pub fn report(self) -> ExitCode {
        say(&self.message);
        ExitCode::from(self.status)
    }

    pub fn to_start(program: &Path, error: &io::Error) -> Self {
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
    start(args).unwrap_or_else(Failure::report)
}

impl Args {
    /// Each flag that has the layer act on the program, with the setting that it stands for.
    fn actions(&self) -> impl Iterator<Item = (&str, &str, &str)> {
        let fps = self.fps.as_deref().map(|fps| ("--fps", "WAYPACE_FPS", fps));
        let low_latency = ("--low-latency", "WAYPACE_LOW_LATENCY", "on");
        let driver = ("--driver", "WAYPACE_BUFFERS", "driver");
        let passes = ("--gpu-passes", "WAYPACE_GPU_PASSES", "on");
        let all = [
            fps,
            self.low_latency.then_some(low_latency),
            self.driver.then_some(driver),
            self.gpu_passes.then_some(passes),
        ];
        all.into_iter().flatten()
    }

    /// The flags that do nothing unless waypace reaches a window of the program's.
    fn needs_window(&self) -> Vec<&str> {
        let is_no_limit =
            |flag, rate| flag == "--fps" && waypace::internal::limit(rate) == Ok(None);
        let actions = self
            .actions()
            .filter(|&(flag, _, value)| !is_no_limit(flag, value));
        let miss_rate = self.miss_rate.as_ref().map(|_| "--miss-rate");
        actions.map(|it| it.0).chain(miss_rate).collect()
    }

    /// Turns the layer on for `command`, as the flags say. Returns the layer's private folder.
    fn add_layer(&self, command: &mut Command) -> Result<PathBuf, String> {
        let folder = environment::add_layer(command, &preflight::loader()?)?;
        for (_, setting, value) in self.actions() {
            command.env(setting, value).env_remove("WAYPACE_OBSERVE");
        }
        if self.observe {
            command
                .env("WAYPACE_OBSERVE", "1")
                .env_remove("WAYPACE_FPS")
                .env_remove("WAYPACE_LOW_LATENCY");
        }
        Ok(folder)
    }
}

fn start(args: &Args) -> Result<ExitCode, Failure> {
    let action = args.actions().next();
    if let Some((flag, ..)) = action.filter(|_| args.observe) {
        let why = format!(
            "{flag} has waypace time the presents, and --observe only watches them: \
             drop one of them"
        );
        return Err(why.into());
    }
    if args.gpu_passes && args.output.is_none() && !args.proxy {
        return Err("--gpu-passes needs a capture: give -o FILE"
            .to_owned()
            .into());
    }
    let program = Path::new(&args.command[0]);
    let cannot_start = |error| Failure::to_start(program, &error);
    let found = preflight::program(program).map_err(cannot_start)?;
    let compositor = match preflight::compositor() {
        // The layer limits and records an X11 program too.
        Err(_) if preflight::has_x11() && !args.proxy => None,
        found => found?,
    };

    let mut command = Command::new(program);
    command.args(&args.command[1..]);
    // A program that links the library reads it too, so it is set with or without the layer.
    command.envs(args.miss_rate.iter().map(|it| ("WAYPACE_MISS_RATE", it)));
    let unpacked = match args.add_layer(&mut command) {
        // The proxy records a Vulkan program too, if with less detail.
        Err(_) if args.proxy && action.is_none() && !args.observe => None,
        unpacked => Some(unpacked?),
    };
    let flags = args.needs_window();
    let receipts = unpacked.as_ref().filter(|_| !flags.is_empty());
    let receipts = receipts.and_then(|folder| Receipts::ask(&mut command, folder));
    let remark = |has_summary| {
        let remarks = receipts.map(|it| it.remarks(&flags, has_summary));
        remarks.iter().flatten().for_each(|remark| say(remark));
    };
    let capture = match (&args.output, unpacked) {
        (Some(output), _) => folder::capture_for(output, program)?,
        _ if !args.observe && !args.proxy => {
            if flags.is_empty() {
                return Err(cannot_start(command.exec()));
            }
            let status = Child::spawn(command).and_then(|mut child| child.wait());
            let status = status.map_err(cannot_start)?;
            remark(false);
            return Ok(child::end_like(status));
        }
        // Watching is for the summary, even if the capture is not wanted.
        (None, Some(unpacked)) => unpacked.join(format!("{}.jsonl", process::id())),
        (None, None) => return Err("--proxy needs a capture: give -o FILE".to_owned().into()),
    };
    let has_wayland = compositor.is_some() || !preflight::has_x11() || args.proxy;
    let proxy = (args.proxy)
        .then(|| proxy::Detour::new(&mut command, compositor))
        .transpose()?;
    // `waypace watch` takes the recording to be under way for as long as this lives.
    let (recorder, path) = start_capture(&capture, &found)?;
    command.env("WAYPACE_CAPTURE", path);

    let status = match proxy {
        Some(proxy) => run_behind(proxy, command, recorder),
        None => Child::spawn(command).and_then(|mut child| {
            let _recording = recorder;
            child.wait()
        }),
    };
    let status = status.map_err(cannot_start)?;
    remark(true);
    summary::print(args, capture, has_wayland);
    Ok(child::end_like(status))
}

fn run_behind(
    detour: proxy::Detour,
    command: Command,
    recorder: Recorder,
) -> io::Result<ExitStatus> {
    let orphans = launcher::Orphans::adopt();
    let mut child = Child::spawn(command)?;
    let (proxy, socket) = detour.start(recorder, child.id())?;
    let status = child.wait();
    let daemons_remain = orphans.outlast(&mut child, &proxy);
    if let Some(socket) = socket.filter(|_| daemons_remain) {
        socket.redirect();
    }
    status
}

/// Writes the capture's header. Returns its recorder, and a path that holds wherever the program moves to.
pub fn start_capture(capture: &Path, program: &Path) -> Result<(Recorder, PathBuf), String> {
    let shown = capture.display();
    if capture
        .canonicalize()
        .is_ok_and(|path| program.canonicalize().is_ok_and(|p| p == path))
    {
        return Err(format!(
            "{shown} is the program itself: give -o another file"
        ));
    }
    let cannot_write = |error| format!("cannot write {shown}: {error}: give -o another file");
    let recorder = Recorder::create(capture).map_err(cannot_write)?;
    if let Some(aside) = recorder.moved_aside() {
        say(&format!(
            "another program is still recording to {shown}, so that recording was moved to {} \
             and goes on there",
            aside.display()
        ));
    }
    Ok((recorder, path::absolute(capture).map_err(cannot_write)?))
}
