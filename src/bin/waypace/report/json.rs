//! `report --json`.

use std::io::{self, Write};

use serde::ser::{Error, Serialize, Serializer};
use waypace::profile::{Capture, Timeline};

/// The keys of each of `swapchains`. Newer figures are only among `windows`.
#[rustfmt::skip]
const SWAPCHAIN_KEYS: [&str; 34] = [
    "program", "pid", "stream", "width", "height", "observed", "modes", "outputs", "refresh_hz",
    "variable_refresh", "duration_s", "presents", "displayed", "discarded", "unanswered",
    "dropped_records", "hidden_s", "presented_fps", "displayed_fps", "low_1_percent_fps",
    "display_interval_ms", "present_interval_ms", "latency_ms", "cycles_per_frame",
    "cadence_changes", "targets", "missed_targets", "early_targets", "target_lateness_ms",
    "vsync_percent", "zero_copy_percent", "stutters", "stutters_by_cause", "worst_stutters",
];

/// A swapchain, and how many stutters to list. There may be thousands, so each
/// is summarised only as it is written.
struct Swapchain<'a>(Timeline<'a>, usize);

impl Serialize for Swapchain<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let all = serde_json::to_value(self.0.summary_listing(self.1)).map_err(Error::custom)?;
        serializer.collect_map(SWAPCHAIN_KEYS.map(|key| (key, &all[key])))
    }
}

pub fn write(out: &mut dyn Write, capture: &Capture, listed: usize) -> io::Result<()> {
    #[derive(serde::Serialize)]
    struct Report<'a> {
        warnings: &'a [String],
        windows: Vec<waypace::profile::Summary>,
        swapchains: Vec<Swapchain<'a>>,
    }
    let report = Report {
        warnings: capture.warnings(),
        windows: capture
            .windows()
            .map(|window| window.summary_listing(listed))
            .collect(),
        swapchains: capture
            .swapchains()
            .map(|one| Swapchain(one, listed))
            .collect(),
    };
    serde_json::to_writer_pretty(&mut *out, &report)?;
    writeln!(out)
}
