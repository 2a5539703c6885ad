//! The report for a terminal.

use std::io::{self, Write};

use waypace::internal::profile::{Stutter, Times};
use waypace::profile::{Capture, Spread, Summary};

use crate::capture::bottleneck;
use crate::capture::remarks::{self, Remark};
use crate::capture::words::{self, figure, percent};
use crate::terminal::plain;

const BAR_WIDTH: usize = 40;
/// A drag of a window's corner makes hundreds of changes.
const LISTED_CHANGES: usize = 5;
const LISTED_STRETCHES: usize = 10;
const LISTED_SPANS: usize = 10;

pub fn write(out: &mut dyn Write, capture: &Capture, listed: usize) -> io::Result<()> {
    if capture.windows().next().is_none() {
        return writeln!(out, "The capture has no frames.");
    }
    for (place, window) in capture.windows().enumerate() {
        let summary = &window.summary_listing(listed);
        if place > 0 {
            writeln!(out)?;
        }
        let (title, answer) = (words::title(summary), bottleneck::answer(summary));
        writeln!(out, "{title}: {answer}")?;
        let changes_of_answer = bottleneck::changes(summary);
        let unlisted = changes_of_answer.len().saturating_sub(LISTED_STRETCHES);
        for line in changes_of_answer.take(LISTED_STRETCHES) {
            writeln!(out, "  {line}")?;
        }
        if unlisted > 0 {
            writeln!(out, "  and {unlisted} more, which --json and --html show")?;
        }
        writeln!(out, "\n  {:<10}{}", "Setting", words::setting(summary))?;
        let figures = match summary.times {
            Times::Display => figures_of_display(summary),
            _ => figures_of_presents(summary),
        };
        for (label, text) in figures
            .into_iter()
            .chain(remarks::all(summary))
            .chain(counts(summary))
        {
            writeln!(out, "  {label:<10}{text}")?;
        }
        spreads(out, summary)?;
        histogram(out, summary)?;
        changes(out, summary)?;
        let heading = "Worst stutters\n      at (s)    frame  froze (ms)  expected  likely cause";
        stutters(out, heading, &summary.worst_stutters)?;
        let heading = "Worst stalls\n      at (s)    frame paused (ms)   usually  cause";
        stutters(out, heading, &summary.worst_stalls)?;
    }
    Ok(())
}

fn figures_of_display(s: &Summary) -> Vec<Remark> {
    let (made, own) = match s.generated {
        0 => (format!("{} presented", s.presents), "presented"),
        more => (
            format!("{} rendered and {more} generated", s.presents),
            "rendered",
        ),
    };
    let frames = format!(
        "{made} in {:.1} s: {} displayed, {} discarded, {} unanswered",
        s.duration_s, s.displayed, s.discarded, s.unanswered
    );
    let rate = format!(
        "displayed {}, 1% low {}, {own} {}",
        figure(s.displayed_fps, " fps"),
        figure(s.low_1_percent_fps, " fps"),
        figure(s.presented_fps, " fps")
    );
    let mut rows = vec![("Frames", frames), ("Rate", rate)];
    if let (Some(vsync), Some(zero_copy)) = (s.vsync_percent, s.zero_copy_percent) {
        rows.push((
            "Shown",
            format!("{vsync:.1}% vsynced, {zero_copy:.1}% zero-copy"),
        ));
    }
    let (missed, early) = (s.missed_targets, s.early_targets);
    if let targets @ 1.. = s.targets {
        rows.push((
            "Targets",
            format!("{missed} of {targets} missed, {early} early"),
        ));
    }
    rows
}

fn figures_of_presents(s: &Summary) -> Vec<Remark> {
    let how = match s.times {
        Times::Samples => "sampled",
        _ => "presented",
    };
    let rate = format!(
        "presented {}, 1% low {}",
        figure(s.presented_fps, " fps"),
        figure(s.presented_low_1_percent_fps, " fps")
    );
    let frames = format!("{} {how} in {:.1} s", s.presents, s.duration_s);
    vec![("Frames", frames), ("Rate", rate)]
}

