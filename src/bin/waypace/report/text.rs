//! The report for a terminal.

use std::io::{self, Write};

use waypace::profile::{Capture, Summary, Times};

use crate::capture::words::{self, figure, percent};

const BAR_WIDTH: usize = 40;
/// A drag of a window's corner makes hundreds of changes.
const LISTED_CHANGES: usize = 5;

pub fn write(out: &mut dyn Write, capture: &Capture, listed: usize) -> io::Result<()> {
    if capture.windows().next().is_none() {
        return writeln!(out, "The capture has no frames.");
    }
    for (place, window) in capture.windows().enumerate() {
        let summary = &window.summary_listing(listed);
        if place > 0 {
            writeln!(out)?;
        }
        writeln!(
            out,
            "{}: {}\n",
            words::title(summary),
            words::setting(summary)
        )?;
        let figures = match summary.times {
            Times::Display => figures_of_display(summary),
            _ => figures_of_presents(summary),
        };
        for (label, text) in figures.into_iter().chain(remarks(summary)) {
            writeln!(out, "  {label:<10}{text}")?;
        }
        spreads(out, summary)?;
        histogram(out, summary)?;
        changes(out, summary)?;
        stutters(out, summary)?;
    }
    Ok(())
}

/// A label, and the text beside it.
type Row = (&'static str, String);

fn figures_of_display(s: &Summary) -> Vec<Row> {
    let frames = format!(
        "{} presented in {:.1} s: {} displayed, {} discarded, {} unanswered",
        s.presents, s.duration_s, s.displayed, s.discarded, s.unanswered
    );
    let rate = format!(
        "displayed {}, 1% low {}, presented {}",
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
    rows.push(match s.targets {
        0 => ("Targets", "none".into()),
        targets => (
            "Targets",
            format!("{missed} of {targets} missed, {early} early"),
        ),
    });
    rows
}

fn figures_of_presents(s: &Summary) -> Vec<Row> {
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

fn remarks(s: &Summary) -> impl Iterator<Item = Row> {
    let left_out = |seconds: f64, why: &str| {
        (seconds > 0.0).then(|| format!("{seconds:.1} s, left out of the rates: {why}"))
    };
    let hidden = left_out(
        s.hidden_s,
        "the window was hidden, or the compositor had stopped",
    );
    let idle = left_out(
        s.idle_s,
        "the client drew nothing, and gave no sign of meaning to",
    );
    let dropped = format!("{} records are missing from the capture", s.dropped_records);
    let rows = [
        ("Times", words::missing_times(s).map(String::from)),
        ("Limit", words::uneven_limit(s)),
        ("Hidden", hidden),
        ("Idle", idle),
        ("Dropped", (s.dropped_records > 0).then_some(dropped)),
        (
            "Changes",
            (!s.changes.is_empty()).then(|| words::changes(s)),
        ),
        ("Stutters", Some(words::stutters(s))),
    ];
    rows.into_iter()
        .filter_map(|(label, text)| Some((label, text?)))
}

fn spreads(out: &mut dyn Write, s: &Summary) -> io::Result<()> {
    write!(out, "\n  {:<20}", "Milliseconds")?;
    for heading in ["min", "median", "90%", "99%", "99.9%", "max"] {
        write!(out, " {heading:>8}")?;
    }
    writeln!(out)?;
    for (label, spread) in [
        ("display interval", s.display_interval_ms),
        ("present interval", s.present_interval_ms),
        ("present to display", s.latency_ms),
        ("work to display", s.work_latency_ms),
        ("target to display", s.target_lateness_ms),
        ("animation error", s.animation_error_ms),
    ] {
        let Some(s) = spread else { continue };
        write!(out, "  {label:<20}")?;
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

fn stutters(out: &mut dyn Write, s: &Summary) -> io::Result<()> {
    if !s.worst_stutters.is_empty() {
        writeln!(out, "\n  Worst stutters")?;
        writeln!(
            out,
            "      at (s)    frame  froze (ms)  expected  likely cause"
        )?;
    }
    for s in &s.worst_stutters {
        writeln!(
            out,
            "  {:>10.3} {:>8} {:>11.1} {:>9.1}  {}: {}",
            s.time_s,
            s.frame,
            s.interval_ms,
            s.expected_ms,
            s.cause.name(),
            s.evidence
        )?;
    }
    Ok(())
}
