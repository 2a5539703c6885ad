//! `report --json`.

use std::io::{self, Write};

use waypace::profile::Capture;

pub fn write(out: &mut dyn Write, capture: &Capture, listed: usize) -> io::Result<()> {
    #[derive(serde::Serialize)]
    struct Report<'a> {
        warnings: &'a [String],
        windows: Vec<waypace::profile::Summary>,
    }
    let report = Report {
        warnings: capture.warnings(),
        windows: capture
            .windows()
            .map(|window| window.summary_listing(listed))
            .collect(),
    };
    serde_json::to_writer_pretty(&mut *out, &report)?;
    writeln!(out)
}
