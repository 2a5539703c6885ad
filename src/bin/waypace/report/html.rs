//! One page that holds the plotting library, our scripts and every frame.

use std::collections::HashMap;
use std::io::{self, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::Serialize;
use waypace::internal::profile::AnalysedFrame;
use waypace::profile::{Capture, Spread, Summary, Timeline};
use waypace::timing::Outcome;

use crate::capture::{bottleneck, remarks, words};
use crate::terminal::plain;

/// The stutters that the page marks, for each window. It says so if there are more.
const MARKED: usize = 10_000;

pub const STYLE: &str = include_str!("page/style.css");
const BODY: &str = include_str!("page/body.html");
const SCRIPTS: [&str; 10] = [
    include_str!("page/frames.js"),
    include_str!("page/plots.js"),
    include_str!("page/overview.js"),
    include_str!("page/lanes.js"),
    include_str!("page/timeline.js"),
    include_str!("page/summary.js"),
    include_str!("page/tiles.js"),
    include_str!("page/tooltip.js"),
    include_str!("page/events.js"),
    include_str!("page/main.js"),
];

/// The policy makes the browser itself refuse any use of the network.
pub const HEAD: &str = r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>waypace report</title>"#;

pub fn write(out: &mut dyn Write, capture: &Capture, name: &str) -> io::Result<()> {
    writeln!(out, "{HEAD}\n<style>{STYLE}</style>\n{BODY}")?;
    write!(out, r#"<script type="application/json" id="capture">"#)?;
    data(out, capture, name)?;
    writeln!(out, "</script>")?;
    // The crate gives plotly.js, and then a typesetter of formulas that we have no use for.
    let library = plotly::Plot::offline_js_sources();
    let library = library
        .split_inclusive("</script>")
        .next()
        .unwrap_or_default();
    writeln!(
        out,
        "{library}\n<script>\n'use strict';\n{}</script>",
        SCRIPTS.join("\n")
    )
}

#[derive(Serialize)]
struct Page<'a> {
    name: String,
    warnings: &'a [String],
    windows: Vec<Window>,
}

#[derive(Serialize)]
struct Window {
    title: String,
    setting: String,
    /// What limits the rate, if that is known.
    limit: Option<&'static str>,
    sides: String,
    /// Each answer to that and a line about it, if it changes.
    stretches: Vec<(&'static str, String)>,
    tally: String,
    /// The number of stutters, unless they cannot be told.
    stutters: Option<usize>,
    is_estimate: bool,
    notes: Vec<String>,
    spreads: Vec<(&'static str, Spread)>,
    summary: Summary,
    columns: Columns,
    /// A span's name is its place among the summary's.
    spans: Columns,
}

/// Writes what the scripts read, as JSON that cannot end its `<script>` element.
pub fn data(out: &mut dyn Write, capture: &Capture, name: &str) -> io::Result<()> {
    let windows = capture.windows().map(|timeline| {
        let summary = timeline.summary_listing(MARKED);
        let [cpu, gpu] = [summary.cpu_time_ms, summary.gpu_time_ms].map(|it| Some(it?.p50));
        let answers = (summary.stretches.iter()).map(|it| bottleneck::name(it.limited_by));
        Window {
            title: words::title(&summary),
            setting: words::setting(&summary),
            limit: summary.limited_by.map(|it| bottleneck::name(Some(it))),
            sides: bottleneck::sides(cpu, gpu),
            stretches: answers.zip(bottleneck::changes(&summary)).collect(),
            tally: words::stutters(&summary),
            stutters: words::known_stutters(&summary),
            is_estimate: remarks::is_estimate(&summary),
            notes: remarks::all(&summary).map(|(_, text)| text).collect(),
            spreads: words::spreads(&summary),
            columns: frame_columns(timeline, capture.start()),
            spans: span_columns(timeline, &summary, capture.start()),
            summary,
        }
    });
    let page = Page {
        name: plain(name),
        warnings: capture.warnings(),
        windows: windows.collect(),
    };
    // JSON has `<` only inside strings, where it can be escaped.
    let json = serde_json::to_string(&page)?;
    out.write_all(json.replace('<', r"\u003c").as_bytes())
}

/// Each column's name, and its packed values.
type Columns = Vec<(&'static str, String)>;

/// Lengths are in microseconds, and times in microseconds from `start`.
fn frame_columns(timeline: Timeline<'_>, start: i64) -> Columns {
    let cells = |frame: AnalysedFrame| {
        let length = |nanos: Option<i64>| Some(nanos? / 1000);
        let time = |time: Option<i64>| Some((time? - start) / 1000);
        [
            ("number", Some((frame.number % (1 << 52)) as i64)),
            (
                "discarded",
                Some((frame.outcome == Outcome::Discarded).into()),
            ),
            ("cycle", length(frame.fixed_cycle)),
            ("stayed", length(frame.on_screen)),
            ("sincePresent", length(frame.since_present)),
            ("cpuTime", length(frame.cpu_time)),
            ("gpuTime", length(frame.gpu_time)),
            ("gpuStart", time(frame.gpu_start)),
            ("gpuEnd", time(frame.gpu_end)),
            ("input", time(frame.input)),
            ("work", time(frame.work_start)),
            ("acquire", time(frame.acquire_start)),
            ("acquired", time(frame.acquire_end)),
            ("present", time(Some(frame.present_start))),
            ("returned", time(frame.present_end)),
            ("rendered", time(frame.rendered)),
            ("ready", time(Some(frame.ready))),
            ("displayed", time(frame.displayed)),
            ("target", time(frame.target)),
        ]
    };
    pack(timeline.frames().map(cells))
}

fn span_columns(timeline: Timeline<'_>, summary: &Summary, start: i64) -> Columns {
    let places: HashMap<_, _> = summary.spans.iter().map(|it| &*it.name).zip(0..).collect();
    let time = |time: u64| Some((time as i64 - start) / 1000);
    pack(timeline.spans().map(|span| {
        [
            ("name", places.get(span.name).copied()),
            ("thread", Some(span.thread.into())),
            ("start", time(span.start)),
            ("end", time(span.end)),
        ]
    }))
}

fn pack<const N: usize>(rows: impl Iterator<Item = [(&'static str, Option<i64>); N]>) -> Columns {
    let mut columns: [Column; N] = std::array::from_fn(|_| Column::default());
    for row in rows {
        for (column, (name, value)) in columns.iter_mut().zip(row) {
            column.name = name;
            column.push(value);
        }
    }
    columns
        .map(|column| (column.name, STANDARD.encode(column.bytes)))
        .into()
}

/// A LEB128 number for each value: 0 for unknown, or else one more than the
/// zigzag form of its difference from the last known value. That is two or
/// three bytes a value, where JSON would take ten.
#[derive(Default)]
struct Column {
    name: &'static str,
    bytes: Vec<u8>,
    last: i64,
}

impl Column {
    fn push(&mut self, value: Option<i64>) {
        let mut code = value.map_or(0, |value| {
            let step = value - std::mem::replace(&mut self.last, value);
            ((step << 1) ^ (step >> 63)) as u64 + 1
        });
        while code >= 0x80 {
            self.bytes.push(code as u8 | 0x80);
            code >>= 7;
        }
        self.bytes.push(code as u8);
    }
}
