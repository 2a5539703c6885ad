//! From the recorder's records to the lines of a capture.

use smallvec::SmallVec;

use super::event::{Input, OwnedSpan};
use crate::profile::schema::Name::Known;
use crate::profile::schema::{
    FrameLine, Header, InputLine, Line, RateKind, SpansLine, StreamLine, Text, VERSION, WindowInfo,
};
use crate::settings;
use crate::timing::{FrameRecord, Refresh, StreamInfo};

/// How a capture of the version that we write begins.
pub(super) const SIGNATURE: &str = r#"{"type":"waypace-capture","version":1,"#;
/// The header's field as it is written, and as it is overwritten once a write has failed.
/// They are of one length, so that the change needs no room on the disk.
pub(super) const WRITE_FAILED: [&str; 2] = [r#""write_failed":false"#, r#""write_failed":true "#];
/// With the longest names, this many spans still keep a line within the format's limit.
pub(super) const SPANS_IN_LINE: usize = 128;

pub(super) fn append(text: &mut Vec<u8>, line: &Line<'_>) {
    // A vector takes any write, and JSON has a form for each type in the schema.
    let _ = serde_json::to_writer(&mut *text, line);
    text.push(b'\n');
}

/// As much of a name as is recorded, which keeps its line far below the format's limit.
fn cut(name: &str) -> &str {
    let end = name.char_indices().nth(256);
    end.map_or(name, |(end, _)| &name[..end])
}

fn difference(time: u64, origin: u64) -> i64 {
    (i128::from(time) - i128::from(origin)).clamp(i64::MIN.into(), i64::MAX.into()) as i64
}

pub(super) fn header() -> Line<'static> {
    Line::Header(Header {
        version: VERSION,
        clock: Some("CLOCK_MONOTONIC".into()),
        writer: Some(concat!("waypace ", env!("CARGO_PKG_VERSION")).into()),
        write_failed: Some(false),
    })
}

/// `program` and `pid` are those of the process that records, for a stream that names no other.
pub(super) fn stream(stream: u64, program: &str, pid: u32, info: &StreamInfo) -> Line<'static> {
    Line::StreamLine(StreamLine {
        stream,
        program: cut(info.program.as_deref().unwrap_or(program)).into(),
        pid: info.pid.unwrap_or(pid),
        width: info.width,
        height: info.height,
        observed: info.observed,
        origin: Some(Known(info.origin)),
        window: info.window,
        limit: info.limit.map(|rate| rate.to_string()),
        low_latency: (info.pid.is_none() && settings::get().low_latency).then_some(true),
    })
}

pub(super) fn window(mut info: WindowInfo) -> Line<'static> {
    for name in info.title.iter_mut().chain(&mut info.app_id) {
        name.truncate(cut(name).len());
    }
    Line::WindowInfo(info)
}

pub(super) fn frame(stream: u64, record: &FrameRecord) -> Line<'_> {
    let offset = |time: Option<u64>| Some(difference(time?, record.present_start));
    let cycle = record.refresh.cycle();
    Line::FrameLine(FrameLine {
        stream,
        frame: record.frame,
        id: record.present_id,
        t: record.present_start,
        work: offset(record.work_start),
        work_source: record.work_start.and(record.work_source).map(Known),
        animated: offset(record.animated),
        input: offset(record.input_sampled),
        thread: record.thread,
        cpu: record.thread_cpu,
        process_cpu: record.process_cpu,
        waited: record.waited,
        slept: record.slept,
        pacing: record.pacing.map(Known),
        gpu_start: offset(record.gpu.map(|gpu| gpu.start)),
        gpu_end: offset(record.gpu.map(|gpu| gpu.end)),
        gpu_busy: record.gpu.map(|gpu| gpu.busy),
        callback: offset(record.callback),
        wants_callback: record.wants_callback.then_some(true),
        responsive: record.responsive,
        acquire: offset(record.acquire_start),
        acquired: offset(record.acquire_end),
        returned: offset(Some(record.present_end)),
        rendered: offset(record.queue_end),
        dequeued: offset(record.dequeued),
        displayed: offset(record.displayed),
        target: offset(record.target),
        nearest: record.nearest.then_some(true),
        outcome: Known(record.outcome),
        mode: record.mode.map(Known),
        refresh: cycle.and_then(|cycle| cycle.as_nanos().try_into().ok()),
        rate: match record.refresh {
            Refresh::Unknown => None,
            Refresh::Nominal(_) => Some(Known(RateKind::Nominal)),
            Refresh::Fixed(_) => Some(Known(RateKind::Fixed)),
            Refresh::Variable(_) => Some(Known(RateKind::Variable)),
        },
        flags: Some(record.flags.bits()).filter(|&bits| bits != 0),
        seq: record.sequence,
        output: record.output.as_deref().map(|name| Text(cut(name).into())),
    })
}

pub(super) fn input(input: &Input) -> Line<'static> {
    Line::InputLine(InputLine {
        window: input.window,
        t: input.time,
        kind: Known(input.kind),
        handled: input.handled.map(|time| difference(time, input.time)),
    })
}

/// The spans are of one stream and one thread, and there is at least one.
pub(super) fn append_spans(text: &mut Vec<u8>, spans: &[OwnedSpan]) {
    let first = &spans[0];
    let list = spans.iter().map(|span| {
        let start = difference(span.start, first.start);
        let length = span.end.saturating_sub(span.start);
        (Text(String::from_utf8_lossy(&span.name)), start, length)
    });
    let list: SmallVec<[_; SPANS_IN_LINE]> = list.collect();
    let line = SpansLine {
        stream: first.stream,
        thread: first.thread,
        t: first.start,
        spans: std::borrow::Cow::Borrowed(&list[..]),
    };
    append(text, &Line::SpansLine(line));
}
