//! `waypace check`: a gate on frame pacing, for CI.

use std::path::PathBuf;
use std::process::ExitCode;

use waypace::internal::profile::{Times, Verdict};
use waypace::profile::{Figure, Summary};

use crate::capture::verdict::{self, Limits};
use crate::capture::{self, Selection};
use crate::terminal::{amount, print, trouble};

/// Fail if a capture breaches the given limits
///
/// Each limit holds for each window. A capture that is cut short or in which no
/// frame was displayed fails, and so does a limit that there is nothing to measure
/// for. A log with no display times,
/// such as MangoHud's, can keep only the limits on presents.
#[derive(clap::Args)]
#[command(after_help = "\
Exit status:
  0  every limit is kept
  1  a limit is breached; there is a line for each breach
  2  the capture cannot be read, or the command line is wrong

Examples:
  waypace check game.jsonl --skip 1 --min-fps 58 --max-stutters 2
  waypace check moved.jsonl --skip 3 --until 5 --min-fps 140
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
    /// The longest 99th percentile of the time from an input to its display
    #[arg(long, value_name = "MS", value_parser = amount)]
    max_input_latency: Option<f64>,
    /// The largest 90th percentile of the animation error
    #[arg(long, value_name = "MS", value_parser = amount)]
    max_animation_error: Option<f64>,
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
    /// The most stutters that are blamed on the application
    #[arg(long, value_name = "N")]
    max_app_stutters: Option<u32>,
    /// The most pauses of the program that queued frames covered up
    #[arg(long, value_name = "N")]
    max_stalls: Option<u32>,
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

impl Args {
    #[rustfmt::skip]
    fn limits(&self) -> Limits {
        let count = |limit: Option<u32>| limit.map(f64::from);
        Limits::new([
            ("--min-frames", Figure::DisplayedFrames, count(self.min_frames)),
            ("--min-fps", Figure::DisplayedFps, self.min_fps),
            ("--max-fps", Figure::DisplayedFps, self.max_fps),
            ("--min-low-fps", Figure::LowFps, self.min_low_fps),
            ("--max-interval", Figure::LongestInterval, self.max_interval),
            ("--max-p99-interval", Figure::P99Interval, self.max_p99_interval),
            ("--max-latency", Figure::Latency, self.max_latency),
            ("--max-p99-latency", Figure::P99Latency, self.max_p99_latency),
            ("--max-work-latency", Figure::WorkLatency, self.max_work_latency),
            ("--max-input-latency", Figure::InputLatency, self.max_input_latency),
            ("--max-animation-error", Figure::AnimationError, self.max_animation_error),
            ("--max-stutters", Figure::Stutters, count(self.max_stutters)),
            ("--max-app-stutters", Figure::AppStutters, count(self.max_app_stutters)),
            ("--max-stalls", Figure::Stalls, count(self.max_stalls)),
            ("--max-discarded", Figure::NotShown, self.max_discarded),
            ("--max-missed", Figure::MissedTargets, self.max_missed),
            ("--max-early", Figure::EarlyFrames, count(self.max_early)),
            ("--min-presented-fps", Figure::PresentedFps, self.min_presented_fps),
            ("--min-presented-low-fps", Figure::PresentedLowFps, self.min_presented_low_fps),
            ("--max-present-interval", Figure::LongestPresentInterval, self.max_present_interval),
            ("--max-hidden", Figure::Hidden, Some(self.max_hidden)),
            ("--max-idle", Figure::Idle, self.max_idle),
            ("--max-dropped", Figure::DroppedRecords, Some(self.max_dropped as f64)),
        ])
    }
}

pub fn run(args: &Args) -> ExitCode {
    let check = || {
        let (capture, limits) = (
            capture::open(&args.capture, &args.selection)?,
            args.limits(),
        );
        let Verdict {
            windows, breaches, ..
        } = limits.gate.check(&capture);
        let breaches = Vec::from_iter(breaches.iter().map(|&it| limits.describe(it, &windows)));
        let total = |count: fn(&Summary) -> usize| windows.iter().map(count).sum::<usize>();
        let checked = match total(|s| s.displayed) {
            0 if windows.iter().any(|s| s.times == Times::Samples) => {
                format!("{} samples with no display times", total(|s| s.presents))
            }
            0 => format!("{} presents with no display times", total(|s| s.presents)),
            displayed => format!("{displayed} displayed frames"),
        };
        print(|out| verdict::write(out, &breaches, &format!("{checked} keep every limit")))?;
        Ok(verdict::status(&breaches))
    };
    check().unwrap_or_else(trouble)
}
