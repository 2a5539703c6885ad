//! `waypace check`: a gate on frame pacing, for CI.

use std::path::PathBuf;
use std::process::ExitCode;

use crate::analysis::{Summary, percent, summarize};
use crate::capture::{Capture, Selection};
use crate::terminal::{amount, print, trouble};

/// Fail if a capture breaches the given limits
///
/// Each limit holds for each swapchain. A capture in which no frame was
/// displayed fails, and so does a limit that there is nothing to measure for.
#[derive(clap::Args)]
#[command(after_help = "\
Exit status:
  0  every limit is kept
  1  a limit is breached; there is a line for each breach
  2  the capture cannot be read, or the command line is wrong

Examples:
  waypace check game.jsonl --skip 1 --min-fps 58 --max-stutters 2
  waypace check film.jsonl --max-missed 3 --max-early 0")]
pub struct Args {
    /// The capture, from `waypace run -o`
    capture: PathBuf,
    /// The fewest displayed frames
    #[arg(long, value_name = "N")]
    min_frames: Option<u32>,
    /// The lowest displayed rate
    #[arg(long, value_name = "FPS", value_parser = amount)]
    min_fps: Option<f64>,
    /// The highest displayed rate
    #[arg(long, value_name = "FPS", value_parser = amount)]
    max_fps: Option<f64>,
    /// The lowest 1% low
    #[arg(long, value_name = "FPS", value_parser = amount)]
    min_low_fps: Option<f64>,
    /// The longest display interval
    #[arg(long, value_name = "MS", value_parser = amount)]
    max_interval: Option<f64>,
    /// The longest 99th percentile of the display interval
    #[arg(long, value_name = "MS", value_parser = amount)]
    max_p99_interval: Option<f64>,
    /// The longest median time from present to display
    #[arg(long, value_name = "MS", value_parser = amount)]
    max_latency: Option<f64>,
    /// The longest 99th percentile of the time from present to display
    #[arg(long, value_name = "MS", value_parser = amount)]
    max_p99_latency: Option<f64>,
    /// The most stutters
    #[arg(long, value_name = "N")]
    max_stutters: Option<u32>,
    /// The largest share of presents that were discarded or never answered
    #[arg(long, value_name = "PERCENT", value_parser = amount)]
    max_discarded: Option<f64>,
    /// The largest share of targets that were missed
    #[arg(long, value_name = "PERCENT", value_parser = amount)]
    max_missed: Option<f64>,
    /// The most frames shown before their targets
    #[arg(long, value_name = "N")]
    max_early: Option<u32>,
    /// The longest time for which presents went unshown, which rates leave out
    #[arg(long, value_name = "SECONDS", value_parser = amount, default_value_t = 0.0)]
    max_hidden: f64,
    /// The most records missing from the capture, any of which could hide a breach
    #[arg(long, value_name = "N", default_value_t = 0)]
    max_dropped: u64,
    #[command(flatten)]
    selection: Selection,
}

/// A flag, its value, and the name, unit and source of the figure that it limits.
type Limit = (
    &'static str,
    Option<f64>,
    &'static str,
    &'static str,
    fn(&Summary) -> Option<f64>,
);

impl Args {
    #[rustfmt::skip]
    fn limits(&self) -> [Limit; 13] {
        let count = |limit: Option<u32>| limit.map(f64::from);
        [
            ("--min-frames", count(self.min_frames), "displayed frames", "",
                |s| Some(s.displayed as f64)),
            ("--min-fps", self.min_fps, "displayed rate", " fps", |s| s.displayed_fps),
            ("--max-fps", self.max_fps, "displayed rate", " fps", |s| s.displayed_fps),
            ("--min-low-fps", self.min_low_fps, "1% low", " fps", |s| s.low_1_percent_fps),
            ("--max-interval", self.max_interval, "longest display interval", " ms",
                |s| Some(s.display_interval_ms?.max)),
            ("--max-p99-interval", self.max_p99_interval, "99% display interval", " ms",
                |s| Some(s.display_interval_ms?.p99)),
            ("--max-latency", self.max_latency, "median latency", " ms",
                |s| Some(s.latency_ms?.p50)),
            ("--max-p99-latency", self.max_p99_latency, "99% latency", " ms",
                |s| Some(s.latency_ms?.p99)),
            ("--max-stutters", count(self.max_stutters), "stutters", "",
                |s| s.display_interval_ms.map(|_| s.stutters as f64)),
            ("--max-discarded", self.max_discarded, "presents not shown", "%",
                |s| percent(s.presents - s.displayed, s.presents)),
            ("--max-missed", self.max_missed, "missed targets", "%",
                |s| percent(s.missed_targets, s.targets)),
            ("--max-early", count(self.max_early), "early frames", "",
                |s| (s.targets > 0).then_some(s.early_targets as f64)),
            ("--max-hidden", Some(self.max_hidden), "time hidden", " s", |s| Some(s.hidden_s)),
        ]
    }

    fn breaches(&self, capture: &Capture, summaries: &[Summary]) -> Vec<String> {
        if summaries.is_empty() {
            return vec!["the capture has no frames".into()];
        }
        if summaries.iter().all(|summary| summary.displayed == 0) {
            return vec!["no frame was displayed".into()];
        }
        let mut breaches = Vec::new();
        for (flag, limit, name, unit, figure) in self.limits() {
            let Some(limit) = limit else { continue };
            // A swapchain that lived for one frame has no rate, and is let off.
            let figures: Vec<_> = summaries
                .iter()
                .filter_map(|s| Some((s, figure(s)?)))
                .collect();
            if figures.is_empty() {
                breaches.push(format!(
                    "{name}: nothing in the capture to measure for {flag}"
                ));
            }
            for (summary, value) in figures {
                let (side, is_past) = if flag.starts_with("--min") {
                    ("below", value < limit)
                } else {
                    ("above", value > limit)
                };
                if is_past {
                    let rounded = (value * 100.0).round() / 100.0;
                    let value = if rounded == limit { value } else { rounded };
                    let title = summary.title();
                    breaches.push(format!(
                        "{title}: {name} {value}{unit}, {side} {flag} {limit}"
                    ));
                }
            }
        }
        if capture.dropped > self.max_dropped {
            let (count, limit) = (capture.dropped, self.max_dropped);
            breaches.push(format!(
                "dropped records {count}, above --max-dropped {limit}"
            ));
        }
        breaches
    }
}

pub fn run(args: &Args) -> ExitCode {
    let check = || {
        let capture = Capture::open(&args.capture, &args.selection)?;
        let summaries = summarize(&capture, 0);
        let breaches = args.breaches(&capture, &summaries);
        let displayed: usize = summaries.iter().map(|summary| summary.displayed).sum();
        print(|out| match breaches.is_empty() {
            true => writeln!(out, "ok: {displayed} displayed frames keep every limit"),
            false => breaches
                .iter()
                .try_for_each(|breach| writeln!(out, "FAIL: {breach}")),
        })?;
        Ok(ExitCode::from(u8::from(!breaches.is_empty())))
    };
    check().unwrap_or_else(trouble)
}
