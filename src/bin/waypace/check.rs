//! `waypace check`: a gate on frame pacing, for CI.

use std::path::PathBuf;
use std::process::ExitCode;

use serde_json::json;
use waypace::internal::profile::{Breach, Times, Verdict};
use waypace::profile::Summary;

use crate::capture::results::{Forms, Results};
use crate::capture::verdict;
use crate::capture::worst::WorstFrame;
use crate::capture::{self, Selection};
use crate::terminal::trouble;

/// Fail if a capture breaches the given limits
///
/// Give at least one. Each holds for each window, and only --min-frames fails a
/// program that ended early. A capture that is cut short or in which no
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
  waypace check game.jsonl --skip 1 --min-frames 500 --min-fps 58 --max-stutters 2
  waypace check game.jsonl --min-frames 500 --max-stalls 0 --junit pacing.xml
  waypace check moved.jsonl --skip 3 --until 5 --min-fps 140
  waypace check film.jsonl --max-missed 3 --max-early 0
  waypace check mangohud.csv --min-presented-fps 58 --max-present-interval 50")]
pub struct Args {
    /// The capture, from `waypace run -o`, or another tool's log
    capture: PathBuf,
    #[command(flatten)]
    forms: Forms,
    #[command(flatten)]
    flags: LimitFlags,
    #[command(flatten)]
    selection: Selection,
}

verdict::limit_flags! {
    /// The fewest displayed frames
    min_frames "N" => DisplayedFrames,
    /// The lowest displayed rate
    min_fps "FPS" => DisplayedFps,
    /// The highest displayed rate
    max_fps "FPS" => DisplayedFps,
    /// The lowest 1% low
    min_low_fps "FPS" => LowFps,
    /// The longest display interval
    max_interval "MS" => LongestInterval,
    /// The longest 99th percentile of the display interval
    max_p99_interval "MS" => P99Interval,
    /// The longest median time from present to display
    max_latency "MS" => Latency,
    /// The longest 99th percentile of the time from present to display
    max_p99_latency "MS" => P99Latency,
    /// The longest median time from the start of a frame's work to its display
    max_work_latency "MS" => WorkLatency,
    /// The longest 99th percentile of the time from an input to its display
    max_input_latency "MS" => InputLatency,
    /// The largest 90th percentile of the animation error
    max_animation_error "MS" => AnimationError,
    /// The longest median time of a frame on the CPU
    max_cpu_time "MS" => CpuTime,
    /// The longest median time of a frame on the GPU
    max_gpu_time "MS" => GpuTime,
    /// The lowest rate of presents
    min_presented_fps "FPS" => PresentedFps,
    /// The lowest 1% low of presents
    min_presented_low_fps "FPS" => PresentedLowFps,
    /// The longest time between presents
    max_present_interval "MS" => LongestPresentInterval,
    /// The most stutters
    max_stutters "N" => Stutters,
    /// The most stutters that are blamed on the application
    max_app_stutters "N" => AppStutters,
    /// The most pauses of the program that queued frames covered up
    max_stalls "N" => Stalls,
    /// The largest share of presents that were discarded or never answered
    max_discarded "PERCENT" => NotShown,
    /// The largest share of targets that were missed
    max_missed "PERCENT" => MissedTargets,
    /// The most frames shown before their targets
    max_early "N" => EarlyFrames,
    /// The longest time for which presents went unshown, which rates leave out [default: 0]
    max_hidden "SECONDS" => Hidden,
    /// The longest time for which a client of the proxy drew nothing, which rates leave out
    max_idle "SECONDS" => Idle,
    /// The most records missing from the capture, any of which could hide a breach [default: 0]
    max_dropped "N" => DroppedRecords,
}

pub fn run(args: &Args) -> ExitCode {
    check(args).unwrap_or_else(trouble)
}

fn check(args: &Args) -> Result<ExitCode, String> {
    const SUITE: &str = "waypace check";

    let (limits, forms) = (args.flags.limits(), &args.forms);
    if limits.given.is_empty() {
        return Err(
            "there is no limit to check: give one, such as --min-frames 300 or \
                    --min-fps 59; --help lists them"
                .into(),
        );
    }
    forms.keep_apart([&*args.capture], None)?;
    let capture = capture::open(&args.capture, &args.selection);
    let capture = capture.map_err(|error| forms.unreadable(SUITE, error))?;
    let Verdict {
        windows, breaches, ..
    } = limits.gate.check(&capture);
    let finding = |&breach: &Breach| {
        let mut finding = limits.finding(breach, &windows);
        if let Breach::Past {
            window: Some(window),
            limit,
            ..
        } = breach
        {
            let window = capture.windows().nth(window);
            finding.name_worst(window.and_then(|it| WorstFrame::of(&capture, it, limit)));
        }
        finding
    };
    let results = Results {
        flags: limits.given.clone(),
        is_unjudged: (breaches.iter())
            .any(|it| matches!(it, Breach::NoFrames | Breach::NothingDisplayed)),
        breaches: breaches.iter().map(finding).collect(),
        ..Results::default()
    };
    let total = |count: fn(&Summary) -> usize| windows.iter().map(count).sum::<usize>();
    let checked = match total(|s| s.displayed) {
        0 if windows.iter().any(|s| s.times == Times::Samples) => {
            format!("{} samples with no display times", total(|s| s.presents))
        }
        0 => format!("{} presents with no display times", total(|s| s.presents)),
        displayed => format!("{displayed} displayed frames"),
    };
    let json = || json!({ "warnings": capture.warnings(), "windows": windows });
    forms.deliver(SUITE, &results, None, json, |out| {
        results.write(out, &format!("{checked} keep every limit"))
    })
}
