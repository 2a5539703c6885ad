//! A summary in words, the same in every report. All of them are safe to print.

use std::collections::BTreeMap;

use waypace::profile::{Cause, Change, Source, Summary, Times};
use waypace::timing::Outcome;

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
        (Source::WaypaceCsv, _) => "waypace's CSV",
        (Source::PresentMon, _) => "PresentMon log",
        (Source::MangoHud, Times::Samples) => "sampled MangoHud log",
        (Source::MangoHud, _) => "MangoHud log",
        _ => "the driver's WSI",
    };
    parts.push(source.into());
    parts.extend(s.outputs.iter().map(|name| plain(name)));
    parts.push(match (s.refresh_hz, s.variable_refresh) {
        (Some(hz), false) => format!("{hz:.2} Hz"),
        (Some(hz), true) => format!("variable refresh up to {hz:.2} Hz"),
        (None, true) => "variable refresh".into(),
        (None, false) => "unknown refresh".into(),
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

pub fn stutters(s: &Summary) -> String {
    match s.stutters {
        None => "unknown".into(),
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

/// What the figures cannot tell, if they lack display times.
pub fn missing_times(s: &Summary) -> Option<&'static str> {
    match s.times {
        Times::Display => None,
        Times::Samples => Some(
            "a sampled log with no display times: these are figures of a few presents, and miss \
             most stutters; log_interval=0 logs every frame",
        ),
        _ => Some("no display times: these are figures of present calls, not of the screen"),
    }
}

/// Advice on a limit that does not divide the refresh rate.
pub fn uneven_limit(s: &Summary) -> Option<String> {
    let short = |rate: f64| (rate * 100.0).round() / 100.0;
    let [above, below] = s.even_limits_fps?.map(short);
    Some(format!(
        "the limit of {} fps does not divide the fixed refresh of {} Hz, so some frames stay a \
         cycle longer than others; the nearest limits that do are {above} and {below}",
        short(s.limit_fps?),
        short(s.refresh_hz?),
    ))
}

pub fn one_line(s: &Summary) -> String {
    let (title, presents, stutters) = (title(s), s.presents, stutters(s));
    if s.times != Times::Display {
        return format!(
            "{title}: {presents} presents with no display times, rate {}, 1% low {}, stutters: {stutters}",
            figure(s.presented_fps, " fps"),
            figure(s.presented_low_1_percent_fps, " fps"),
        );
    }
    let mut line = format!(
        "{title}: {} of {presents} frames shown, rate {}, 1% low {}, latency {}",
        s.displayed,
        figure(s.displayed_fps, " fps"),
        figure(s.low_1_percent_fps, " fps"),
        figure(s.latency_ms.map(|spread| spread.p50), " ms"),
    );
    if let Some(spread) = s.work_latency_ms {
        line += &format!(", work to display {:.1} ms", spread.p50);
    }
    if !s.changes.is_empty() {
        line += &format!(", changes: {}", changes(s));
    }
    format!("{line}, stutters: {stutters}")
}
