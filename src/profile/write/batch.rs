//! Lines on their way to the file, and the count of those that did not get there.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex};

use super::event::{Events, OwnedSpan};
use super::format;
use super::output::Output;
use crate::profile::schema::{Dropped, End, Line, Lost};
use crate::timing::{FrameRecord, StreamInfo};

/// The length of text at which a batch is written without waiting for more.
const BATCH_BYTES: usize = 64 << 10;

/// What tells one present from any other.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(crate) struct PresentCall {
    pub thread: u32,
    pub returned: u64,
}

/// What a sink and the thread share of one swapchain.
#[derive(Debug, Default)]
pub(super) struct Stream {
    pub id: u64,
    info: StreamInfo,
    /// Lost records that the file does not yet tell of.
    pub dropped: AtomicU64,
    /// Its sink is gone.
    pub closed: AtomicBool,
    /// Its first line is in the file, or in the batch.
    begun: AtomicBool,
    /// Its last line is in the file.
    pub ended: AtomicBool,
    /// The number and the call of the last frame that was written.
    pub last_present: Mutex<Option<(u64, PresentCall)>>,
}

impl Stream {
    pub fn new(id: u64, info: &StreamInfo) -> Self {
        Self {
            id,
            info: info.clone(),
            ..Self::default()
        }
    }
}

/// What a line says, so that its loss can be made good or counted.
enum Says {
    Begin(Arc<Stream>),
    /// A frame is one record, and a count of dropped ones stands for that many.
    Records(Arc<Stream>, u64),
    End(Arc<Stream>),
    /// So many inputs or spans.
    Events(u64),
}

pub(super) struct Batch<'a> {
    output: &'a Output,
    /// The process that records, for streams that name no other.
    program: &'a str,
    pid: u32,
    text: Vec<u8>,
    /// Each line's end in `text`.
    lines: Vec<(usize, Says)>,
    /// Lost inputs and spans that the file does not yet tell of.
    lost_events: u64,
}

impl<'a> Batch<'a> {
    pub fn new(output: &'a Output, program: &'a str, pid: u32) -> Self {
        Self {
            output,
            program,
            pid,
            text: Vec::with_capacity(2 * BATCH_BYTES),
            lines: Vec::with_capacity(BATCH_BYTES / 32),
            lost_events: 0,
        }
    }

    /// Adds the stream's first line, unless the file has it. This never writes.
    pub fn begin(&mut self, stream: &Arc<Stream>) {
        if !stream.begun.swap(true, Relaxed) {
            let line = format::stream(stream.id, self.program, self.pid, &stream.info);
            self.add(&line, Says::Begin(Arc::clone(stream)));
        }
    }

    pub fn frame(&mut self, stream: Arc<Stream>, record: &FrameRecord) {
        self.begin(&stream);
        self.add(&format::frame(stream.id, record), Says::Records(stream, 1));
        self.write_if_full();
    }

    /// Leaves `events` empty.
    pub fn events(&mut self, events: &mut Events) {
        for info in std::mem::take(&mut events.windows).into_values() {
            format::append(&mut self.text, &format::window(info));
        }
        for input in events.inputs.drain(..) {
            self.add(&format::input(&input), Says::Events(1));
            self.write_if_full();
        }
        // A line holds one thread's spans, and threads take turns.
        let owner = |span: &OwnedSpan| (span.stream, span.thread);
        events.spans.sort_unstable_by_key(owner);
        let runs = events.spans.chunk_by(|a, b| owner(a) == owner(b));
        for spans in runs.flat_map(|run| run.chunks(format::SPANS_IN_LINE)) {
            format::append_spans(&mut self.text, spans);
            let says = Says::Events(spans.len() as u64);
            self.lines.push((self.text.len(), says));
            self.write_if_full();
        }
        events.spans.clear();
        let lost = std::mem::take(&mut events.lost) + std::mem::take(&mut self.lost_events);
        if lost > 0 {
            self.add(&Line::Lost(Lost { count: lost }), Says::Events(lost));
        }
    }

    /// Tells of the records that the stream has lost, and of its end if it `is_over`.
    pub fn account(&mut self, stream: Arc<Stream>, is_over: bool) {
        self.begin(&stream);
        let (id, count) = (stream.id, stream.dropped.swap(0, Relaxed));
        // In one write with the end, which must not arrive without it.
        if count > 0 {
            let says = Says::Records(Arc::clone(&stream), count);
            self.add(&Line::Dropped(Dropped { stream: id, count }), says);
        }
        if is_over {
            self.add(&Line::End(End { stream: id }), Says::End(stream));
        }
    }

    fn add(&mut self, line: &Line<'_>, says: Says) {
        format::append(&mut self.text, line);
        self.lines.push((self.text.len(), says));
    }

    fn write_if_full(&mut self) {
        if self.text.len() >= BATCH_BYTES {
            self.write();
        }
    }

    pub fn write(&mut self) {
        if self.text.is_empty() {
            return;
        }
        let written = self.output.append(&self.text);
        self.text.clear();
        for (end, says) in self.lines.drain(..) {
            match (says, end <= written) {
                (Says::End(stream), true) => stream.ended.store(true, Relaxed),
                (Says::Begin(stream), false) => stream.begun.store(false, Relaxed),
                (Says::Records(stream, count), false) => {
                    stream.dropped.fetch_add(count, Relaxed);
                }
                (Says::Events(count), false) => self.lost_events += count,
                _ => {}
            }
        }
    }
}
