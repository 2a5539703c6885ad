//! What limits the rate, in words.

use waypace::internal::profile::{LimitedBy, Stretch};
use waypace::profile::Summary;

pub fn name(limited_by: Option<LimitedBy>) -> &'static str {
    match limited_by {
        Some(LimitedBy::Cpu) => "the CPU",
        Some(LimitedBy::Gpu) => "the GPU",
        Some(LimitedBy::Both) => "the CPU and the GPU in turn",
        Some(LimitedBy::Display) => "the display",
        Some(LimitedBy::Limit) => "a frame rate limit",
        _ => "something that the times do not show",
    }
}

/// Each side's time a frame, with the rate that it alone would allow.
pub fn sides(cpu_ms: Option<f64>, gpu_ms: Option<f64>) -> String {
    let side = |name, ms: Option<f64>| match ms {
        Some(ms @ 0.1..) => format!("{name} {ms:.1} ms a frame (enough for {:.0} fps)", 1e3 / ms),
        Some(_) => format!("{name} under 0.1 ms a frame"),
        None => format!("{name} time unknown"),
    };
    format!("{}, {}", side("CPU", cpu_ms), side("GPU", gpu_ms))
}

/// The answer for the whole run.
pub fn answer(s: &Summary) -> String {
    let mostly = if s.stretches.len() > 1 { "mostly " } else { "" };
    let [cpu, gpu] = [s.cpu_time_ms, s.gpu_time_ms].map(|time| Some(time?.p50));
    let sides = sides(cpu, gpu);
    match s.limited_by {
        None => format!("what limits the rate is {mostly}unknown; {sides}"),
        known => format!("{mostly}limited by {}; {sides}", name(known)),
    }
}

/// A line for each answer, if that changes during the run.
pub fn changes(s: &Summary) -> impl ExactSizeIterator<Item = String> {
    let line = |it: &Stretch| {
        let (by, sides) = (name(it.limited_by), sides(it.cpu_ms, it.gpu_ms));
        format!(
            "from {:.1} s, {:.1} fps, limited by {by}; {sides}",
            it.time_s, it.fps
        )
    };
    let count = s.stretches.len() * usize::from(s.stretches.len() > 1);
    s.stretches[..count].iter().map(line)
}

/// A few words to follow a rate, if the answer is known.
pub fn aside(s: &Summary) -> String {
    let words = s
        .limited_by
        .map(|it| format!(" (limited by {})", name(Some(it))));
    words.unwrap_or_default()
}
