//! The report for a terminal.

use std::io::{self, Write};

use crate::analysis::{MAX_CYCLES, Summary, percent};

const BAR_WIDTH: usize = 40;

fn figure(value: Option<f64>, unit: &str) -> String {
    value.map_or("unknown".into(), |value| format!("{value:.1}{unit}"))
}

pub fn one_line(s: &Summary) -> String {
    format!(
        "{}: {} of {} frames shown, rate {}, 1% low {}, latency {}, stutters: {}",
        s.title(),
        s.displayed,
        s.presents,
        figure(s.displayed_fps, " fps"),
        figure(s.low_1_percent_fps, " fps"),
        figure(s.latency_ms.map(|spread| spread.p50), " ms"),
        s.stutter_tally(),
    )
}

pub fn write(out: &mut dyn Write, summaries: &[Summary]) -> io::Result<()> {
    if summaries.is_empty() {
        return writeln!(out, "The capture has no frames.");
    }
    for (place, summary) in summaries.iter().enumerate() {
        if place > 0 {
            writeln!(out)?;
        }
        writeln!(out, "{}: {}\n", summary.title(), summary.setting())?;
        counts(out, summary)?;
        spreads(out, summary)?;
        histogram(out, summary)?;
        stutters(out, summary)?;
    }
    Ok(())
}

fn counts(out: &mut dyn Write, s: &Summary) -> io::Result<()> {
    let mut row = |label: &str, text: String| writeln!(out, "  {label:<10}{text}");
    row(
        "Frames",
        format!(
            "{} presented in {:.1} s: {} displayed, {} discarded, {} unanswered",
            s.presents, s.duration_s, s.displayed, s.discarded, s.unanswered
        ),
    )?;
    row(
        "Rate",
        format!(
            "displayed {}, 1% low {}, presented {}",
            figure(s.displayed_fps, " fps"),
            figure(s.low_1_percent_fps, " fps"),
            figure(s.presented_fps, " fps")
        ),
    )?;
    if s.displayed > 0 {
        let (vsync, zero_copy) = (
            figure(s.vsync_percent, "%"),
            figure(s.zero_copy_percent, "%"),
        );
        row("Shown", format!("{vsync} vsynced, {zero_copy} zero-copy"))?;
    }
    let (missed, early) = (s.missed_targets, s.early_targets);
    match s.targets {
        0 => row("Targets", "none".into())?,
        targets => row(
            "Targets",
            format!("{missed} of {targets} missed, {early} early"),
        )?,
    }
    if s.hidden_s > 0.0 {
        let cause = "the window was hidden, or the compositor had stopped";
        row(
            "Hidden",
            format!("{:.1} s, left out of the rates: {cause}", s.hidden_s),
        )?;
    }
    if s.dropped_records > 0 {
        row(
            "Dropped",
            format!("{} records are missing from the capture", s.dropped_records),
        )?;
    }
    row("Stutters", s.stutter_tally())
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
        ("target to display", s.target_lateness_ms),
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
        let more = if cycles == MAX_CYCLES { '+' } else { ' ' };
        let share = percent(count, total).unwrap_or(0.0);
        let bar = "#".repeat((count * BAR_WIDTH).div_ceil(total));
        writeln!(out, "  {cycles:>3}{more} {count:>8} {share:>5.1}%  {bar}")?;
    }
    Ok(())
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
