//! One page that holds the plotting library, our scripts and every frame.

use std::io::{self, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::Serialize;

use crate::analysis::{Summary, intervals, summarize};
use crate::capture::{Capture, Frame, Nanos, Outcome, Swapchain};
use crate::terminal::plain;

/// The stutters that the page marks, for each swapchain.
const MARKED: usize = 1000;

const STYLE: &str = include_str!("page/style.css");
const BODY: &str = include_str!("page/body.html");
const SCRIPTS: [&str; 4] = [
    include_str!("page/frames.js"),
    include_str!("page/plots.js"),
    include_str!("page/summary.js"),
    include_str!("page/main.js"),
];

/// The policy makes the browser itself refuse any use of the network.
const HEAD: &str = r#"<!doctype html>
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
    swapchains: Vec<Chain>,
}

#[derive(Serialize)]
struct Chain {
    title: String,
    setting: String,
    tally: String,
    summary: Summary,
    columns: Vec<(&'static str, String)>,
}

/// Writes what the scripts read, as JSON that cannot end its `<script>` element.
pub fn data(out: &mut dyn Write, capture: &Capture, name: &str) -> io::Result<()> {
    let chains = capture.swapchains.iter().zip(summarize(capture, MARKED));
    let chains = chains.map(|(chain, summary)| Chain {
        title: summary.title(),
        setting: summary.setting(),
        tally: summary.stutter_tally(),
        summary,
        columns: columns(chain, capture.start),
    });
    let page = Page {
        name: plain(name),
        warnings: &capture.warnings,
        swapchains: chains.collect(),
    };
    Ok(serde_json::to_writer(NoTags(out), &page)?)
}

/// Escapes `<`, which JSON has only inside strings.
struct NoTags<'a>(&'a mut dyn Write);

impl Write for NoTags<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        for (place, part) in bytes.split(|&byte| byte == b'<').enumerate() {
            if place > 0 {
                self.0.write_all(br"\u003c")?;
            }
            self.0.write_all(part)?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// The frames by column, with times in microseconds from `start`.
fn columns(chain: &Swapchain, start: Nanos) -> Vec<(&'static str, String)> {
    let frames = &chain.frames;
    let column = |of: &dyn Fn(&Frame) -> Option<i64>| pack(frames.iter().map(of));
    let times = |of: fn(&Frame) -> Option<Nanos>| column(&|f| Some((of(f)? - start) / 1000));
    let mut intervals = intervals(frames).0.into_iter().peekable();
    let stayed = (0..frames.len())
        .map(|place| Some(intervals.next_if(|next| next.from() == place)?.length / 1000));
    vec![
        (
            "number",
            column(&|frame| Some((frame.number % (1 << 52)) as i64)),
        ),
        (
            "discarded",
            column(&|frame| Some((frame.outcome == Outcome::Discarded).into())),
        ),
        ("cycle", column(&|frame| Some(frame.grid()? / 1000))),
        ("stayed", pack(stayed)),
        ("acquire", times(|frame| frame.acquire.get())),
        ("acquired", times(|frame| frame.acquired.get())),
        ("present", times(|frame| Some(frame.present))),
        ("returned", times(|frame| frame.returned.get())),
        ("rendered", times(|frame| frame.rendered.get())),
        ("ready", times(|frame| Some(frame.ready()))),
        ("displayed", times(|frame| frame.displayed.get())),
        ("target", times(|frame| frame.target.get())),
    ]
}

/// Base64 of a LEB128 number for each value: 0 for unknown, or else one more
/// than the zigzag form of its difference from the last known value. That is
/// two or three bytes a value, where JSON would take ten.
fn pack(values: impl Iterator<Item = Option<i64>>) -> String {
    let mut bytes = Vec::new();
    let mut last = 0;
    for value in values {
        let mut code = value.map_or(0, |value| {
            let step = value - std::mem::replace(&mut last, value);
            ((step << 1) ^ (step >> 63)) as u64 + 1
        });
        while code >= 0x80 {
            bytes.push(code as u8 | 0x80);
            code >>= 7;
        }
        bytes.push(code as u8);
    }
    STANDARD.encode(bytes)
}
