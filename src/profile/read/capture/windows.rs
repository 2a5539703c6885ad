//! The windows of a capture, built up from its lines.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use super::fields::{bounded, since_boot};
use crate::profile::model::{Input, Nanos, Record, Source, Stream, Window};
use crate::profile::schema::Name::{Known, Unknown};
use crate::profile::schema::{
    FrameLine, InputKind, InputLine, SpansLine, StreamLine, Text, WindowInfo,
};
use crate::timing::{Origin, Pacing};

/// More output names than these tell the user nothing new.
const MAX_OUTPUTS: usize = 16;
/// How far up a subsurface looks for a name. A damaged file may make its parents a circle.
const MAX_DEPTH: usize = 16;
/// How many descriptions may wait for a stream of their window while a capture is followed.
const MAX_UNUSED_DESCRIPTIONS: usize = 1024;

#[derive(Debug, Default)]
pub struct Windows {
    /// By the serial number of the stream that began each.
    pub by_serial: BTreeMap<u32, Window>,
    /// The serial number of each window, by its process and its number in the file.
    serials: HashMap<(u32, u32), u32>,
    /// The serial numbers of a stream's window and of the stream, by its id in the file.
    streams: BTreeMap<u64, (u32, u32)>,
    descriptions: HashMap<u32, WindowInfo>,
    /// By the number of the window that they reached.
    inputs: HashMap<u32, Vec<Input>>,
    last_serial: u32,
}

impl Windows {
    /// Returns the serial numbers of its window and of the stream.
    pub(super) fn add_stream(&mut self, line: StreamLine) -> (u32, u32) {
        self.last_serial += 1;
        let serial = self.last_serial;
        // Captures from before windows had numbers give each swapchain its own.
        let key = match line.window {
            Some(number) => *self.serials.entry((line.pid, number)).or_insert(serial),
            None => serial,
        };
        self.streams.insert(line.stream, (key, serial));
        let window = self.by_serial.entry(key).or_insert_with(|| Window {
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
            source: match &line.origin {
                Some(Known(Origin::External)) => Source::External,
                Some(Known(Origin::OtherPlatform)) => Source::OtherPlatform,
                Some(Known(Origin::Proxy)) => Source::Proxy,
                Some(Known(Origin::Simulator)) => Source::Simulator,
                Some(Unknown(name)) if name == "unknown" => Source::Unknown,
                _ if line.observed => Source::External,
                _ => Source::Waypace,
            },
            limit: line.limit.and_then(|limit| limit.parse().ok()),
            low_latency: line.low_latency == Some(true),
            ..Stream::default()
        });
        (key, serial)
    }

    pub(super) fn has_begun(&self, stream: u64) -> bool {
        self.streams.contains_key(&stream)
    }

    pub(super) fn add_input(&mut self, line: &InputLine) -> Result<(), String> {
        let (time, is_click) = (since_boot(line.t)?, line.kind == Known(InputKind::Button));
        let handled = line.handled.map(|offset| time + bounded(offset));
        let inputs = self.inputs.entry(line.window).or_default();
        inputs.push(Input {
            time,
            is_click,
            handled,
        });
        Ok(())
    }

    /// Returns how many spans it leaves out, because they have no time since boot.
    pub(super) fn add_spans(&mut self, line: &SpansLine<'_>) -> u64 {
        // A full disk may have lost the stream's first line, which is then written again later.
        if !self.has_begun(line.stream) {
            return 0;
        }
        let (window, _) = self.find(line.stream);
        let mut lost = 0;
        for (name, offset, length) in line.spans.iter() {
            let start = line.t.checked_add_signed(*offset).unwrap_or(u64::MAX);
            match [start, start.saturating_add(*length)].map(since_boot) {
                [Ok(start), Ok(end)] => {
                    window
                        .spans
                        .add(&name.0, start, start + bounded(end - start), line.thread);
                }
                _ => lost += 1,
            }
        }
        lost
    }

    pub(super) fn describe(&mut self, line: WindowInfo) {
        self.descriptions.insert(line.window, line);
    }

