//! A trace in the JSON trace event format, which Perfetto opens.
//!
//! Its times stay on `CLOCK_MONOTONIC`, so it lines up with other traces of the same run.

use std::fmt::{self, Display};
use std::io::{self, Write};

use serde_json::json;

use crate::analysis::{Summary, intervals, summarize};
use crate::capture::{Capture, Frame, Nanos, Swapchain};
use crate::terminal::plain;

/// The format's unit is the microsecond. Decimals keep slices that touch from overlapping.
struct Micros(Nanos);

impl Display for Micros {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{:03}", self.0 / 1000, self.0 % 1000)
    }
}

/// Slices on one track may not overlap, so those that would go to further tracks.
struct Tracks {
    name: String,
    /// Each track's id, and the end of its last slice.
    lanes: Vec<(u32, Nanos)>,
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
    let summaries = summarize(capture, usize::MAX);
    for (number, (chain, summary)) in capture.swapchains.iter().zip(&summaries).enumerate() {
        trace.swapchain(number + 1, chain, summary)?;
    }
    writeln!(out, "\n]}}")
}

impl Trace<'_> {
    fn swapchain(&mut self, number: usize, chain: &Swapchain, summary: &Summary) -> io::Result<()> {
        self.pid = chain.pid;
        self.name("process_name", 0, &plain(&chain.program))?;
        let tracks = |name| Tracks {
            name: format!("swapchain {number}: {name}"),
            lanes: vec![],
        };
        let frames = &chain.frames;

        let mut late: Vec<_> = summary.worst_stutters.iter().collect();
        late.sort_by_key(|stutter| stutter.frame);
        let mut late = late.into_iter().peekable();
        let (mut screen, mut stutters) = (tracks("on screen"), tracks("stutters"));
        for interval in intervals(frames).0 {
            let start = interval.start(frames);
            let span = (Some(start), Some(start + interval.length));
            let (stayed, next) = (&frames[interval.from()], &frames[interval.from() + 1]);
            self.slice(
                &mut screen,
                &format_args!("frame {}", stayed.number),
                span,
                stayed,
            )?;
            if let Some(stutter) = late.next_if(|stutter| stutter.frame == next.number) {
                let name = format!("{}: {}", stutter.cause.name(), stutter.evidence);
                self.slice(&mut stutters, &name, span, next)?;
            }
        }

        let [mut calls, mut rendering, mut held] = ["calls", "rendering", "compositor"].map(tracks);
        for frame in frames {
            let present = Some(frame.present);
            self.slice(
                &mut calls,
                &"acquire",
                (frame.acquire.get(), frame.acquired.get()),
                frame,
            )?;
            self.slice(
                &mut calls,
                &"present",
                (present, frame.returned.get()),
                frame,
            )?;
            self.slice(
                &mut rendering,
                &"rendering",
                (present, frame.rendered.get()),
                frame,
            )?;
            self.slice(
                &mut held,
                &"queued",
                (Some(frame.ready()), frame.displayed.get()),
                frame,
            )?;
        }
        Ok(())
    }

    fn name(&mut self, what: &str, track: u32, name: &str) -> io::Result<()> {
        let args = json!({ "name": name });
        let event = json!({"ph": "M", "name": what, "pid": self.pid, "tid": track, "args": args});
        write!(self.out, ",\n{event}")
    }

    /// Writes a slice if both its ends are known. `name` is ours, and needs no escapes.
    fn slice(
        &mut self,
        tracks: &mut Tracks,
        name: &dyn Display,
        span: (Option<Nanos>, Option<Nanos>),
        frame: &Frame,
    ) -> io::Result<()> {
        let (Some(from @ 0..), Some(to)) = span else {
            return Ok(());
        };
        let free = tracks.lanes.iter().position(|&(_, end)| end <= from);
        let lane = free.unwrap_or(tracks.lanes.len());
        if to < from || lane == MAX_LANES {
            return Ok(());
        }
        if free.is_none() {
            self.last_track += 1;
            tracks.lanes.push((self.last_track, to));
            self.name("thread_name", self.last_track, &tracks.name)?;
        }
        tracks.lanes[lane].1 = to;
        write!(
            self.out,
            ",\n{{\"ph\":\"X\",\"name\":\"{name}\",\"pid\":{},\"tid\":{},\"ts\":{},\"dur\":{},\
             \"args\":{{\"frame\":{},\"outcome\":\"{}\"}}}}",
            self.pid,
            tracks.lanes[lane].0,
            Micros(from),
            Micros(to - from),
            frame.number,
            frame.outcome.name(),
        )
    }
}