fn counts(s: &Summary) -> impl Iterator<Item = Remark> {
    let left_out = |seconds: f64, why: &str| {
        (seconds > 0.0).then(|| format!("{seconds:.1} s, left out of the rates: {why}"))
    };
    let hidden = left_out(
        s.hidden_s,
        "the window was hidden, or the compositor had stopped",
    );
    let idle = left_out(
        s.idle_s,
        "the program drew nothing, and gave no sign of meaning to",
    );
    let dropped = format!("{} records are missing from the capture", s.dropped_records);
    let rows = [
        ("Hidden", hidden),
        ("Idle", idle),
        ("Dropped", (s.dropped_records > 0).then_some(dropped)),
        (
            "Changes",
            (!s.changes.is_empty()).then(|| words::changes(s)),
        ),
        ("Stutters", Some(words::stutters(s))),
        ("Stalls", s.stalls.filter(|&count| count > 0).map(|count| {
            format!("{count}: pauses of the program that queued frames covered up, which jerk its motion")
        })),
    ];
    rows.into_iter()
        .filter_map(|(label, text)| Some((label, text?)))
}

fn spreads(out: &mut dyn Write, s: &Summary) -> io::Result<()> {
    let rows = words::spreads(s).into_iter();
    let rows = rows.map(|(label, spread)| (label.into(), String::new(), spread));
    spread_table(out, ["Milliseconds", ""], rows.collect())?;
    for (heading, on_gpu) in [("Spans (ms)", false), ("GPU passes (ms)", true)] {
        let mut spans = s.spans.iter().filter(|it| it.on_gpu == on_gpu);
        let rows = spans.by_ref().take(LISTED_SPANS).map(|it| {
            let amount = format!(" {:>8} {:>9.2}", it.count, it.ms_per_frame);
            (plain(&it.name), amount, it.length_ms)
        });
        spread_table(out, [heading, "    count per frame"], rows.collect())?;
        if let more @ 1.. = spans.count() {
            writeln!(out, "  and {more} more, which --json and --html show")?;
        }
    }
    Ok(())
}

/// The heading and each row have a label, and then any columns that come before the spread.
fn spread_table(
    out: &mut dyn Write,
    [heading, columns]: [&str; 2],
    rows: Vec<(String, String, Spread)>,
) -> io::Result<()> {
    let widths = rows.iter().map(|row| row.0.chars().count());
    let Some(width) = widths.max().map(|width| width.max(20)) else {
        return Ok(());
    };
    write!(out, "\n  {heading:<width$}{columns}")?;
    for heading in ["min", "median", "90%", "99%", "99.9%", "max"] {
        write!(out, " {heading:>8}")?;
    }
    writeln!(out)?;
    for (label, columns, s) in rows {
        write!(out, "  {label:<width$}{columns}")?;
        for value in [s.min, s.p50, s.p90, s.p99, s.p99_9, s.max] {
            write!(out, " {value:>8.2}")?;
        }
        writeln!(out)?;
    }
    Ok(())
}

fn histogram(out: &mut dyn Write, s: &Summary) -> io::Result<()> {
    let total: usize = s.cycles_per_frame.values().sum();
    if total > 0 {
        writeln!(
            out,
            "\n  Cycles per frame (changes of cadence: {})",
            s.cadence_changes
        )?;
    }
    for (&cycles, &count) in &s.cycles_per_frame {
        let more = if cycles == Summary::MAX_CYCLES {
            '+'
        } else {
            ' '
        };
        let share = percent(count, total).unwrap_or(0.0);
        let bar = "#".repeat((count * BAR_WIDTH).div_ceil(total));
        writeln!(out, "  {cycles:>3}{more} {count:>8} {share:>5.1}%  {bar}")?;
    }
    Ok(())
}

fn changes(out: &mut dyn Write, s: &Summary) -> io::Result<()> {
    if !s.changes.is_empty() {
        writeln!(out, "\n  Changes\n      at (s)    frame")?;
    }
    for change in s.changes.iter().take(LISTED_CHANGES) {
        let what = words::change(change);
        writeln!(out, "  {:>10.3} {:>8}  {what}", change.time_s, change.frame)?;
    }
    match s.changes.len().saturating_sub(LISTED_CHANGES) {
        0 => Ok(()),
        more => writeln!(out, "      and {more} more, which --json and --html show"),
    }
}

fn stutters(out: &mut dyn Write, heading: &str, listed: &[Stutter]) -> io::Result<()> {
    if !listed.is_empty() {
        writeln!(out, "\n  {heading}")?;
    }
    for s in listed {
        let (cause, evidence) = (s.cause.name(), plain(&s.evidence));
        writeln!(
            out,
            "  {:>10.3} {:>8} {:>11.1} {:>9.1}  {cause}: {evidence}",
            s.time_s, s.frame, s.interval_ms, s.expected_ms,
        )?;
        if let Some(range) = words::monotonic_range(s) {
            writeln!(out, "{:45}perf report --time {range}", "")?;
        }
    }
    Ok(())
}
