//! `waypace compare`: two captures side by side.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use waypace::profile::{Cause, Summary, Times};

use crate::capture::words::{self, percent};
use crate::capture::{self, Selection};
use crate::terminal::{plain, print, trouble};

/// Set two captures side by side
///
/// Of each capture, it takes the window that presented most. Either may be a log
/// of MangoHud or PresentMon.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  waypace run --observe -o driver.jsonl -- ./game
  waypace run -o waypace.jsonl -- ./game
  waypace compare driver.jsonl waypace.jsonl --skip 2
  waypace compare windows.csv linux.jsonl --program game.exe --program game")]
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

/// A figure of the screen, which is unknown without display times.
fn of_display(summary: &Summary, figure: Option<f64>) -> Option<f64> {
    figure.filter(|_| summary.times == Times::Display)
}

#[rustfmt::skip]
const ROWS: &[Row] = &[
    ("duration (s)", 1, |s| Some(s.duration_s)),
    ("presents", 0, |s| (s.times != Times::Samples).then_some(s.presents as f64)),
    ("displayed rate (fps)", 2, |s| s.displayed_fps),
    ("1% low (fps)", 2, |s| s.low_1_percent_fps),
    ("display interval, median (ms)", 2, |s| Some(s.display_interval_ms?.p50)),
    ("display interval, 99% (ms)", 2, |s| Some(s.display_interval_ms?.p99)),
    ("display interval, max (ms)", 2, |s| Some(s.display_interval_ms?.max)),
    ("presented rate (fps)", 2, |s| s.presented_fps),
    ("presented 1% low (fps)", 2, |s| s.presented_low_1_percent_fps),
    ("present interval, median (ms)", 2, |s| Some(s.present_interval_ms?.p50)),
    ("present interval, 99% (ms)", 2, |s| Some(s.present_interval_ms?.p99)),
    ("present to display, median (ms)", 2, |s| Some(s.latency_ms?.p50)),
    ("present to display, 99% (ms)", 2, |s| Some(s.latency_ms?.p99)),
    ("work to display, median (ms)", 2, |s| Some(s.work_latency_ms?.p50)),
    ("animation error, mean (ms)", 2, |s| Some(s.animation_error_ms?.mean)),
    ("changes of cadence (%)", 1, |s| percent(s.cadence_changes, s.cycles_per_frame.values().sum())),
    ("discarded (%)", 1, |s| of_display(s, percent(s.discarded, s.presents))),
    ("missed targets (%)", 1, |s| percent(s.missed_targets, s.targets)),
    ("vsynced (%)", 1, |s| s.vsync_percent),
    ("zero-copy (%)", 1, |s| s.zero_copy_percent),
    ("changes of size or mode", 0, |s| (s.width > 0).then_some(s.changes.len() as f64)),
];

/// These have a row even if nothing is blamed on them.
const USUAL_CAUSES: [Cause; 4] = [
    Cause::Application,
    Cause::Rendering,
    Cause::Compositor,
    Cause::RenderingOrCompositor,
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
        let capture = capture::open(path, selection)?;
        let among = match capture.windows().count() {
            1 => String::new(),
            count => format!(", the busiest of {count} windows"),
        };
        let busiest = capture.busiest_window();
        let summary = busiest
            .ok_or(format!("{name} has no frames to compare"))?
            .summary_listing(0);
        let (title, setting) = (words::title(&summary), words::setting(&summary));
        let mut heading = format!("{name}{among}\n   {title}: {setting}");
        if let Some(note) = words::missing_times(&summary) {
            heading += &format!("\n   {note}");
        }
        Ok(Self { heading, summary })
    }
}

fn table(out: &mut dyn Write, a: &Side, b: &Side) -> io::Result<()> {
    writeln!(out, "A: {}\nB: {}\n", a.heading, b.heading)?;
    writeln!(out, "{:<32} {:>10} {:>10} {:>10}", "", "A", "B", "B - A")?;
    let sides = [&a.summary, &b.summary];
    for &(label, decimals, figure) in ROWS {
        row(out, label, decimals, sides.map(figure))?;
    }
    // Stutters among presents can be set only beside others of their kind.
    let is_comparable =
        |s: &Summary| s.times == Times::Display || a.summary.times == b.summary.times;
    let count = |s: &Summary, count: usize| {
        s.stutters
            .filter(|_| is_comparable(s))
            .map(|_| count as f64)
    };
    row(out, "stutters", 0, sides.map(|s| count(s, s.stutters?)))?;
    let found = sides
        .iter()
        .filter(|s| is_comparable(s))
        .flat_map(|s| s.stutters_by_cause.keys());
    for cause in found.chain(&USUAL_CAUSES).collect::<BTreeSet<_>>() {
        let blamed = sides.map(|s| count(s, s.stutters_by_cause.get(cause).copied().unwrap_or(0)));
        row(out, &format!("  {}", cause.name()), 0, blamed)?;
    }
    Ok(())
}

fn row(
    out: &mut dyn Write,
    label: &str,
    decimals: usize,
    [a, b]: [Option<f64>; 2],
) -> io::Result<()> {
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
    )
}
