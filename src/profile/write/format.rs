//! The lines of a capture, as `docs/capture-format.md` defines them.
//!
//! They are written by hand so that the layer needs no JSON crate.

use std::fmt::{self, Write};

use super::window::WindowInfo;
use crate::timing::{FrameRecord, Origin, Outcome, Refresh, StreamInfo};

/// How a capture of the version that we write begins.
pub(super) const SIGNATURE: &str = r#"{"type":"waypace-capture","version":1,"#;

/// Names are cut here, which keeps each line far below the format's limit.
const MAX_NAME_CHARS: usize = 256;

/// A JSON string.
struct Quoted<'a>(&'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_char('"')?;
        for c in self.0.chars().take(MAX_NAME_CHARS) {
            match c {
                '"' | '\\' => write!(f, "\\{c}")?,
                c if c.is_control() => write!(f, "\\u{:04x}", u32::from(c))?,
                c => f.write_char(c)?,
            }
        }
        f.write_char('"')
    }
}

/// A line in the making.
struct Line<'a>(&'a mut String);

impl<'a> Line<'a> {
    fn begin(text: &'a mut String, kind: &str) -> Self {
        text.extend([r#"{"type":""#, kind, "\""]);
        Self(text)
    }

    fn field(self, key: &str, value: impl fmt::Display) -> Self {
        // Writing to a `String` cannot fail.
        let _ = write!(self.0, ",\"{key}\":{value}");
        self
    }

    fn known(self, key: &str, value: Option<impl fmt::Display>) -> Self {
        match value {
            Some(value) => self.field(key, value),
            None => self,
        }
    }

    fn finish(self) {
        self.0.push_str("}\n");
    }
}

pub(super) fn header() -> String {
    let version = env!("CARGO_PKG_VERSION");
    format!("{SIGNATURE}\"clock\":\"CLOCK_MONOTONIC\",\"writer\":\"waypace {version}\"}}\n")
}

pub(super) fn stream(text: &mut String, id: u32, program: &str, pid: u32, info: &StreamInfo) {
    let origin = match info.origin {
        Origin::Waypace => "waypace",
        Origin::External => "external",
        Origin::OtherPlatform => "other-platform",
        Origin::Proxy => "proxy",
    };
    let limit = info.limit.map(|rate| rate.to_string());
    Line::begin(text, "stream")
        .field("stream", id)
        .field("program", Quoted(program))
        .field("pid", pid)
        .field("width", info.width)
        .field("height", info.height)
        .field("observed", info.observed)
        .field("origin", Quoted(origin))
        .known("window", info.window)
        .known("limit", limit.as_deref().map(Quoted))
        .finish();
}

pub(super) fn window(text: &mut String, info: &WindowInfo) {
    Line::begin(text, "window")
        .field("window", info.window)
        .known("title", info.title.as_deref().map(Quoted))
        .known("app_id", info.app_id.as_deref().map(Quoted))
        .known("parent", info.parent)
        .finish();
}

pub(super) fn frame(text: &mut String, stream: u32, record: &FrameRecord) {
    let offset = |time: Option<u64>| {
        let offset = i128::from(time?) - i128::from(record.present_start);
        Some(offset.clamp(i64::MIN.into(), i64::MAX.into()) as i64)
    };
    let outcome = match record.outcome {
        Outcome::Presented => "presented",
        Outcome::Discarded => "discarded",
        Outcome::Unanswered => "unanswered",
    };
    let rate = match record.refresh {
        Refresh::Unknown => None,
        Refresh::Nominal(_) => Some("nominal"),
        Refresh::Fixed(_) => Some("fixed"),
        Refresh::Variable(_) => Some("variable"),
    };
    let cycle = record.refresh.cycle();
    Line::begin(text, "frame")
        .field("stream", stream)
        .field("frame", record.frame)
        .known("id", record.present_id)
        .field("t", record.present_start)
        .known("work", offset(record.work_start))
        .known("callback", offset(record.callback))
        .known("wants_callback", record.wants_callback.then_some(true))
        .known("responsive", record.responsive)
        .known("acquire", offset(record.acquire_start))
        .known("acquired", offset(record.acquire_end))
        .known("returned", offset(Some(record.present_end)))
        .known("rendered", offset(record.queue_end))
        .known("dequeued", offset(record.dequeued))
        .known("displayed", offset(record.displayed))
        .known("target", offset(record.target))
        .known("nearest", record.nearest.then_some(true))
        .field("outcome", Quoted(outcome))
        .known("mode", record.mode.map(|mode| Quoted(mode.name())))
        .known(
            "refresh",
            cycle.and_then(|c| u64::try_from(c.as_nanos()).ok()),
        )
        .known("rate", rate.map(Quoted))
        .known("flags", Some(record.flags.bits()).filter(|&bits| bits != 0))
        .known("seq", record.sequence)
        .known("output", record.output.as_deref().map(Quoted))
        .finish();
}

pub(super) fn dropped(text: &mut String, stream: u32, count: u64) {
    Line::begin(text, "dropped")
        .field("stream", stream)
        .field("count", count)
        .finish();
}

pub(super) fn end(text: &mut String, stream: u32) {
    Line::begin(text, "end").field("stream", stream).finish();
}
