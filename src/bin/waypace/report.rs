//! `waypace report`: what a capture shows, for people and for other tools.

mod csv;
mod html;
mod text;
mod trace;

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use crate::analysis::{self, Summary};
use crate::capture::{Capture, Selection};
use crate::terminal::{print, say, trouble};

/// Tell how a capture's frames reached the screen, and why they stuttered
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  waypace run -o game.jsonl -- ./game
  waypace report game.jsonl
  waypace report game.jsonl --html game.html --trace game.trace.json
  waypace report game.jsonl --json | jq '.swapchains[0].displayed_fps'
  waypace report game.jsonl --csv - | head

A FILE of - is standard output, in place of the text.")]
pub struct Args {
    /// The capture, from `waypace run -o`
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
    /// Write a trace for Perfetto
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// How many of the worst stutters to list for each swapchain
    #[arg(long, value_name = "N", default_value_t = 10)]
    stutters: usize,
    #[command(flatten)]
    selection: Selection,
}

/// Writes one form of a capture, which has the given name.
type Export = fn(&mut dyn Write, &Capture, &str) -> io::Result<()>;

pub fn run(args: &Args) -> ExitCode {
    report(args).map_or_else(trouble, |()| ExitCode::SUCCESS)
}

fn report(args: &Args) -> Result<(), String> {
    let exports: [(_, _, Export); 3] = [
        ("--csv", &args.csv, csv::write),
        ("--trace", &args.trace, trace::write),
        ("--html", &args.html, html::write),
    ];
    let exports: Vec<_> = exports
        .into_iter()
        .filter_map(|(flag, path, export)| Some((flag, path.as_deref()?, export)))
        .collect();
    let mut taken = vec![("the capture", Place::of(&args.capture))];
    taken.extend(
        args.json
            .then_some(("the output of --json", Place::StandardOutput)),
    );
    for &(flag, path, _) in &exports {
        let place = Place::of(path);
        if let Some((other, _)) = taken.iter().find(|(_, other)| *other == place) {
            let path = path.display();
            return Err(format!(
                "{flag} {path} would overwrite {other}; name another file"
            ));
        }
        taken.push(("another output", place));
    }

    let capture = Capture::open(&args.capture, &args.selection)?;
    let name = args
        .capture
        .file_name()
        .unwrap_or_default()
        .to_string_lossy();
    let mut printed = false;
    for (_, path, export) in exports {
        if Place::of(path) == Place::StandardOutput {
            print(|out| export(out, &capture, &name))?;
            printed = true;
            continue;
        }
        let save = |file| {
            let mut out = BufWriter::with_capacity(256 << 10, file);
            export(&mut out, &capture, &name)?;
            out.flush()
        };
        let saved = File::create(path).and_then(save);
        saved.map_err(|error| format!("cannot write {}: {error}", path.display()))?;
    }
    if printed {
        return Ok(());
    }
    let summaries = analysis::summarize(&capture, args.stutters);
    print(|out| match args.json {
        true => json(out, &capture, &summaries),
        false => text::write(out, &summaries),
    })
}

/// What a path leads to, through any links.
#[derive(PartialEq)]
enum Place {
    StandardOutput,
    Existing { device: u64, inode: u64 },
    New(PathBuf),
}

impl Place {
    fn of(path: &Path) -> Self {
        if path == Path::new("-") {
            return Self::StandardOutput;
        }
        if let Ok(file) = fs::metadata(path) {
            return Self::Existing {
                device: file.dev(),
                inode: file.ino(),
            };
        }
        let resolve = || {
            let folder = std::path::absolute(path)
                .ok()?
                .parent()?
                .canonicalize()
                .ok()?;
            Some(folder.join(path.file_name()?))
        };
        Self::New(resolve().unwrap_or_else(|| path.to_owned()))
    }
}

fn json(out: &mut dyn Write, capture: &Capture, swapchains: &[Summary]) -> io::Result<()> {
    #[derive(serde::Serialize)]
    struct Report<'a> {
        warnings: &'a [String],
        swapchains: &'a [Summary],
    }
    let warnings = &capture.warnings;
    serde_json::to_writer_pretty(
        &mut *out,
        &Report {
            warnings,
            swapchains,
        },
    )?;
    writeln!(out)
}

/// Prints a few lines about the capture at `path` on standard error.
///
/// Returns false if it holds no frame, so that the caller can say why.
pub fn summarize(path: &Path) -> bool {
    /// A program that is resized makes a swapchain for each size.
    const LISTED: usize = 4;

    // Reading a pipe or a device back would block, or take another reader's data.
    if fs::metadata(path).is_ok_and(|file| !file.is_file()) {
        return true;
    }
    let mut summaries = match Capture::open(path, &Selection::default()) {
        Ok(capture) => analysis::summarize(&capture, 0),
        Err(error) => {
            say(&error);
            return true;
        }
    };
    if summaries.is_empty() {
        return false;
    }
    summaries.sort_by_key(|summary| std::cmp::Reverse(summary.presents));
    for summary in summaries.iter().take(LISTED) {
        say(&text::one_line(summary));
    }
    if summaries.len() > LISTED {
        say(&format!("and {} more swapchains", summaries.len() - LISTED));
    }
    say(&format!("for more, run: waypace report {}", path.display()));
    true
}

/// Whether each form can be written, and those that are JSON parse.
#[cfg(test)]
pub fn writes_every_form(capture: &Capture) -> bool {
    let parses = |write: &dyn Fn(&mut Vec<u8>) -> io::Result<()>| {
        let mut out = Vec::new();
        write(&mut out).is_ok() && serde_json::from_slice::<serde::de::IgnoredAny>(&out).is_ok()
    };
    let summaries = analysis::summarize(capture, usize::MAX);
    text::write(&mut io::sink(), &summaries).is_ok()
        && csv::write(&mut io::sink(), capture, "").is_ok()
        && parses(&|out| json(out, capture, &summaries))
        && parses(&|out| trace::write(out, capture, ""))
        && parses(&|out| html::data(out, capture, ""))
}
