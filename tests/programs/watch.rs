//! Starting the programs, and the evidence of what they went through.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;
use std::{env, fs};

use serde_json::Value;
use tempfile::NamedTempFile;

use crate::support::program::{Ran, built, waypace};
use crate::support::weston::Weston;

const COMMAND: &str = env!("CARGO_BIN_EXE_waypace");

pub fn example(name: &str, arguments: &[&str]) -> Command {
    let mut command = Command::new(built("examples").join(name));
    command.args(arguments);
    command
}

/// The C example. It is built in one folder and run from another, as a shipped program is.
pub fn c_example() -> &'static Path {
    static PROGRAM: OnceLock<PathBuf> = OnceLock::new();
    PROGRAM.get_or_init(|| {
        let scratch = Path::new(env!("CARGO_TARGET_TMPDIR"));
        let (built, shipped) = (scratch.join("c-built"), scratch.join("c-shipped"));
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/c/build");
        let ran = Ran::well(Command::new(script).arg(&built).arg(COMMAND));
        assert!(!ran.err.contains("warning"), "{ran}");
        let _ = fs::remove_dir_all(&shipped);
        fs::rename(built, &shipped).unwrap();
        shipped.join("timed")
    })
}

/// vkcube's command line, for this many small frames.
pub fn vkcube(frames: usize, more: &str) -> Vec<String> {
    let line = format!("vkcube --wsi wayland --width 256 --height 256 --c {frames} {more}");
    line.split_whitespace().map(String::from).collect()
}

/// A capture, which only presents that go through waypace can fill.
pub struct Capture {
    file: NamedTempFile,
    /// Where the harness runs Weston, the program gets one to itself.
    weston: Option<Weston>,
}

impl Capture {
    pub fn new() -> Self {
        let on_weston = env::var("WAYPACE_CI_COMPOSITOR").is_ok_and(|name| name == "weston");
        Self {
            file: NamedTempFile::new().unwrap(),
            weston: on_weston.then(Weston::start),
        }
    }

    fn display(&self) -> Option<(&str, PathBuf)> {
        Some(("WAYLAND_DISPLAY", self.weston.as_ref()?.socket()))
    }

    /// `waypace run`, recording here.
    pub fn run(&self, program: impl IntoIterator<Item: AsRef<OsStr>>) -> Command {
        let mut command = waypace(&["run", "-o"]);
        command.arg(self.file.path()).arg("--").args(program);
        command.envs(self.display());
        command
    }

    /// Runs a program that brings its own waypace, and must succeed.
    #[track_caller]
    pub fn of(command: &mut Command) -> (Self, Ran) {
        let capture = Self::new();
        command.env("WAYPACE_CAPTURE", capture.file.path());
        let ran = Ran::well(command.envs(capture.display()));
        (capture, ran)
    }

    /// The lines of one type. A program that crashes may leave the last one cut.
    pub fn lines(&self, kind: &str) -> Vec<Value> {
        let text = fs::read_to_string(self.file.path()).unwrap();
        let lines = text.lines().flat_map(serde_json::from_str::<Value>);
        lines.filter(|line| line["type"] == kind).collect()
    }

    /// The frames. Waypace presented them itself, some were shown, and none before its target.
    #[track_caller]
    pub fn frames(&self) -> Vec<Value> {
        let streams = self.lines("stream");
        assert!(streams.iter().all(|stream| stream["observed"] == false));
        let frames = self.lines("frame");
        assert!(frames.iter().any(is_shown), "none was shown: {frames:?}");
        // A paced frame's target is only the pacer's aim, and is not sent. Headless Mutter keeps
        // no grid, so it can show such a frame sooner than its last ones foretold.
        let is_mutter = std::env::var("WAYPACE_CI_COMPOSITOR").as_deref() == Ok("mutter");
        let is_kept = |frame: &Value| !(is_mutter && frame["pacing"] == "held");
        for frame in frames.iter().filter(|it| is_shown(it) && is_kept(it)) {
            let allowance = match frame["nearest"] == true {
                true => frame["refresh"].as_i64().unwrap_or(0) / 2,
                false => 0,
            };
            let shown = frame["displayed"].as_i64().map(|time| time + allowance);
            assert!(shown >= frame["target"].as_i64(), "early: {frame}");
        }
        frames
    }
}

pub fn is_shown(frame: &Value) -> bool {
    frame["displayed"].is_i64()
}

pub fn has_target(frame: &Value) -> bool {
    frame["target"].is_i64()
}

/// The variable that makes the loader print its stack of layers.
pub const PRINT_STACK: (&str, &str) = ("VK_LOADER_DEBUG", "layer");

/// Fails unless the loader's log has these layers on the device, in this order from the program down.
#[track_caller]
pub fn assert_stacked(log: &str, layers: &[&str]) {
    let (_, stack) = log
        .rsplit_once("vkCreateDevice layer callstack")
        .unwrap_or_else(|| panic!("no device was made:\n{log}"));
    let stack = stack.split("<Device>").next().unwrap();
    let places: Vec<_> = layers.iter().map(|layer| stack.find(layer)).collect();
    assert!(
        places.iter().all(Option::is_some) && places.is_sorted(),
        "not {layers:?}:{stack}"
    );
}
