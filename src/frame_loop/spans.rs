//! Where a loop's named spans go, and its records when there is no Wayland.

use std::fmt;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use super::lock;
use super::timestamp::Timestamp;
use crate::profile::Sink;
use crate::sys;
use crate::timing::{FrameRecord, Span};
use crate::wayland::Timing;

pub(super) enum Stream {
    /// A swapchain's, which records its own frames.
    Swapchain(Timing),
    /// The loop's own.
    Own(Sink),
}

/// The stream of the swapchain that was presented to last, if it is recorded.
#[derive(Default)]
pub(super) struct CurrentStream {
    stream: Mutex<Option<Stream>>,
    /// Spares a span the lock and the clock while nothing is recorded.
    is_recorded: AtomicBool,
}

impl CurrentStream {
    pub fn set(&self, stream: Option<Stream>) {
        self.is_recorded.store(stream.is_some(), Ordering::Relaxed);
        let _ended = std::mem::replace(&mut *lock(&self.stream), stream);
    }

    /// Frames go to this swapchain from now on.
    pub fn follow(&self, timing: &Timing) {
        let is_it =
            |it: &Stream| matches!(it, Stream::Swapchain(it) if it.identity() == timing.identity());
        if !lock(&self.stream).as_ref().is_some_and(is_it) {
            self.set(
                timing
                    .is_recording()
                    .then(|| Stream::Swapchain(timing.clone())),
            );
        }
    }

    fn is_recorded(&self) -> bool {
        self.is_recorded.load(Ordering::Relaxed)
    }

    pub fn span(&self, name: &str, Range { start, end }: Range<Timestamp>) {
        if !self.is_recorded() {
            return;
        }
        let (start, end) = (start.as_nanos(), end.max(start).as_nanos());
        let span = Span::new(name, start, end, sys::thread_id());
        match &mut *lock(&self.stream) {
            Some(Stream::Swapchain(timing)) => timing.record_span(&span),
            Some(Stream::Own(sink)) => sink.span(&span),
            None => {}
        }
    }

    /// Ends a frame, if the stream is the loop's own. There is no record of one that the layer records.
    pub fn frame(&self, record: Option<&FrameRecord>) {
        match (&mut *lock(&self.stream), record) {
            (Some(Stream::Own(sink)), Some(record)) => sink.record(record),
            (Some(Stream::Own(sink)), None) => sink.allow_spans(),
            _ => {}
        }
    }
}

/// A named span of work, which ends when this is dropped. See [`FrameLoop::span`](super::FrameLoop::span).
#[must_use = "the span ends when this is dropped: bind it to a name such as `_span`"]
pub struct SpanGuard<'a> {
    name: &'a str,
    /// There is none while nothing is recorded.
    open: Option<(Arc<CurrentStream>, Timestamp)>,
}

impl<'a> SpanGuard<'a> {
    pub(super) fn new(name: &'a str, stream: &Arc<CurrentStream>) -> Self {
        let open = || (stream.clone(), Timestamp::now());
        let open = stream.is_recorded().then(open);
        Self { name, open }
    }
}

impl Drop for SpanGuard<'_> {
    fn drop(&mut self) {
        if let Some((stream, start)) = &self.open {
            stream.span(self.name, *start..Timestamp::now());
        }
    }
}

impl fmt::Debug for SpanGuard<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("SpanGuard").field(&self.name).finish()
    }
}
