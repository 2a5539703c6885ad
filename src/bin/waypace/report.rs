//! `waypace report`: what a capture shows, for people and for other tools.

mod csv;
#[cfg(test)]
mod fuzz;
pub mod html;
mod json;
mod text;
mod trace;

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use waypace::internal::profile::Hold;
use waypace::profile::Capture;

use crate::capture::{self, Selection, remarks, words};
use crate::output;
use crate::terminal::{print, say, trouble};

/// Tell how a capture's frames reached the screen, and why they stuttered
///
/// It also reads the logs of MangoHud and PresentMon, and its own CSV.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  waypace run -o game.jsonl -- ./game
  waypace report game.jsonl
  waypace report game.jsonl --html game.html --trace game.trace.json
  waypace report game.jsonl --json | jq '.windows[0].displayed_fps'
  waypace report game.jsonl --csv - | head
  waypace report game.jsonl --csv game.csv --csv-format mangohud
  waypace report PresentMon-run.csv --program game.exe

A FILE of - is standard output, in place of the text.")]
pub struct Args {
    /// The capture, from `waypace run -o`, or another tool's log
    capture: PathBuf,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    /// Write a page with a zoomable timeline, which needs no network
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Write a row for each present, under PresentMon's column names
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Which tool's layout the table has
    #[arg(
        long,
        value_name = "FORMAT",
        value_enum,
        default_value_t,
        requires = "csv"
    )]
    csv_format: csv::Format,
    /// Write a trace for Perfetto
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// How many of the worst stutters and stalls to list for each window
    #[arg(long, value_name = "N", default_value_t = 10)]
    stutters: usize,
    #[command(flatten)]
    selection: Selection,
}

/// Writes one form of a capture, which has the given name.
type Export<'a> = &'a dyn Fn(&mut dyn Write, &Capture, &str) -> io::Result<()>;

pub fn run(args: &Args) -> ExitCode {
    report(args).map_or_else(trouble, |()| ExitCode::SUCCESS)
}

fn report(args: &Args) -> Result<(), String> {
    let table: Export<'_> = &|out, capture, _| csv::write(out, capture, args.csv_format);
    let exports: [(_, _, Export<'_>); 3] = [
        ("--csv", &args.csv, table),
        ("--trace", &args.trace, &trace::write),
        ("--html", &args.html, &html::write),
    ];
    let exports: Vec<_> = exports
        .into_iter()
        .filter_map(|(flag, path, export)| Some((flag, path.as_deref()?, export)))
        .collect();
    let outputs = exports.iter().map(|&(flag, path, _)| (flag, path));
    output::keep_apart([&*args.capture], args.json, outputs)?;

    let capture = capture::open(&args.capture, &args.selection)?;
    if args.csv_format == csv::Format::Mangohud
        && let (windows @ 2.., Some(busiest)) =
            (capture.windows().count(), capture.busiest_window())
    {
        let title = words::title(&busiest.summary_listing(0));
        say(&format!(
            "MangoHud's log holds one window, so the table has the busiest of {windows}: {title}"
        ));
    }
    let name = args
        .capture
        .file_name()
        .unwrap_or_default()
        .to_string_lossy();
    let mut printed = false;
    for (_, path, export) in exports {
        output::save(path, |out| export(out, &capture, &name))?;
        printed |= output::is_standard(path);
    }
    if printed {
        return Ok(());
    }
    print(|out| match args.json {
        true => json::write(out, &capture, args.stutters),
        false => text::write(out, &capture, args.stutters),
    })
}

/// Prints a few lines about the capture at `path` on standard error.
///
/// Returns false if it holds no frame, so that the caller can say why.
pub fn summarize(path: &Path, wants_passes: bool) -> bool {
    /// Menus and tooltips are windows too.
    const LISTED: usize = 4;

    // Reading a pipe or a device back would block, or take another reader's data.
    if fs::metadata(path).is_ok_and(|file| !file.is_file()) {
        return true;
    }
    let capture = match capture::open(path, &Selection::default()) {
        Ok(capture) => capture,
        Err(error) => {
            say(&error);
            return true;
        }
    };
    let mut windows: Vec<_> = capture.windows().collect();
    if windows.is_empty() {
        return false;
    }
    windows.sort_by_key(|window| std::cmp::Reverse(window.presents()));
    let mut has_passes = false;
    for window in windows.iter().take(LISTED) {
        let summary = window.summary_listing(0);
        say(&words::one_line(&summary));
        // The layer has told of these already.
        let is_told = matches!(summary.hold, Some(Hold::OtherPlatform | Hold::OwnTargets));
        let advice = [
            remarks::uneven_limit(&summary),
            remarks::standing_queue(&summary),
            remarks::no_hold(&summary).filter(|_| !is_told),
        ];
        advice.iter().flatten().for_each(|advice| say(advice));
        has_passes |= summary.spans.iter().any(|span| span.on_gpu);
    }
    if windows.len() > LISTED {
        say(&format!("and {} more windows", windows.len() - LISTED));
    } else if wants_passes && !has_passes {
        say(
            "--gpu-passes did nothing, since no label was timed: the program must mark its \
             passes with vkCmdBeginDebugUtilsLabelEXT",
        );
    }
    say(&format!("for more, run: waypace report {}", path.display()));
    true
}
