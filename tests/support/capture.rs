//! The lines of a capture, as JSON, so that no fault of our reader can hide one of the writer.

use std::fs;
use std::path::Path;

use serde_json::Value;

use super::proxy::Proxy;

impl Proxy {
    pub fn finish(mut self) -> Capture {
        self.end();
        Capture::of(&self.capture)
    }
}

/// The lines of a capture.
#[derive(Debug)]
pub struct Capture(Vec<Value>);

impl Capture {
    pub fn of(path: &Path) -> Self {
        let text = fs::read_to_string(path).unwrap();
        let lines = text.lines().map(|line| serde_json::from_str(line).unwrap());
        Self(lines.collect())
    }

    pub fn lines(&self, kind: &str) -> Vec<&Value> {
        self.0.iter().filter(|line| line["type"] == kind).collect()
    }

    pub fn frames_of(&self, stream: &Value) -> Vec<&Value> {
        let mut frames = self.lines("frame");
        frames.retain(|frame| frame["stream"] == stream["stream"]);
        frames
    }

    /// The last that was said of a stream's window.
    pub fn window_of(&self, stream: &Value) -> &Value {
        let mut windows = self.lines("window").into_iter();
        let found = windows.rfind(|line| line["window"] == stream["window"]);
        found.unwrap_or_else(|| panic!("{stream} has no window"))
    }

    /// One field of every frame.
    pub fn each(&self, field: &str) -> Vec<Value> {
        Vec::from_iter(self.lines("frame").iter().map(|it| it[field].clone()))
    }

    /// One time of every frame, on `CLOCK_MONOTONIC`.
    pub fn times(&self, field: &str) -> Vec<Option<u64>> {
        Vec::from_iter(self.lines("frame").iter().map(|it| time(it, field)))
    }
}

/// One of a line's times, on `CLOCK_MONOTONIC`.
pub fn time(frame: &Value, field: &str) -> Option<u64> {
    (frame["t"].as_u64()?).checked_add_signed(frame[field].as_i64()?)
}
