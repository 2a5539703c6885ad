//! A trace in the JSON trace event format, which Perfetto opens.
//!
//! Its times stay on `CLOCK_MONOTONIC`, so it lines up with other traces of the same run.

use std::cmp::Reverse;
use std::fmt::{self, Display};
use std::io::{self, Write};

use serde_json::json;
use waypace::internal::profile::AnalysedFrame;
use waypace::internal::timing::Span;
use waypace::profile::{Capture, Timeline};

use super::csv;
use crate::capture::words;
use crate::terminal::plain;

/// The format's unit is the microsecond. Decimals keep slices that touch from overlapping.
struct Micros(i64);

impl Display for Micros {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{:03}", self.0 / 1000, self.0 % 1000)
    }
}

/// Text as it stands between the quotes of a JSON string.
fn escaped(text: &str) -> String {
    let quoted = json!(text).to_string();
    quoted[1..quoted.len() - 1].into()
}

/// Slices on one track may not overlap, so those that would go to further tracks.
struct Tracks {
    name: String,
    /// Each track's id, and the end of its last slice.
    lanes: Vec<(u32, i64)>,
}

impl Tracks {
    fn named(window: usize, what: &str) -> Self {
        let (name, lanes) = (format!("window {window}: {what}"), Vec::new());
        Self { name, lanes }
    }
}

/// More frames than this in flight means times that make no sense.
const MAX_LANES: usize = 32;

struct Trace<'a> {
    out: &'a mut dyn Write,
    pid: u32,
    last_track: u32,
}

pub fn write(out: &mut dyn Write, capture: &Capture, name: &str) -> io::Result<()> {
    let about = json!({"ph": "M", "name": "capture", "pid": 0, "args": {"name": name}});
    write!(
        out,
        "{{\"displayTimeUnit\":\"ms\",\"traceEvents\":[\n{about}"
    )?;
    // Above any real thread's id, so that a merged trace mixes none of them up.
    let mut trace = Trace {
        out,
        pid: 0,
        last_track: 1 << 23,
    };
    for (number, window) in capture.windows().enumerate() {
        trace.window(number + 1, window)?;
    }
    writeln!(out, "\n]}}")
}

