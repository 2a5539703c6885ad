//! The windows of a capture, built up from its lines.

use std::collections::{BTreeMap, HashMap, HashSet};

use serde::Deserialize;

use super::fields::{Fields, Text};
use crate::profile::model::{Name, Source, Stream, Window};

/// More output names than these tell the user nothing new.
const MAX_OUTPUTS: usize = 16;
/// How far up a subsurface looks for a name. A damaged file may make its parents a circle.
const MAX_DEPTH: usize = 16;
/// How many descriptions may wait for a stream of their window while a capture is followed.
const MAX_UNUSED_DESCRIPTIONS: usize = 1024;

#[derive(Deserialize)]
pub struct StreamLine {
    stream: u64,
    program: String,
    pid: u32,
    width: u32,
    height: u32,
    observed: bool,
    origin: Option<String>,
    window: Option<u32>,
    limit: Option<String>,
}

#[derive(Debug, Deserialize)]
pub struct WindowLine {
    window: u32,
    title: Option<String>,
    app_id: Option<String>,
    parent: Option<u32>,
}

#[derive(Debug, Default)]
pub struct Windows {
    /// By the serial number of the stream that began each.
    pub by_serial: BTreeMap<u32, Window>,
    /// The serial number of each window, by its process and its number in the file.
    serials: HashMap<(u32, u32), u32>,
    /// The serial numbers of a stream's window and of the stream, by its id in the file.
    streams: HashMap<u64, (u32, u32)>,
    descriptions: HashMap<u32, WindowLine>,
    last_serial: u32,
}

impl Windows {
    pub(super) fn add_stream(&mut self, line: StreamLine) {
        self.last_serial += 1;
        let serial = self.last_serial;
        // Captures from before windows had numbers give each swapchain its own.
        let window = match line.window {
            Some(number) => *self.serials.entry((line.pid, number)).or_insert(serial),
            None => serial,
        };
        self.streams.insert(line.stream, (window, serial));
        let window = self.by_serial.entry(window).or_insert_with(|| Window {
            program: line.program,
            pid: line.pid,
            number: line.window,
            ..Window::default()
        });
        window.streams.push(Stream {
            serial,
            id: line.stream,
            width: line.width,
            height: line.height,
            observed: line.observed,
            source: match line.origin.as_deref() {
                Some("external") => Source::External,
                Some("other-platform") => Source::OtherPlatform,
                Some("proxy" | "simulator") => Source::Proxy,
                _ if line.observed => Source::External,
                _ => Source::Waypace,
            },
            limit: line.limit.and_then(|limit| limit.parse().ok()),
            ..Stream::default()
        });
    }

    pub(super) fn describe(&mut self, line: WindowLine) {
        self.descriptions.insert(line.window, line);
    }

    /// A stream's window, and its place among that window's streams.
    fn find(&mut self, id: u64) -> Result<(&mut Window, usize), String> {
        let found = self.streams.get(&id).and_then(|(window, serial)| {
            let window = self.by_serial.get_mut(window)?;
            let place = window.place_of(*serial);
            Some((window, place))
        });
        found.ok_or_else(|| format!("no earlier line begins its stream, {id}"))
    }

    pub(super) fn stream(&mut self, id: u64) -> Result<&mut Stream, String> {
        let (window, place) = self.find(id)?;
        Ok(&mut window.streams[place])
    }

    pub(super) fn add_frame(&mut self, fields: &Fields<'_>) -> Result<(), String> {
        let (id, mut record) = fields.record()?;
        let (window, place) = self.find(id)?;
        let stream = &mut window.streams[place];
        record.stream = stream.serial;
        window.records.push(record);
        if let Some(Text(name)) = &fields.output
            && stream.outputs.len() < MAX_OUTPUTS
            && !stream.outputs.iter().any(|known| known == name)
        {
            stream.outputs.push(name.to_string());
        }
        Ok(())
    }

    /// Names and settles each window. Returns how many records were there twice.
    pub fn settle(&mut self) -> usize {
        let mut repeats = 0;
        for window in self.by_serial.values_mut() {
            let lineage = || lineage(&self.descriptions, window.number);
            window.name = Name {
                title: lineage().find_map(|line| line.title.clone()),
                app_id: lineage().find_map(|line| line.app_id.clone()),
                subsurface: lineage().next().is_some_and(|line| line.parent.is_some()),
            };
            repeats += window.settle();
        }
        repeats
    }

    /// Forgets ended streams that have no records left, and windows that have no streams left.
    /// The windows must be settled.
    pub fn forget_spent(&mut self) {
        self.by_serial.retain(|_, window| {
            let records = &window.records;
            window.streams.retain(|stream| {
                let found = records.binary_search_by_key(&stream.serial, |record| record.stream);
                !stream.ended || found.is_ok()
            });
            !window.streams.is_empty()
        });
        let windows = &self.by_serial;
        self.serials
            .retain(|_, serial| windows.contains_key(serial));
        self.streams.retain(|_, (window, serial)| {
            let stream = windows
                .get(window)
                .and_then(|window| window.streams.get(window.place_of(*serial)));
            stream.is_some_and(|stream| stream.serial == *serial)
        });
        if self.descriptions.len() > MAX_UNUSED_DESCRIPTIONS {
            let lines = windows
                .values()
                .flat_map(|window| lineage(&self.descriptions, window.number));
            let used: HashSet<_> = lines.map(|line| line.window).collect();
            self.descriptions.retain(|number, _| used.contains(number));
        }
    }
}

/// The descriptions of a window and of those that it is a part of, its own first.
fn lineage(
    descriptions: &HashMap<u32, WindowLine>,
    window: Option<u32>,
) -> impl Iterator<Item = &WindowLine> {
    let own = window.and_then(|number| descriptions.get(&number));
    std::iter::successors(own, |line| descriptions.get(&line.parent?)).take(MAX_DEPTH)
}