    /// A stream's window, and its place there. One whose first line is not in the file begins now.
    fn find(&mut self, stream: u64) -> (&mut Window, usize) {
        let (key, serial) = self.streams.get(&stream).copied().unwrap_or_else(|| {
            self.add_stream(StreamLine {
                stream,
                program: "unknown".into(),
                origin: Some(Unknown("unknown".into())),
                ..StreamLine::default()
            })
        });
        let window = self.by_serial.entry(key).or_default();
        let place = window.place_of(serial);
        (window, place)
    }

    pub(super) fn stream(&mut self, id: u64) -> &mut Stream {
        let (window, place) = self.find(id);
        &mut window.streams[place]
    }

    pub(super) fn add_frame(&mut self, mut record: Record, line: &FrameLine<'_>) {
        let (window, place) = self.find(line.stream);
        let stream = &mut window.streams[place];
        record.stream = stream.serial;
        if let Some(waited) = line.own_waits(&record, window.records.last()) {
            (record.waited, stream.misses_waits) = (Some(waited).into(), true);
        }
        let used = line.process_cpu.map(|cpu| (line.t, cpu));
        if let Some((from, to)) = std::mem::replace(&mut stream.process_cpu, used).zip(used)
            && to.1.abs_diff(from.1) < to.0.saturating_sub(from.0) / 4
        {
            record.responsive.get_or_insert(true);
        }
        window.records.push(record);
        stream.held += u64::from(line.pacing == Some(Known(Pacing::Held)));
        stream.stepped_aside += u64::from(line.pacing == Some(Known(Pacing::OwnTargets)));
        if let Some(from) = line.work_from() {
            stream.work_from.add(from);
        }
        if let Some(Text(name)) = &line.output
            && stream.outputs.len() < MAX_OUTPUTS
            && !stream.outputs.iter().any(|known| known == name)
        {
            // There may be thousands of streams, and most have one output.
            stream.outputs.reserve_exact(1);
            stream.outputs.push(name.to_string());
        }
    }

    /// Names and settles each window. Returns how many records were there twice.
    pub fn settle(&mut self) -> usize {
        let mut repeats = 0;
        // The simulator and the layer number one window differently, but agree on its process.
        let mut simulated = HashMap::new();
        for window in self.by_serial.values() {
            let has_inputs = window
                .number
                .is_some_and(|it| self.inputs.contains_key(&it));
            if has_inputs && window.streams[0].source == Source::Simulator {
                let number = simulated.entry(window.pid).or_insert(window.number);
                number.take_if(|number| Some(*number) != window.number);
            }
        }
        for window in self.by_serial.values_mut() {
            let lineage = || lineage(&self.descriptions, window.number);
            window.title = lineage().find_map(|line| line.title.clone());
            window.app_id = lineage().find_map(|line| line.app_id.clone());
            window.subsurface = lineage().next().is_some_and(|line| line.parent.is_some());
            let parents = lineage().filter_map(|line| line.parent);
            let mut numbers = BTreeSet::from_iter(window.number.into_iter().chain(parents));
            numbers.retain(|number| self.inputs.contains_key(number));
            if numbers.is_empty() && !window.streams[0].source.sees_only_commits() {
                numbers.extend(simulated.get(&window.pid).copied().flatten());
            }
            window.inputs = numbers
                .iter()
                .flat_map(|it| &self.inputs[it])
                .copied()
                .collect();
            repeats += window.settle();
        }
        repeats
    }

    /// Forgets each window's inputs that are more than `kept` before its latest, or before `now`.
    pub fn forget_inputs(&mut self, now: Nanos, kept: Nanos) {
        self.inputs.retain(|_, inputs| {
            let now = inputs.last().map_or(now, |last| last.time.max(now));
            inputs.retain(|input| input.time >= now - kept);
            !inputs.is_empty()
        });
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
    descriptions: &HashMap<u32, WindowInfo>,
    window: Option<u32>,
) -> impl Iterator<Item = &WindowInfo> {
    let own = window.and_then(|number| descriptions.get(&number));
    std::iter::successors(own, |line| descriptions.get(&line.parent?)).take(MAX_DEPTH)
}
