//! A capture's spans, from the queue labels and the latency markers that a program already sets.
//!
//! A span lasts from one call to another on the CPU. It says nothing of the GPU's time.

use std::collections::BTreeMap;
use std::sync::Mutex;

use ash::vk::{self, LatencyMarkerNV as Marker};

use super::other_platform::now;
use crate::sys;
use crate::sys::lock;
use crate::timing::Span;

/// The most bytes of a label that are kept. A capture keeps no more.
const LONGEST_NAME: usize = 64;
/// The most labels of one queue that are timed at once. Those nested deeper are only counted.
const DEEPEST: usize = 32;
/// The most markers that await their ends. A program may never set one.
const MOST_OPEN: usize = 32;

/// A call that is quicker, in nanoseconds, is left out. Programs poll fences thousands of times.
const SLOW_CALL: u64 = 100_000;

/// Each span's name, with the markers that begin and end it. An instant has one for both.
const MARKED: [(&str, Marker, Marker); 7] = [
    (
        "simulation",
        Marker::SIMULATION_START,
        Marker::SIMULATION_END,
    ),
    (
        "render submit",
        Marker::RENDERSUBMIT_START,
        Marker::RENDERSUBMIT_END,
    ),
    ("present", Marker::PRESENT_START, Marker::PRESENT_END),
    ("input sample", Marker::INPUT_SAMPLE, Marker::INPUT_SAMPLE),
    (
        "trigger flash",
        Marker::TRIGGER_FLASH,
        Marker::TRIGGER_FLASH,
    ),
    (
        "out-of-band render submit",
        Marker::OUT_OF_BAND_RENDERSUBMIT_START,
        Marker::OUT_OF_BAND_RENDERSUBMIT_END,
    ),
    (
        "out-of-band present",
        Marker::OUT_OF_BAND_PRESENT_START,
        Marker::OUT_OF_BAND_PRESENT_END,
    ),
];

/// When a span began, and on which thread.
#[derive(Clone, Copy)]
pub struct Start(u64, u32);

impl Start {
    pub fn here() -> Self {
        Self(now().0, sys::thread_id())
    }

    fn until(self, end: u64, name: &str) -> Span<'_> {
        Span::new(name, self.0, end, self.1)
    }

    /// The span of a call that has just returned, unless it was quick.
    pub fn if_slow(self, name: &str) -> Option<Span<'_>> {
        Some(self.until(now().0, name)).filter(|span| span.end - span.start >= SLOW_CALL)
    }
}

/// A label's name. The program may free its own copy at once.
#[derive(Clone, Copy)]
pub struct Name([u8; LONGEST_NAME], usize);

impl Name {
    /// Bytes that are not UTF-8 become U+FFFD, and a long name is cut between characters.
    pub unsafe fn of(label: &vk::DebugUtilsLabelEXT<'_>) -> Self {
        // SAFETY: a name that is there is a terminated string.
        let given = unsafe { label.label_name_as_c_str() }.unwrap_or_default();
        let (mut name, mut length) = ([0; LONGEST_NAME], 0);
        let characters = given.to_bytes().utf8_chunks().flat_map(|chunk| {
            let faulty = chunk.invalid().first().map(|_| char::REPLACEMENT_CHARACTER);
            chunk.valid().chars().chain(faulty)
        });
        for character in characters {
            if length + character.len_utf8() > LONGEST_NAME {
                break;
            }
            length += character.encode_utf8(&mut name[length..]).len();
        }
        Self(name, length)
    }

    pub fn as_str(&self) -> &str {
        std::str::from_utf8(&self.0[..self.1]).unwrap_or_default()
    }
}

/// A label that has begun.
pub struct Label {
    start: Start,
    name: Name,
}

impl Label {
    pub fn begin(name: Name) -> Self {
        let start = Start::here();
        Self { start, name }
    }

    pub fn until_now(&self) -> Span<'_> {
        self.start.until(now().0, self.name.as_str())
    }

    pub fn instant(&self) -> Span<'_> {
        self.start.until(self.start.0, self.name.as_str())
    }
}

/// One queue's open labels, the innermost last, and how many more lie inside that.
#[derive(Default)]
struct Nest(Vec<Label>, usize);

/// The spans of one device that have not ended.
#[derive(Default)]
pub struct OpenSpans {
    labels: Mutex<BTreeMap<vk::Queue, Nest>>,
    /// Each with its frame's id and the marker that ends it.
    markers: Mutex<Vec<((u64, Marker), Start)>>,
}

impl OpenSpans {
    pub fn begin_label(&self, queue: vk::Queue, label: Label) {
        let mut labels = lock(&self.labels);
        let Nest(open, deeper) = labels.entry(queue).or_default();
        match open.len() {
            DEEPEST => *deeper += 1,
            _ => open.push(label),
        }
    }

    /// The label that this ends, if it was timed.
    pub fn end_label(&self, queue: vk::Queue) -> Option<Label> {
        match lock(&self.labels).get_mut(&queue)? {
            Nest(open, 0) => open.pop(),
            Nest(_, deeper) => {
                *deeper -= 1;
                None
            }
        }
    }

    /// The span that a marker of the frame `id` ends, if any.
    pub fn mark(&self, id: u64, marker: Marker) -> Option<Span<'static>> {
        let mut pairs = MARKED.into_iter();
        let (name, first, last) = pairs.find(|pair| marker == pair.1 || marker == pair.2)?;
        let here = Start::here();
        if first == last {
            return Some(here.until(here.0, name));
        }
        let mut open = lock(&self.markers);
        let place = open.iter().position(|begun| begun.0 == (id, last));
        let begun = place.map(|place| open.remove(place).1);
        if marker == last {
            return Some(begun?.until(here.0, name));
        }
        if open.len() == MOST_OPEN {
            open.remove(0);
        }
        open.push(((id, last), here));
        None
    }
}
