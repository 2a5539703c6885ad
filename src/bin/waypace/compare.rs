//! `waypace compare`: two captures side by side.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use serde_json::json;
use waypace::internal::profile::{Breach, Times};
use waypace::profile::{Capture, Cause, Figure, Summary};

use crate::capture::verdict::{self, Limits};
use crate::capture::words::{self, percent};
use crate::capture::{self, Selection, remarks};
use crate::terminal::{plain, print, trouble};

/// Set two captures side by side
///
/// Of each capture, it takes the window that presented most. Either may be a log
/// of MangoHud or PresentMon. With a limit on the change from A to B, it gates a
/// branch against its base. Both captures must then be whole, as for `check`.
#[derive(clap::Args)]
#[command(after_help = "\
Exit status:
  0  every limit is kept, or there is none
  1  a limit is breached; there is a line for each breach
  2  a capture cannot be read, or the command line is wrong

Examples:
  waypace run --observe -o driver.jsonl -- ./game
  waypace run -o waypace.jsonl -- ./game
  waypace compare driver.jsonl waypace.jsonl --skip 2
  waypace compare base.jsonl branch.jsonl --max-fps-drop 1 --max-stutters-rise 0
  waypace compare windows.csv linux.jsonl --program game.exe --program game")]
pub struct Args {
    /// The capture to compare against
    a: PathBuf,
    /// The capture whose change is shown
    b: PathBuf,
    #[command(flatten)]
    flags: LimitFlags,
    #[command(flatten)]
    selection: Selection,
}

verdict::limit_flags! {
    /// The most that the displayed rate may fall
    max_fps_drop "FPS" => DisplayedFps,
    /// The most that the 1% low may fall
    max_low_fps_drop "FPS" => LowFps,
    /// The most that the rate of presents may fall
    max_presented_fps_drop "FPS" => PresentedFps,
    /// The most that the 99th percentile of the display interval may grow
    max_p99_interval_rise "MS" => P99Interval,
    /// The most that the median time from present to display may grow
    max_latency_rise "MS" => Latency,
    /// The most that the median time from work to display may grow
    max_work_latency_rise "MS" => WorkLatency,
    /// The most that the 99th percentile of the input latency may grow
    max_input_latency_rise "MS" => InputLatency,
    /// The most that the 90th percentile of the animation error may grow
    max_animation_error_rise "MS" => AnimationError,
    /// The most that the number of stutters may grow
    max_stutters_rise "N" => Stutters,
    /// The most that the number of the application's stutters may grow
    max_app_stutters_rise "N" => AppStutters,
    /// The most that the number of stalls may grow
    max_stalls_rise "N" => Stalls,
}

