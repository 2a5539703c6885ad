//! What a window has besides its frames: inputs, and the program's named spans.

use std::collections::HashMap;

use super::record::Nanos;

/// An input that reached a window.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Input {
    pub time: Nanos,
    pub is_click: bool,
    /// When the program answered the ping behind it.
    pub handled: Option<Nanos>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SpanRecord {
    pub start: Nanos,
    pub end: Nanos,
    /// Its place among [`Spans::names`].
    pub name: u32,
    pub thread: u32,
}

#[derive(Debug, Default)]
pub struct Spans {
    /// Once the window is settled: by start.
    pub all: Vec<SpanRecord>,
    pub names: Vec<String>,
    places: HashMap<String, u32>,
}

impl Spans {
    /// How many names a window tells apart. A program may put a frame's number in each.
    const MAX_NAMES: usize = 1024;
    /// What all further names become.
    const OTHERS: &str = "(other spans)";
    /// The recorder keeps no more of a name than this, but another writer might.
    const MAX_NAME_CHARS: usize = 64;

    pub fn add(&mut self, name: &str, start: Nanos, end: Nanos, thread: u32) {
        let name = match self.places.get(name) {
            Some(&place) => place,
            None if self.names.len() >= Self::MAX_NAMES => self.place_of(Self::OTHERS),
            None => self.place_of(&String::from_iter(name.chars().take(Self::MAX_NAME_CHARS))),
        };
        self.all.push(SpanRecord {
            start,
            end,
            name,
            thread,
        });
    }

    fn place_of(&mut self, name: &str) -> u32 {
        self.places.get(name).copied().unwrap_or_else(|| {
            let place = self.names.len() as u32;
            self.names.push(name.into());
            self.places.insert(name.into(), place);
            place
        })
    }

    pub fn name(&self, span: &SpanRecord) -> &str {
        &self.names[span.name as usize]
    }

    /// Those that began at `from` or later, and before `to`.
    pub fn begun_in(&self, from: Nanos, to: Nanos) -> &[SpanRecord] {
        let later = &self.all[self.all.partition_point(|span| span.start < from)..];
        &later[..later.partition_point(|span| span.start < to)]
    }
}
