//! Running the command on files in a folder of the test's own.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;
use waypace::internal::timing::{FrameRecord, StreamInfo};
use waypace::profile::{Capture, Recorder, Summary};

pub use crate::support::program::Ran;
use crate::support::program::waypace;
use crate::support::wait::wait_until;

/// A capture in version 1 of the format. Every later release must read it as this one does.
pub const SAMPLE: &str = include_str!("captures/v1.jsonl");
/// A game that is resized and changes its mode, a player behind the proxy, and a program on X11.
pub const WINDOWS: &str = include_str!("captures/windows.jsonl");

/// A folder whose capture is the file `c`.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn with(capture: impl AsRef<[u8]>) -> Self {
        let folder = Self::new();
        fs::write(folder.path("c"), capture).unwrap();
        folder
    }

    pub fn recorded(frames: &[FrameRecord]) -> Self {
        let folder = Self::new();
        folder.record("c", frames);
        folder
    }

    pub fn record(&self, name: &str, frames: &[FrameRecord]) {
        self.record_streams(name, [(StreamInfo::default(), frames)]);
    }

    pub fn record_streams<'a>(
        &self,
        name: &str,
        streams: impl IntoIterator<Item = (StreamInfo, &'a [FrameRecord])>,
    ) {
        let recorder = Recorder::create(self.path(name)).unwrap();
        let mut count = 0;
        for (info, frames) in streams {
            let mut sink = recorder.stream(&info);
            for frame in frames {
                sink.record(frame);
                count += 1;
                // The recorder drops what its buffer cannot hold.
                if count % 8000 == 0 {
                    let written = || self.read(name).matches(r#""frame":"#).count();
                    wait_until("the recorder to write", || written() == count);
                }
            }
        }
    }

    /// What the library says of each window in the capture.
    #[track_caller]
    pub fn windows(&self) -> Vec<Summary> {
        summaries(&Capture::open(self.path("c")).unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = waypace(&[]);
        command.args(arguments.split(' ')).current_dir(&self.0);
        command
    }

    pub fn waypace(&self, arguments: &str) -> Ran {
        Ran::of(&mut self.command(arguments))
    }

    /// What `report --json` says of each window.
    #[track_caller]
    pub fn reported(&self) -> Vec<Value> {
        let json = self.waypace("report c --json --stutters 1000").ok();
        let report: Value = serde_json::from_str(&json).unwrap();
        report["windows"].as_array().unwrap().clone()
    }

    #[track_caller]
    pub fn summary(&self) -> Value {
        self.reported().swap_remove(0)
    }

    /// One column of `report --csv`.
    #[track_caller]
    pub fn column(&self, name: &str) -> Vec<String> {
        let csv = self.waypace("report c --csv -").ok();
        let mut rows = csv.lines().map(|line| line.split(','));
        let place = rows
            .next()
            .unwrap()
            .position(|heading| heading == name)
            .unwrap();
        rows.map(|mut row| row.nth(place).unwrap().to_owned())
            .collect()
    }
}

pub fn summaries(capture: &Capture) -> Vec<Summary> {
    let windows = capture.windows();
    windows.map(|window| window.summary_listing(1000)).collect()
}

/// Asserts that `text` has each of `parts`, however it is spaced.
#[track_caller]
pub fn assert_has(text: &str, parts: &[&str]) {
    let words = text.split_whitespace().collect::<Vec<_>>().join(" ");
    for part in parts {
        assert!(words.contains(part), "no {part:?} in:\n{text}");
    }
}

#[track_caller]
pub fn assert_about(value: Option<f64>, expected: f64) {
    assert_near(&value.into(), expected);
}

#[track_caller]
pub fn assert_near(value: &Value, expected: f64) {
    let near = value
        .as_f64()
        .is_some_and(|value| (value - expected).abs() < 0.01);
    assert!(near, "{value} is not {expected}");
}

/// The sample, with a program and an output whose names try to be more than text.
pub fn with_name(name: &str) -> Folder {
    let name = Value::from(name).to_string();
    Folder::with(
        SAMPLE
            .replace(r#""game""#, &name)
            .replace(r#""DP-1""#, &name),
    )
}
