//! What a capture holds besides frames: the names of windows, inputs, and the program's spans.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use crate::profile::schema::{InputKind, MAX_TIME, WindowInfo};
use crate::timing::Span;

/// A span's name is cut to this many bytes.
const MAX_SPAN_NAME: usize = 64;

/// An input that reached a window, for [`Recorder::record_input`](super::Recorder::record_input).
///
/// It cannot say which key was pressed or where the pointer was, so no capture does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Input {
    /// The number that the window's streams have as [`window`](crate::timing::StreamInfo::window).
    pub window: u32,
    /// When it was sent to the program, in nanoseconds on `CLOCK_MONOTONIC`.
    pub time: u64,
    /// What the user did.
    pub kind: InputKind,
    /// When the program answered a ping that was sent right behind it, and so had read it.
    pub handled: Option<u64>,
}

impl Input {
    /// An input of this kind, which reached the window at `time`.
    pub fn new(window: u32, time: u64, kind: InputKind) -> Self {
        Self {
            window,
            time,
            kind,
            handled: None,
        }
    }
}

/// A span that holds its own name, so that it can wait for the disk with no allocation.
#[derive(Debug)]
pub(super) struct OwnedSpan {
    pub stream: u64,
    pub thread: u32,
    pub start: u64,
    pub end: u64,
    pub name: SmallVec<[u8; MAX_SPAN_NAME]>,
}

impl OwnedSpan {
    pub fn new(stream: u64, span: &Span<'_>) -> Self {
        let mut length = span.name.len().min(MAX_SPAN_NAME);
        while !span.name.is_char_boundary(length) {
            length -= 1;
        }
        Self {
            stream,
            thread: span.thread,
            start: span.start,
            end: span.end,
            name: SmallVec::from_slice(&span.name.as_bytes()[..length]),
        }
    }
}

/// What waits for the disk. Neither list ever grows past its first capacity.
#[derive(Debug)]
pub(super) struct Events {
    /// The latest description of each window.
    pub windows: BTreeMap<u32, WindowInfo>,
    pub inputs: Vec<Input>,
    pub spans: Vec<OwnedSpan>,
    /// How many of either did not fit, or had a time past [`MAX_TIME`].
    pub lost: u64,
}

impl Events {
    /// How many of each can wait.
    pub const CAPACITY: usize = 16_384;

    /// The memory is not touched until it is used.
    pub fn new() -> Self {
        Self {
            windows: BTreeMap::new(),
            inputs: Vec::with_capacity(Self::CAPACITY),
            spans: Vec::with_capacity(Self::CAPACITY),
            lost: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.windows.len() + self.inputs.len() + self.spans.len()
    }

    pub fn add_input(&mut self, input: Input) {
        match self.inputs.len() < Self::CAPACITY && input.time <= MAX_TIME {
            true => self.inputs.push(input),
            false => self.lost += 1,
        }
    }

    pub fn add_span(&mut self, span: OwnedSpan) {
        match self.spans.len() < Self::CAPACITY && span.start.max(span.end) <= MAX_TIME {
            true => self.spans.push(span),
            false => self.lost += 1,
        }
    }
}
