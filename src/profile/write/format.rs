//! The lines of a capture, as `docs/capture-format.md` defines them.

use super::event::{Input, InputKind, OwnedSpan};
use super::json::{Line, List};
use super::window::WindowInfo;
use crate::timing::{FrameRecord, Origin, Outcome, Refresh, StreamInfo};

/// How a capture of the version that we write begins.
pub(super) const SIGNATURE: &str = r#"{"type":"waypace-capture","version":1,"#;
/// The header's field as it is written, and as it is overwritten once a write has failed.
/// They are of one length, so that the change needs no room on the disk.
pub(super) const WRITE_FAILED: [&str; 2] = [r#""write_failed":false"#, r#""write_failed":true "#];
/// With the longest names, this many spans still keep a line within the format's limit.
pub(super) const SPANS_IN_LINE: usize = 128;

pub(super) fn header() -> String {
    let (version, failed) = (env!("CARGO_PKG_VERSION"), WRITE_FAILED[0]);
    format!(
        "{SIGNATURE}\"clock\":\"CLOCK_MONOTONIC\",\"writer\":\"waypace {version}\",{failed}}}\n"
    )
}

fn difference(time: u64, origin: u64) -> i64 {
    (i128::from(time) - i128::from(origin)).clamp(i64::MIN.into(), i64::MAX.into()) as i64
}

pub(super) fn stream(text: &mut Vec<u8>, id: u32, program: &str, pid: u32, info: &StreamInfo) {
    let origin = match info.origin {
        Origin::Waypace => "waypace",
        Origin::External => "external",
        Origin::OtherPlatform => "other-platform",
        Origin::Proxy => "proxy",
        Origin::Simulator => "simulator",
    };
    let limit = info.limit.map(|rate| rate.to_string());
    Line::begin(text, "stream")
        .field("stream", id)
        .field("program", program)
        .field("pid", pid)
        .field("width", info.width)
        .field("height", info.height)
        .field("observed", info.observed)
        .field("origin", origin)
        .known("window", info.window)
        .known("limit", limit.as_deref())
        .finish();
}

pub(super) fn window(text: &mut Vec<u8>, info: &WindowInfo) {
    Line::begin(text, "window")
        .field("window", info.window)
        .known("title", info.title.as_deref())
        .known("app_id", info.app_id.as_deref())
        .known("parent", info.parent)
        .finish();
}

pub(super) fn frame(text: &mut Vec<u8>, stream: u32, record: &FrameRecord) {
    let offset = |time: Option<u64>| Some(difference(time?, record.present_start));
    let work_source = record.work_start.and(record.work_source);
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
        .known("work_source", work_source.map(|source| source.name()))
        .known("animated", offset(record.animated))
        .known("input", offset(record.input_sampled))
        .known("thread", record.thread)
        .known("cpu", record.thread_cpu)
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
        .field("outcome", outcome)
        .known("mode", record.mode.map(|mode| mode.name()))
        .known(
            "refresh",
            cycle.and_then(|c| u64::try_from(c.as_nanos()).ok()),
        )
        .known("rate", rate)
        .known("flags", Some(record.flags.bits()).filter(|&bits| bits != 0))
        .known("seq", record.sequence)
        .known("output", record.output.as_deref())
        .finish();
}

pub(super) fn input(text: &mut Vec<u8>, input: &Input) {
    let kind = match input.kind {
        InputKind::Key => "key",
        InputKind::Button => "button",
        InputKind::Motion => "motion",
        InputKind::Scroll => "scroll",
        InputKind::Touch => "touch",
    };
    Line::begin(text, "input")
        .field("window", input.window)
        .field("t", input.time)
        .field("kind", kind)
        .known(
            "handled",
            input.handled.map(|it| difference(it, input.time)),
        )
        .finish();
}

/// The spans are of one stream and one thread, and there is at least one.
pub(super) fn spans(text: &mut Vec<u8>, spans: &[OwnedSpan]) {
    let first = &spans[0];
    let list = spans.iter().map(|span| {
        let length = span.end.saturating_sub(span.start);
        (span.name(), difference(span.start, first.start), length)
    });
    Line::begin(text, "spans")
        .field("stream", first.stream)
        .field("thread", first.thread)
        .field("t", first.start)
        .field("spans", List(list))
        .finish();
}

pub(super) fn lost(text: &mut Vec<u8>, count: u64) {
    Line::begin(text, "lost").field("count", count).finish();
}

pub(super) fn dropped(text: &mut Vec<u8>, stream: u32, count: u64) {
    Line::begin(text, "dropped")
        .field("stream", stream)
        .field("count", count)
        .finish();
}

pub(super) fn end(text: &mut Vec<u8>, stream: u32) {
    Line::begin(text, "end").field("stream", stream).finish();
}
