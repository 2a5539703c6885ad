//! `waypace check`: a gate on frame pacing, for CI.

use std::path::PathBuf;
use std::process::ExitCode;

use waypace::profile::{Summary, Times};

use crate::capture::words::{self, percent};
use crate::capture::{self, Selection};
use crate::terminal::{amount, print, trouble};

/// Fail if a capture breaches the given limits
///
/// Each limit holds for each window. A capture in which no frame was displayed
/// fails, and so does a limit that there is nothing to measure for. A log with
/// no display times, such as MangoHud's, can keep only the limits on presents.
#[derive(clap::Args)]
#[command(after_help = "\
Exit status:
  0  every limit is kept
  1  a limit is breached; there is a line for each breach
  2  the capture cannot be read, or the command line is wrong

Examples:
  waypace check game.jsonl --skip 1 --min-fps 58 --max-stutters 2
  waypace check film.jsonl --max-missed 3 --max-early 0
  waypace check mangohud.csv --min-presented-fps 58 --max-present-interval 50")]
pub struct Args {
    /// The capture, from `waypace run -o`, or another tool's log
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
    /// The longest median time from the start of a frame's work to its display
    #[arg(long, value_name = "MS", value_parser = amount)]
    max_work_latency: Option<f64>,
    /// The lowest rate of presents
    #[arg(long, value_name = "FPS", value_parser = amount)]
    min_presented_fps: Option<f64>,
    /// The lowest 1% low of presents
    #[arg(long, value_name = "FPS", value_parser = amount)]
    min_presented_low_fps: Option<f64>,
    /// The longest time between presents
    #[arg(long, value_name = "MS", value_parser = amount)]
    max_present_interval: Option<f64>,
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
    /// The longest time for which a client of the proxy drew nothing, which rates leave out
    #[arg(long, value_name = "SECONDS", value_parser = amount)]
    max_idle: Option<f64>,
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
    fn limits_on_display(&self) -> [Limit; 13] {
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
            ("--max-work-latency", self.max_work_latency, "median work to display", " ms",
                |s| Some(s.work_latency_ms?.p50)),
            ("--max-stutters", count(self.max_stutters), "stutters", "",
                |s| s.display_interval_ms.and(Some(s.stutters? as f64))),
            ("--max-discarded", self.max_discarded, "presents not shown", "%",
                |s| percent(s.presents - s.displayed, s.presents)),
            ("--max-missed", self.max_missed, "missed targets", "%",
                |s| percent(s.missed_targets, s.targets)),
            ("--max-early", count(self.max_early), "early frames", "",
                |s| (s.targets > 0).then_some(s.early_targets as f64)),
        ]
    }

    /// Samples miss most long frames, so they can keep no limit on those.
    #[rustfmt::skip]
    fn other_limits(&self) -> [Limit; 5] {
        [
            ("--min-presented-fps", self.min_presented_fps, "presented rate", " fps",
                |s| s.presented_fps),
            ("--min-presented-low-fps", self.min_presented_low_fps, "presented 1% low", " fps",
                |s| s.presented_low_1_percent_fps.filter(|_| s.times != Times::Samples)),
            ("--max-present-interval", self.max_present_interval, "longest present interval", " ms",
                |s| Some(s.present_interval_ms?.max).filter(|_| s.times != Times::Samples)),
            ("--max-hidden", Some(self.max_hidden), "time hidden", " s", |s| Some(s.hidden_s)),
            ("--max-idle", self.max_idle, "time idle", " s", |s| Some(s.idle_s)),
        ]
    }

    fn breaches(&self, summaries: &[Summary], dropped: u64) -> Vec<String> {
        if summaries.is_empty() {
            return vec!["the capture has no frames".into()];
        }
        let (timed, untimed): (Vec<_>, Vec<_>) =
            summaries.iter().partition(|s| s.times == Times::Display);
        if untimed.is_empty() && timed.iter().all(|summary| summary.displayed == 0) {
            return vec!["no frame was displayed".into()];
        }
        let mut breaches = Vec::new();
        for limit @ (flag, value, ..) in self.limits_on_display() {
            for summary in untimed.iter().filter(|_| value.is_some()) {
                let title = words::title(summary);
                breaches.push(format!(
                    "{title}: {flag} needs display times, and there are none; \
                     --min-presented-fps and its like need none"
                ));
            }
            if !timed.is_empty() {
                breaches.extend(breaches_of(limit, timed.iter().copied()));
            }
        }
        for limit in self.other_limits() {
            breaches.extend(breaches_of(limit, summaries.iter()));
        }
        if dropped > self.max_dropped {
            let limit = self.max_dropped;
            breaches.push(format!(
                "dropped records {dropped}, above --max-dropped {limit}"
            ));
        }
        breaches
    }
}

fn breaches_of<'a>(limit: Limit, summaries: impl Iterator<Item = &'a Summary>) -> Vec<String> {
    let (flag, Some(limit), name, unit, figure) = limit else {
        return Vec::new();
    };
    // A window that lived for one frame has no rate, and is let off.
    let figures: Vec<_> = summaries.filter_map(|s| Some((s, figure(s)?))).collect();
    if figures.is_empty() {
        return vec![format!(
            "{name}: nothing in the capture to measure for {flag}"
        )];
    }
    let breach = |(summary, value): (&Summary, f64)| {
        let (side, is_past) = match flag.starts_with("--min") {
            true => ("below", value < limit),
            false => ("above", value > limit),
        };
        let rounded = (value * 100.0).round() / 100.0;
        let value = if rounded == limit { value } else { rounded };
        let title = words::title(summary);
        is_past.then(|| format!("{title}: {name} {value}{unit}, {side} {flag} {limit}"))
    };
    figures.into_iter().filter_map(breach).collect()
}

pub fn run(args: &Args) -> ExitCode {
    let check = || {
        let capture = capture::open(&args.capture, &args.selection)?;
        let summaries: Vec<_> = capture
            .windows()
            .map(|window| window.summary_listing(0))
            .collect();
        let breaches = args.breaches(&summaries, capture.dropped_records());
        let total = |count: fn(&Summary) -> usize| summaries.iter().map(count).sum::<usize>();
        let checked = match total(|s| s.displayed) {
            0 if summaries.iter().any(|s| s.times == Times::Samples) => {
                format!("{} samples with no display times", total(|s| s.presents))
            }
            0 => format!("{} presents with no display times", total(|s| s.presents)),
            displayed => format!("{displayed} displayed frames"),
        };
        print(|out| match breaches.is_empty() {
            true => writeln!(out, "ok: {checked} keep every limit"),
            false => breaches
                .iter()
                .try_for_each(|breach| writeln!(out, "FAIL: {breach}")),
        })?;
        Ok(ExitCode::from(u8::from(!breaches.is_empty())))
    };
    check().unwrap_or_else(trouble)
}
