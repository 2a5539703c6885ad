//! `waypace compare`: two captures, or two folders of runs, side by side.

mod page;
mod rows;
mod side;
mod text;

use std::path::PathBuf;
use std::process::ExitCode;

use serde_json::json;
use waypace::internal::profile::Breach;

use crate::capture::Selection;
use crate::capture::results::{Forms, Results};
use crate::capture::verdict::{self, Limits};
use crate::output;
use crate::terminal::trouble;
use side::Side;

/// Set two captures, or two folders of runs, side by side
///
/// Of each capture, it takes the window that presented most. Any may be a log
/// of MangoHud or PresentMon. With a limit on the change from A to B, it gates a
/// branch against its base. Every capture must then be whole, as for `check`.
///
/// A folder gives each figure's median and range. With four runs or more a side,
/// only a change that is beyond the noise can breach a limit.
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
  waypace compare base/ branch/ --max-fps-drop 1 --junit change.xml --html change.html
  waypace compare windows.csv linux.jsonl --program game.exe --program game")]
pub struct Args {
    /// The capture, or the folder of runs, to compare against
    a: PathBuf,
    /// The one whose change is shown
    b: PathBuf,
    /// Write a page that draws the two sides together
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    forms: Forms,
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

pub fn run(args: &Args) -> ExitCode {
    compare(args).unwrap_or_else(trouble)
}

fn compare(args: &Args) -> Result<ExitCode, String> {
    const SUITE: &str = "waypace compare";

    let (limits, forms, page) = (args.flags.limits(), &args.forms, args.html.as_deref());
    let files = [side::files(&args.a)?, side::files(&args.b)?];
    forms.keep_apart(files.iter().flatten().map(|it| &**it), page)?;
    let open = |path, files| {
        Side::open(path, files, &args.selection).map_err(|error| forms.unreadable(SUITE, error))
    };
    let sides = [&open(&args.a, &files[0])?, &open(&args.b, &files[1])?];
    let rows = rows::all(sides);

    let is_gate = !limits.given.is_empty() || forms.has_cases();
    let (mut results, mut verdict) = (Results::default(), Vec::new());
    if is_gate {
        results = judge(&limits, sides);
        let _ = results.write(&mut verdict, "no change breaches a limit");
    }
    let verdict = String::from_utf8_lossy(&verdict);
    if let Some(path) = page {
        output::save(path, |out| page::write(out, sides, &rows, &verdict))?;
    }
    let json = || {
        let [a, b] = sides.map(|side| {
            let runs = side.runs.iter().zip(&side.summaries);
            Vec::from_iter(runs.map(|((name, _), s)| json!({ "capture": name, "window": s })))
        });
        json!({ "a": a, "b": b, "figures": rows, "within_noise": results.within_noise })
    };
    forms.deliver(SUITE, &results, page, json, |out| {
        text::write(out, sides, &rows)?;
        write!(out, "{}{verdict}", if is_gate { "\n" } else { "" })
    })
}

fn judge(limits: &Limits, [a, b]: [&Side; 2]) -> Results {
    let mut results = Results {
        flags: limits.given.clone(),
        breaches: a.faults().into_iter().chain(b.faults()).collect(),
        ..Results::default()
    };
    for (breach, is_noise) in limits.gate.check_change(&a.summaries, &b.summaries) {
        let mut finding = limits.finding(breach, &[]);
        if is_noise {
            results.within_noise.push(finding);
            continue;
        }
        if let Breach::Past { limit, .. } = breach {
            b.blame(&mut finding, limit);
        }
        results.breaches.push(finding);
    }
    results
}
