//! A capture in memory, and the reader that puts it there.

mod fields;
#[cfg(test)]
mod fuzz;
mod lines;
mod reader;

use std::fs::File;
use std::path::Path;

use serde::Deserialize;
use waypace::timing::{FeedbackFlags, PresentMode};

use crate::terminal::{plain, say};

/// Nanoseconds, as a span or on `CLOCK_MONOTONIC`. The reader bounds them, so
/// that a sum or difference of up to three cannot overflow.
pub type Nanos = i64;

pub fn millis(nanos: Nanos) -> f64 {
    nanos as f64 / 1e6
}

/// An `Option<Nanos>` in half the room, since there may be millions of frames.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Time(Nanos);

impl Time {
    pub fn get(self) -> Option<Nanos> {
        (self.0 != Nanos::MIN).then_some(self.0)
    }
}

impl From<Option<Nanos>> for Time {
    fn from(time: Option<Nanos>) -> Self {
        Self(time.unwrap_or(Nanos::MIN))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Presented,
    Discarded,
    #[serde(other)]
    Unanswered,
}

impl Outcome {
    pub fn name(self) -> &'static str {
        match self {
            Self::Presented => "presented",
            Self::Discarded => "discarded",
            Self::Unanswered => "unanswered",
        }
    }
}

/// One present. The times are those of `docs/capture-format.md`, made absolute.
#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    pub number: u64,
    pub present: Nanos,
    pub acquire: Time,
    pub acquired: Time,
    pub returned: Time,
    pub rendered: Time,
    pub dequeued: Time,
    pub displayed: Time,
    pub target: Time,
    /// The refresh cycle, or 0.
    refresh: u32,
    pub flags: FeedbackFlags,
    pub variable: bool,
    /// Its target allowed the nearest cycle, which counts only on a fixed rate.
    pub nearest: bool,
    pub outcome: Outcome,
    pub mode: Option<PresentMode>,
}

impl Frame {
    /// The refresh cycle, or the shortest one on a variable rate.
    pub fn cycle(&self) -> Option<Nanos> {
        (self.refresh > 0).then_some(self.refresh.into())
    }

    /// The refresh cycle, where frames last a whole number of them.
    pub fn grid(&self) -> Option<Nanos> {
        self.cycle().filter(|_| !self.variable)
    }

    /// When the compositor had the finished frame, as near as the capture tells.
    pub fn ready(&self) -> Nanos {
        let handed = self.dequeued.get().or(self.returned.get());
        let ready = handed.max(self.rendered.get()).unwrap_or(self.present);
        // A driver's present may return after its frame is already on the screen.
        ready.min(self.displayed.get().unwrap_or(ready))
    }

    /// The earliest display time that its target allows.
    pub fn due(&self) -> Option<Nanos> {
        let allowance = self.grid().filter(|_| self.nearest).unwrap_or(0) / 2;
        Some(self.target.get()? - allowance)
    }

    /// From the present call to the screen.
    pub fn latency(&self) -> Option<Nanos> {
        Some(self.displayed.get()? - self.present)
    }

    /// Whether no record is missing between `earlier` and this frame.
    pub fn follows(&self, earlier: &Self) -> bool {
        self.number.checked_sub(earlier.number) == Some(1)
    }
}

#[derive(Debug, Default, PartialEq)]
pub struct Swapchain {
    pub stream: u64,
    pub program: String,
    pub pid: u32,
    pub width: u32,
    pub height: u32,
    pub observed: bool,
    pub outputs: Vec<String>,
    /// Records that the recorder lost.
    pub dropped: u64,
    /// In the order of their numbers, and never empty.
    pub frames: Vec<Frame>,
    ended: bool,
}

#[derive(Debug, Default, PartialEq)]
pub struct Capture {
    /// Those that presented, in the order of their first presents.
    pub swapchains: Vec<Swapchain>,
    /// The first present, from which reports count time.
    pub start: Nanos,
    /// Lost records of all swapchains, including any that have no frame left.
    pub dropped: u64,
    pub warnings: Vec<String>,
}

/// The part of a capture to look at.
#[derive(clap::Args, Default)]
pub struct Selection {
    /// Leave out the first SECONDS of each swapchain, while the program warms up
    #[arg(long, value_name = "SECONDS", value_parser = crate::terminal::amount)]
    skip: Option<f64>,
    /// Look only at the swapchains of the program with this name
    #[arg(long, value_name = "NAME")]
    program: Option<String>,
}

impl Capture {
    /// Reads the file at `path`, and prints any warnings. An error names the file.
    pub fn open(path: &Path, selection: &Selection) -> Result<Self, String> {
        let name = path.display();
        let mut capture = File::open(path)
            .map_err(|error| error.to_string())
            .and_then(reader::read)
            .map_err(|error| format!("cannot read {name}: {error}"))?;
        capture.select(selection);
        for warning in &capture.warnings {
            say(&format!("warning: {name}: {warning}"));
        }
        Ok(capture)
    }

    fn select(&mut self, selection: &Selection) {
        if let (Some(name), Some(first)) = (&selection.program, self.swapchains.first()) {
            let example = plain(&first.program);
            self.swapchains.retain(|chain| chain.program == *name);
            if self.swapchains.is_empty() {
                let warning = format!("no program is named \"{name}\"; one is \"{example}\"");
                self.warnings.push(warning);
            }
        }
        if let Some(seconds) = selection.skip {
            self.swapchains.retain_mut(|chain| {
                let from = chain.frames[0]
                    .present
                    .saturating_add((seconds * 1e9) as Nanos);
                chain.frames.retain(|frame| frame.present >= from);
                !chain.frames.is_empty()
            });
        }
    }
}