impl Trace<'_> {
    fn window(&mut self, number: usize, timeline: Timeline<'_>) -> io::Result<()> {
        let mut summary = timeline.summary_listing(usize::MAX);
        self.pid = summary.pid;
        self.name("process_name", 0, &plain(&summary.program))?;
        let tracks = |name: &str| Tracks::named(number, name);
        let screen = &mut tracks("on screen");
        let stutters = &mut tracks("stutters");
        let stalls = &mut tracks("stalls");
        let inputs = &mut tracks("input to display");
        let changes = &mut tracks("changes");
        let calls = &mut tracks("calls");
        let rendering = &mut tracks("rendering");
        let gpu = &mut tracks("GPU");
        let held = &mut tracks("compositor");
        summary.worst_stutters.sort_by_key(|stutter| stutter.frame);
        let mut late = summary.worst_stutters.iter().peekable();
        summary.worst_stalls.sort_by_key(|stall| stall.frame);
        let mut stalled = summary.worst_stalls.iter().peekable();
        let mut changed = summary.changes.iter().peekable();

        // When the frame before was on the screen, or else between presents.
        let mut frozen = (None, None);
        for frame in timeline.frames() {
            let (frame, present) = (&frame, Some(frame.present_start));
            if let Some(stutter) = late.next_if(|stutter| stutter.frame == frame.number) {
                let name = escaped(&format!("{}: {}", stutter.cause.name(), stutter.evidence));
                self.slice(stutters, &name, (frozen.0, frozen.1.or(present)), frame)?;
            }
            if let Some(stall) = stalled.next_if(|stall| stall.frame == frame.number) {
                let start = frame.present_start - (stall.interval_ms * 1e6) as i64;
                let name = escaped(&format!("stall: {}", stall.evidence));
                self.slice(stalls, &name, (Some(start), present), frame)?;
            }
            self.slice(inputs, &"input", (frame.input, frame.displayed), frame)?;
            if let Some(change) = changed.next_if(|change| change.frame == frame.number) {
                self.slice(changes, &words::change(change), (present, present), frame)?;
            }
            let replaced = frame
                .displayed
                .zip(frame.on_screen)
                .map(|(from, span)| from + span);
            frozen = (frame.displayed.or(present), replaced);
            self.slice(
                screen,
                &format_args!("frame {}", frame.number),
                (frame.displayed, replaced),
                frame,
            )?;
            self.slice(held, &"queued", (Some(frame.ready), frame.displayed), frame)?;
            if frame.generated {
                continue;
            }
            self.slice(
                calls,
                &"acquire",
                (frame.acquire_start, frame.acquire_end),
                frame,
            )?;
            self.slice(calls, &"present", (present, frame.present_end), frame)?;
            self.slice(rendering, &"rendering", (present, frame.rendered), frame)?;
            let name = format_args!("frame {}", frame.number);
            self.slice(gpu, &name, (frame.gpu_start, frame.gpu_end), frame)?;
            self.counters(number, frame)?;
        }
        self.spans(number, timeline)
    }

    /// Adds a frame's work and waits to the window's plots, under the names of the table's columns.
    fn counters(&mut self, window: usize, frame: &AnalysedFrame) -> io::Result<()> {
        let known = (csv::WORK.iter().zip(csv::work(frame)))
            .filter_map(|(name, nanos)| Some(format!("\"{name}\":{}", nanos? as f64 / 1e6)));
        let values = Vec::from_iter(known).join(",");
        if values.is_empty() || frame.present_start < 0 {
            return Ok(());
        }
        let (pid, time) = (self.pid, Micros(frame.present_start));
        write!(
            self.out,
            ",\n{{\"ph\":\"C\",\"name\":\"window {window}:\",\"pid\":{pid},\"ts\":{time},\
             \"args\":{{{values}}}}}",
        )
    }

    /// Puts each span on its own thread, or on a track for the GPU's. One that would overlap
    /// another there without nesting in it goes to a track beside that.
    fn spans(&mut self, number: usize, timeline: Timeline<'_>) -> io::Result<()> {
        let mut spans = Vec::from_iter(timeline.spans());
        spans.sort_by_key(|span| (span.thread, span.start, Reverse(span.end)));
        for of_thread in spans.chunk_by(|a, b| a.thread == b.thread) {
            let thread = of_thread[0].thread;
            let mut beside = Tracks::named(number, &format!("spans of thread {thread}"));
            let mut home = thread;
            if thread == Span::GPU {
                beside = Tracks::named(number, "GPU spans");
                home = self.track(&beside.name)?;
            }
            // The ends of the spans that the next one may lie in, the innermost last.
            let mut open: Vec<u64> = Vec::new();
            for span in of_thread {
                open.retain(|&end| end > span.start);
                let (from, to) = (span.start as i64, span.end as i64);
                let track = match open.last().is_none_or(|&end| span.end <= end) {
                    true => Some(home).inspect(|_| open.push(span.end)),
                    false => self.lane(&mut beside, from, to)?,
                };
                if let Some(track) = track {
                    self.event(
                        &escaped(span.name),
                        track,
                        (from, to),
                        format_args!("\"thread\":{thread}"),
                    )?;
                }
            }
        }
        Ok(())
    }

    /// The id of a new track.
    fn track(&mut self, name: &str) -> io::Result<u32> {
        self.last_track += 1;
        self.name("thread_name", self.last_track, name)?;
        Ok(self.last_track)
    }

    fn name(&mut self, what: &str, track: u32, name: &str) -> io::Result<()> {
        let args = json!({ "name": name });
        let event = json!({"ph": "M", "name": what, "pid": self.pid, "tid": track, "args": args});
        write!(self.out, ",\n{event}")
    }

    /// Writes a slice if both its ends are known. `name` must need no more escapes.
    fn slice(
        &mut self,
        tracks: &mut Tracks,
        name: &dyn Display,
        span: (Option<i64>, Option<i64>),
        frame: &AnalysedFrame,
    ) -> io::Result<()> {
        let (Some(from @ 0..), Some(to)) = span else {
            return Ok(());
        };
        let Some(track) = self.lane(tracks, from, to)? else {
            return Ok(());
        };
        let (number, outcome) = (frame.number, words::outcome(frame.outcome));
        self.event(
            name,
            track,
            (from, to),
            format_args!("\"frame\":{number},\"outcome\":\"{outcome}\""),
        )
    }

    /// The id of a track that is free from `from` on, and is then taken until `to`.
    fn lane(&mut self, tracks: &mut Tracks, from: i64, to: i64) -> io::Result<Option<u32>> {
        let free = tracks.lanes.iter().position(|&(_, end)| end <= from);
        let lane = free.unwrap_or(tracks.lanes.len());
        if to < from || lane == MAX_LANES {
            return Ok(None);
        }
        if free.is_none() {
            tracks.lanes.push((self.track(&tracks.name)?, to));
        }
        tracks.lanes[lane].1 = to;
        Ok(Some(tracks.lanes[lane].0))
    }

    fn event(
        &mut self,
        name: &dyn Display,
        track: u32,
        (from, to): (i64, i64),
        args: fmt::Arguments<'_>,
    ) -> io::Result<()> {
        let (pid, start, length) = (self.pid, Micros(from), Micros(to - from));
        write!(
            self.out,
            ",\n{{\"ph\":\"X\",\"name\":\"{name}\",\"pid\":{pid},\"tid\":{track},\"ts\":{start},\
             \"dur\":{length},\"args\":{{{args}}}}}",
        )
    }
}
