//! A comparison as one page, with both sides drawn together. It has no script.

use std::io::{self, Write};

use waypace::internal::profile::Times;
use waypace::profile::Capture;

use super::rows::{self, Row};
use super::side::Side;
use crate::junit::escape;
use crate::report::html::{HEAD, STYLE};

const OWN_STYLE: &str = include_str!("page.css");
const CLASSES: [&str; 2] = ["a", "b"];

/// `verdict` is the text of the gate, if there is one.
pub fn write(
    out: &mut dyn Write,
    sides: [&Side; 2],
    rows: &[Row],
    verdict: &str,
) -> io::Result<()> {
    writeln!(out, "{HEAD}\n<style>{STYLE}{OWN_STYLE}</style>\n<main>")?;
    for ((side, class), letter) in sides.iter().zip(CLASSES).zip(["● A", "○ B"]) {
        let lines = Vec::from_iter(side.heading().iter().map(|line| escape(line)));
        let (name, rest) = (&lines[0], lines[1..].join("<br>"));
        writeln!(
            out,
            r#"<div><h1 class="{class}">{letter}: {name}</h1><p class="quiet">{rest}</p></div>"#
        )?;
    }
    for line in verdict.lines() {
        writeln!(out, "<section>{}</section>", escape(line))?;
    }
    curves(out, sides)?;
    let legend = rows::legend(sides).unwrap_or_default();
    writeln!(
        out,
        r#"<section><h2>Figures</h2><p class="quiet">{legend}</p><table>
<tr><th></th><th>A</th><th>B</th><th>B − A</th><th></th><th>Each run, from least to greatest</th></tr>"#
    )?;
    if let Some([a, b]) = rows::limited_by(sides) {
        writeln!(out, "<tr><td>limited by</td><td>{a}</td><td>{b}</td></tr>")?;
    }
    for row in rows {
        let ([a, b], change, noise) = (row.cells(), row.change_cell(), row.noise_cell());
        let name = row.name.replace("  ", "&emsp;");
        write!(out, "<tr><td>{name}</td><td>{a}</td><td>{b}</td>")?;
        write!(out, "<td>{change}</td><td>{noise}</td><td>")?;
        dots(out, row)?;
        writeln!(out, "</td></tr>")?;
    }
    writeln!(out, "</table></section></main>")
}

/// A dot for each run, on a scale that both sides share.
fn dots(out: &mut dyn Write, row: &Row) -> io::Result<()> {
    let sides = [&row.a, &row.b];
    let all = sides.into_iter().flatten();
    let least = all.clone().map(|it| it.min).fold(f64::MAX, f64::min);
    let most = all.map(|it| it.max).fold(f64::MIN, f64::max);
    // A difference that the table rounds away stays small here too.
    let range = (most - least).max(10_f64.powi(1 - row.decimals as i32));
    write!(out, r#"<svg width="240" height="20" aria-hidden="true">"#)?;
    for ((runs, class), y) in sides.into_iter().zip(CLASSES).zip([6, 14]) {
        for value in runs.iter().flat_map(|it| &it.values) {
            let x = 120.0 + 228.0 * (value - least.midpoint(most)) / range;
            write!(
                out,
                r#"<circle class="{class}" cx="{x:.1}" cy="{y}" r="3"/>"#
            )?;
        }
    }
    write!(out, "</svg>")
}

/// A run's intervals in milliseconds, from the shortest.
fn intervals(capture: &Capture, on_screen: bool) -> Vec<f64> {
    let frames = capture
        .busiest_window()
        .into_iter()
        .flat_map(|it| it.frames());
    let lengths = frames.filter_map(|it| {
        if on_screen {
            it.since_display
        } else {
            it.since_present
        }
    });
    let mut lengths = Vec::from_iter(lengths.map(|nanos| nanos as f64 / 1e6));
    lengths.sort_by(f64::total_cmp);
    lengths
}

/// Each run's intervals by percentile. The axis stretches the slow end, where stutters are.
fn curves(out: &mut dyn Write, sides: [&Side; 2]) -> io::Result<()> {
    const STEPS: u32 = 225;

    let on_screen = (sides.iter().flat_map(|it| &it.summaries)).all(|s| s.times == Times::Display);
    let curve = |(_, capture): &(String, Capture)| {
        let lengths = intervals(capture, on_screen);
        let share = |step| 1.0 - 1000_f64.powf(-f64::from(step) / f64::from(STEPS));
        let at = |step| lengths.get((share(step) * lengths.len() as f64) as usize);
        Vec::from_iter((0..=STEPS).filter_map(at).copied())
    };
    let curves = sides.map(|side| Vec::from_iter(side.runs.iter().map(curve)));
    let longest = curves
        .iter()
        .flatten()
        .flatten()
        .copied()
        .fold(0.1, f64::max);
    let top = (longest / 4.0).ceil() * 4.0;
    let y = |ms: f64| 260.0 - 250.0 * ms / top;

    let kind = if on_screen { "Display" } else { "Present" };
    writeln!(
        out,
        r#"<section><h2>{kind} intervals by percentile, with a line for each run</h2>
<svg id="curves" viewBox="0 0 1000 285" role="img" aria-label="The table below has these figures.">"#
    )?;
    for ms in (0..=4).map(|line| top * f64::from(line) / 4.0) {
        let y = y(ms);
        writeln!(
            out,
            r#"<path d="M70 {y}H970"/><text x="62" y="{y}" dy="4" text-anchor="end">{ms} ms</text>"#
        )?;
    }
    for percent in [0.0, 50.0, 90.0, 99.0, 99.9_f64] {
        let x = 70.0 - 300.0 * (1.0 - percent / 100.0).log10();
        writeln!(
            out,
            r#"<path d="M{x:.0} 10V260"/><text x="{x:.0}" y="278" text-anchor="middle">{percent}%</text>"#
        )?;
    }
    for (side, class) in curves.iter().zip(CLASSES) {
        for curve in side {
            let point = |(&ms, step): (&f64, u32)| format!("{},{:.1} ", 70 + 4 * step, y(ms));
            let points = String::from_iter(curve.iter().zip(0..).map(point));
            writeln!(out, r#"<polyline class="{class}" points="{points}"/>"#)?;
        }
    }
    writeln!(out, "</svg></section>")
}
