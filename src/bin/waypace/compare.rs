//! `waypace compare`: two captures side by side.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use crate::analysis::{Cause, Summary, percent, summarize};
use crate::capture::{Capture, Selection};
use crate::terminal::{plain, print, trouble};

/// Set two captures side by side
///
/// Of each capture, it takes the swapchain that presented most.
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  waypace run --observe -o driver.jsonl -- ./game
  waypace run -o waypace.jsonl -- ./game
  waypace compare driver.jsonl waypace.jsonl --skip 2")]
pub struct Args {
    /// The capture to compare against
    a: PathBuf,
    /// The capture whose change is shown
    b: PathBuf,
    #[command(flatten)]
    selection: Selection,
}

/// A row's label, its decimals and its figure.
type Row = (&'static str, usize, fn(&Summary) -> Option<f64>);

fn blamed(summary: &Summary, cause: Cause) -> Option<f64> {
    Some(
        summary
            .stutters_by_cause
            .get(&cause)
            .map_or(0.0, |&count| count as f64),
    )
}

const ROWS: &[Row] = &[
    ("duration (s)", 1, |s| Some(s.duration_s)),
    ("presents", 0, |s| Some(s.presents as f64)),
    ("displayed rate (fps)", 2, |s| s.displayed_fps),
    ("1% low (fps)", 2, |s| s.low_1_percent_fps),
    ("display interval, median (ms)", 2, |s| {
        Some(s.display_interval_ms?.p50)
    }),
    ("display interval, 99% (ms)", 2, |s| {
        Some(s.display_interval_ms?.p99)
    }),
    ("display interval, max (ms)", 2, |s| {
        Some(s.display_interval_ms?.max)
    }),
    ("present to display, median (ms)", 2, |s| {
        Some(s.latency_ms?.p50)
    }),
    ("present to display, 99% (ms)", 2, |s| {
        Some(s.latency_ms?.p99)
    }),
    ("changes of cadence (%)", 1, |s| {
        percent(s.cadence_changes, s.cycles_per_frame.values().sum())
    }),
    ("discarded (%)", 1, |s| percent(s.discarded, s.presents)),
    ("missed targets (%)", 1, |s| {
        percent(s.missed_targets, s.targets)
    }),
    ("vsynced (%)", 1, |s| s.vsync_percent),
    ("zero-copy (%)", 1, |s| s.zero_copy_percent),
    ("stutters", 0, |s| Some(s.stutters as f64)),
    ("  application", 0, |s| blamed(s, Cause::Application)),
    ("  rendering", 0, |s| blamed(s, Cause::Rendering)),
    ("  compositor", 0, |s| blamed(s, Cause::Compositor)),
    ("  rendering or compositor", 0, |s| {
        blamed(s, Cause::RenderingOrCompositor)
    }),
];

pub fn run(args: &Args) -> ExitCode {
    let compare = || {
        let a = Side::open(&args.a, &args.selection)?;
        let b = Side::open(&args.b, &args.selection)?;
        print(|out| table(out, &a, &b))
    };
    compare().map_or_else(trouble, |()| ExitCode::SUCCESS)
}

struct Side {
    heading: String,
    summary: Summary,
}

impl Side {
    fn open(path: &Path, selection: &Selection) -> Result<Self, String> {
        let name = plain(&path.to_string_lossy());
        let summaries = summarize(&Capture::open(path, selection)?, 0);
        let among = match summaries.len() {
            1 => String::new(),
            count => format!(", the busiest of {count} swapchains"),
        };
        let busiest = summaries.into_iter().max_by_key(|summary| summary.presents);
        let summary = busiest.ok_or(format!("{name} has no frames to compare"))?;
        let heading = format!(
            "{name}{among}\n   {}: {}",
            summary.title(),
            summary.setting()
        );
        Ok(Self { heading, summary })
    }
}

fn table(out: &mut dyn Write, a: &Side, b: &Side) -> io::Result<()> {
    writeln!(out, "A: {}\nB: {}\n", a.heading, b.heading)?;
    writeln!(out, "{:<32} {:>10} {:>10} {:>10}", "", "A", "B", "B - A")?;
    for &(label, decimals, figure) in ROWS {
        let (a, b) = (figure(&a.summary), figure(&b.summary));
        let cell = |value: Option<f64>| value.map_or("-".into(), |v| format!("{v:.decimals$}"));
        let change = match a.zip(b) {
            Some(_) if cell(a) == cell(b) => "=".into(),
            Some((a, b)) => format!("{:+.decimals$}", b - a),
            None => "-".into(),
        };
        writeln!(
            out,
            "{label:<32} {:>10} {:>10} {change:>10}",
            cell(a),
            cell(b)
        )?;
    }
    Ok(())
}
