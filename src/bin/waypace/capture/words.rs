//! A summary in words, the same in every report. All of them are safe to print.

use std::collections::BTreeMap;

use waypace::internal::profile::{Change, Source, Stutter, Times};
use waypace::profile::{Cause, Spread, Summary};
use waypace::timing::Outcome;

use super::{bottleneck, remarks};
use crate::terminal::plain;

/// `part` of `whole`, unless there is no whole.
pub fn percent(part: usize, whole: usize) -> Option<f64> {
    (whole > 0).then(|| 100.0 * part as f64 / whole as f64)
}

pub fn figure(value: Option<f64>, unit: &str) -> String {
    value.map_or("unknown".into(), |value| format!("{value:.1}{unit}"))
}

pub fn outcome(outcome: Outcome) -> &'static str {
    match outcome {
        Outcome::Presented => "presented",
        Outcome::Discarded => "discarded",
        _ => "unanswered",
    }
}

/// Which window this is, such as `mpv "film.mkv" (pid 4100, 1920x1080)`.
pub fn title(s: &Summary) -> String {
    let mut title = s.program.clone();
    let mut names = [&s.title, &s.app_id].into_iter().flatten();
    if let Some(name) = names.find(|name| !name.is_empty()) {
        title += &format!(" \"{name}\"");
    }
    let details = [
        s.subsurface.then(|| "subsurface".to_owned()),
        (s.pid > 0).then(|| format!("pid {}", s.pid)),
        (s.width > 0).then(|| format!("{}x{}", s.width, s.height)),
    ];
    let details: Vec<_> = details.into_iter().flatten().collect();
    if !details.is_empty() {
        title += &format!(" ({})", details.join(", "));
    }
    plain(&title)
}

/// How it presented, and to what.
pub fn setting(s: &Summary) -> String {
    let mut parts: Vec<_> = s.modes.iter().map(|&mode| mode.to_owned()).collect();
    let source = match (s.source, s.times) {
        (Source::Waypace, _) => "waypace's WSI",
        (Source::OtherPlatform, Times::Display) => {
            "not on Wayland, with the driver's display times"
        }
        (Source::OtherPlatform, _) => "not on Wayland, calls only",
        (Source::Proxy, _) => "seen by the proxy",
        (Source::Simulator, _) => "seen by the simulator",
        (Source::Unknown, _) => "of unknown origin",
        (Source::WaypaceCsv, _) => "waypace's CSV",
        (Source::PresentMon, _) => "PresentMon log",
        (Source::MangoHud, Times::Samples) => "sampled MangoHud log",
        (Source::MangoHud, _) => "MangoHud log",
        _ => "the driver's WSI",
    };
    parts.push(source.into());
    parts.extend(s.outputs.iter().map(|name| plain(name)));
    parts.extend(match (s.refresh_hz, s.variable_refresh) {
        (Some(hz), false) => Some(format!("{hz:.2} Hz")),
        (Some(hz), true) => Some(format!("variable refresh up to {hz:.2} Hz")),
        (None, true) => Some("variable refresh".into()),
        (None, false) => s.source.is_capture().then(|| "unknown refresh".into()),
    });
    parts.join(", ")
}

/// Counts in a few words, such as `3 (2 application, 1 compositor)`.
fn tally(counts: &BTreeMap<Cause, usize>) -> String {
    let parts = counts
        .iter()
        .map(|(cause, n)| format!("{n} {}", cause.name()));
    match counts.values().sum::<usize>() {
        0 => "none".into(),
        total => format!("{total} ({})", parts.collect::<Vec<_>>().join(", ")),
    }
}

/// The number of stutters, unless there was no interval to judge.
pub fn known_stutters(s: &Summary) -> Option<usize> {
    let intervals = match s.times {
        Times::Display => s.display_interval_ms,
        _ => s.present_interval_ms,
    };
    intervals.and(s.stutters)
}

pub fn stutters(s: &Summary) -> String {
    match known_stutters(s) {
        None => "cannot be told".into(),
        Some(_) if s.times == Times::Display => tally(&s.stutters_by_cause),
        Some(_) => format!("{} among the presents", tally(&s.stutters_by_cause)),
    }
}

pub fn changes(s: &Summary) -> String {
    let mut counts = BTreeMap::new();
    for change in &s.changes {
        *counts.entry(change.kind).or_default() += 1;
    }
    tally(&counts)
}

pub fn change(change: &Change) -> String {
    let (kind, width, height) = (change.kind.name(), change.width, change.height);
    let mode = change.mode.map(|mode| format!(", {mode}"));
    format!("{kind}: now {width}x{height}{}", mode.unwrap_or_default())
}

/// A table's label for each spread of times, in the order of every report.
pub fn spreads(s: &Summary) -> Vec<(&'static str, Spread)> {
    let is_all_clicks = s.click_latency_ms == s.input_latency_ms;
    let spreads = [
        ("display interval", s.display_interval_ms),
        ("present interval", s.present_interval_ms),
        ("CPU time", s.cpu_time_ms),
        ("GPU time", s.gpu_time_ms),
        ("present to display", s.latency_ms),
        ("work to display", s.work_latency_ms),
        ("input to display", s.input_latency_ms),
        (
            "click to display",
            s.click_latency_ms.filter(|_| !is_all_clicks),
        ),
        ("target to display", s.target_lateness_ms),
        ("animation error", s.animation_error_ms),
    ];
    Vec::from_iter(
        spreads
            .into_iter()
            .filter_map(|(label, it)| Some((label, it?))),
    )
}

/// The median latencies. Those that begin before the present come with what they rest on.
pub fn latencies(s: &Summary) -> String {
    let mut text = format!("latency {}", figure(s.latency_ms.map(|it| it.p50), " ms"));
    if let Some((spread, from)) = s.work_latency_ms.zip(s.work_latency_from) {
        text += &format!(", work to display {:.1} ms", spread.p50);
        if !from.is_exact() {
            text += &format!(" (from {})", remarks::moment(from));
        }
    }
    if let Some(spread) = s.input_latency_ms {
        text += &format!(", input to display {:.1} ms", spread.p50);
        if remarks::is_estimate(s) {
            text += " (estimated)";
        }
    }
    text
}

/// The range of a stutter as `perf report --time` takes it.
pub fn monotonic_range(stutter: &Stutter) -> Option<String> {
    stutter
        .monotonic_s
        .map(|[from, to]| format!("{from:.6},{to:.6}"))
}

pub fn one_line(s: &Summary) -> String {
    let (title, presents, stutters) = (title(s), s.presents, stutters(s));
    if s.times != Times::Display {
        return format!(
            "{title}: {presents} presents with no display times, rate {}{}, 1% low {}, stutters: {stutters}",
            figure(s.presented_fps, " fps"),
            bottleneck::aside(s),
            figure(s.presented_low_1_percent_fps, " fps"),
        );
    }
    let mut line = format!(
        "{title}: {} of {presents} frames shown, rate {}{}, 1% low {}, {}",
        s.displayed,
        figure(s.displayed_fps, " fps"),
        bottleneck::aside(s),
        figure(s.low_1_percent_fps, " fps"),
        latencies(s),
    );
    if !s.changes.is_empty() {
        line += &format!(", changes: {}", changes(s));
    }
    if let Some(stalls @ 1..) = s.stalls {
        line += &format!(", stalls: {stalls}");
    }
    format!("{line}, stutters: {stutters}")
}
