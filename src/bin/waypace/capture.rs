//! Opening a capture for a command, and naming what is in it.

pub mod bottleneck;
pub mod remarks;
pub mod results;
pub mod verdict;
pub mod words;
pub mod worst;

use std::path::Path;
use std::time::Duration;

use waypace::profile::Capture;

use crate::terminal::{amount, say};

/// The part of a capture to look at.
#[derive(clap::Args, Default)]
pub struct Selection {
    /// Leave out the first SECONDS of each window, while the program warms up
    #[arg(long, value_name = "SECONDS", value_parser = amount)]
    skip: Option<f64>,
    /// Leave out what comes more than SECONDS after each window's first frame
    #[arg(long, value_name = "SECONDS", value_parser = amount)]
    until: Option<f64>,
    /// Look only at the windows of the program with this name; may be repeated
    #[arg(long, value_name = "NAME")]
    program: Vec<String>,
}

/// Reads the file at `path`, and prints any warnings. An error names the file.
pub fn open(path: &Path, selection: &Selection) -> Result<Capture, String> {
    if let Some((skip, until)) = selection.skip.zip(selection.until).filter(|(a, b)| a >= b) {
        return Err(format!(
            "--until {until} is not after --skip {skip}; both count from a window's first frame"
        ));
    }
    let name = path.display();
    let mut capture =
        Capture::open(path).map_err(|error| format!("cannot read {name}: {error}"))?;
    if !selection.program.is_empty() {
        capture.keep_programs(&selection.program);
    }
    let duration = |seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
    capture.skip(selection.skip.map_or(Duration::ZERO, duration));
    capture.until(selection.until.map_or(Duration::MAX, duration));
    for warning in capture.warnings() {
        say(&format!("warning: {name}: {warning}"));
    }
    Ok(capture)
}