/// A row's label, its decimals and its figure.
type Row = (&'static str, usize, fn(&Summary) -> Option<f64>);

#[rustfmt::skip]
const ROWS: &[Row] = &[
    ("duration (s)", 1, |s| Some(s.duration_s)),
    ("presents", 0, |s| (s.times != Times::Samples).then_some(s.presents as f64)),
    ("generated frames", 0, |s| (s.generated > 0).then_some(s.generated as f64)),
    ("displayed rate (fps)", 2, |s| s.displayed_fps),
    ("1% low (fps)", 2, |s| s.low_1_percent_fps),
    ("display interval, median (ms)", 2, |s| Some(s.display_interval_ms?.p50)),
    ("display interval, 99% (ms)", 2, |s| Some(s.display_interval_ms?.p99)),
    ("display interval, max (ms)", 2, |s| Some(s.display_interval_ms?.max)),
    ("presented rate (fps)", 2, |s| s.presented_fps),
    ("presented 1% low (fps)", 2, |s| s.presented_low_1_percent_fps),
    ("present interval, median (ms)", 2, |s| Some(s.present_interval_ms?.p50)),
    ("present interval, 99% (ms)", 2, |s| Some(s.present_interval_ms?.p99)),
    ("CPU time, median (ms)", 2, |s| Some(s.cpu_time_ms?.p50)),
    ("CPU time, 99% (ms)", 2, |s| Some(s.cpu_time_ms?.p99)),
    ("GPU time, median (ms)", 2, |s| Some(s.gpu_time_ms?.p50)),
    ("GPU time, 99% (ms)", 2, |s| Some(s.gpu_time_ms?.p99)),
    ("present to display, median (ms)", 2, |s| Some(s.latency_ms?.p50)),
    ("present to display, 99% (ms)", 2, |s| Some(s.latency_ms?.p99)),
    ("work to display, median (ms)", 2, |s| Some(s.work_latency_ms?.p50)),
    ("input to display, median (ms)", 2, |s| Some(s.input_latency_ms?.p50)),
    ("input to display, 99% (ms)", 2, |s| Some(s.input_latency_ms?.p99)),
    ("animation error, mean (ms)", 2, |s| Some(s.animation_error_ms?.mean)),
    ("animation error, 90% (ms)", 2, |s| Some(s.animation_error_ms?.p90)),
    ("changes of cadence (%)", 1, |s| percent(s.cadence_changes, s.cycles_per_frame.values().sum())),
    ("discarded (%)", 1, |s| percent(s.discarded, s.presents + s.generated).filter(|_| s.times == Times::Display)),
    ("missed targets (%)", 1, |s| percent(s.missed_targets, s.targets)),
    ("vsynced (%)", 1, |s| s.vsync_percent),
    ("zero-copy (%)", 1, |s| s.zero_copy_percent),
    ("changes of size or mode", 0, |s| (s.width > 0).then_some(s.changes.len() as f64)),
    ("stalls", 0, |s| Figure::Stalls.of(s)),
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
        print(|out| table(out, &a, &b))?;
        let limits = args.flags.limits();
        if !limits.any_given {
            return Ok(ExitCode::SUCCESS);
        }
        let changes = limits.gate.check_change(&a.summary, &b.summary);
        let mut breaches = [a.faults(), b.faults()].concat();
        breaches.extend(changes.iter().map(|&breach| limits.describe(breach, &[])));
        print(|out| {
            writeln!(out)?;
            verdict::write(out, &breaches, "the change keeps every limit")
        })?;
        Ok(verdict::status(&breaches))
    };
    compare().unwrap_or_else(trouble)
}

struct Side {
    name: String,
    capture: Capture,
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
        for (_, remark) in remarks::all(&summary) {
            heading += &format!("\n   {remark}");
        }
        Ok(Self {
            name,
            capture,
            heading,
            summary,
        })
    }

    /// Why the capture proves nothing, whatever the limits.
    fn faults(&self) -> Vec<String> {
        let none = Limits::default();
        let verdict = none.gate.check(&self.capture);
        let describe =
            |&it: &Breach| format!("{}: {}", self.name, none.describe(it, &verdict.windows));
        verdict.breaches.iter().map(describe).collect()
    }
}

fn table(out: &mut dyn Write, a: &Side, b: &Side) -> io::Result<()> {
    writeln!(out, "A: {}\nB: {}\n", a.heading, b.heading)?;
    writeln!(out, "{:<32} {:>10} {:>10} {:>10}", "", "A", "B", "B - A")?;
    let sides = [&a.summary, &b.summary];
    if sides.iter().any(|s| s.limited_by.is_some()) {
        let [a, b] = sides.map(|s| json!(s.limited_by));
        let [a, b] = [&a, &b].map(|word| word.as_str().unwrap_or("-"));
        let change = if a == b { "=" } else { "" };
        let line = format!("{:<32} {a:>10} {b:>10} {change:>10}", "limited by");
        writeln!(out, "{}", line.trim_end())?;
    }
    for &(label, decimals, figure) in ROWS {
        row(out, label, decimals, sides.map(figure))?;
    }
    // Stutters among presents can be set only beside others of their kind.
    let is_comparable =
        |s: &Summary| s.times == Times::Display || a.summary.times == b.summary.times;
    let count = |s: &Summary, count: usize| {
        words::known_stutters(s)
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
    if a.or(b).is_none() {
        return Ok(());
    }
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
