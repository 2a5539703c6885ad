//! A window, and the streams that presented to it one after another.

use serde::Serialize;

use super::counted::Tally;
use super::event::{Input, Spans};
use super::record::Record;
use crate::timing::{FrameRate, Outcome};

/// Where a timeline's frames were recorded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Source {
    /// A swapchain or presenter of waypace's own.
    #[default]
    Waypace,
    /// Another WSI on Wayland, such as the driver's.
    External,
    /// The driver, on another window system such as X11.
    OtherPlatform,
    /// `waypace run --proxy`.
    Proxy,
    /// The table that `waypace report --csv` writes.
    WaypaceCsv,
    /// A log in one of PresentMon's layouts.
    #[serde(rename = "presentmon")]
    PresentMon,
    /// A log of MangoHud's.
    #[serde(rename = "mangohud")]
    MangoHud,
    /// The display of `waypace sim`.
    Simulator,
    /// A capture that has lost the line that would say.
    Unknown,
}

impl Source {
    /// Whether a Wayland compositor was asked what became of each frame.
    pub(in crate::profile) fn has_feedback(self) -> bool {
        matches!(self, Self::Waypace | Self::External) || self.sees_only_commits()
    }

    /// Whether the frames were seen from outside the program, whose calls are then unknown.
    pub(in crate::profile) fn sees_only_commits(self) -> bool {
        matches!(self, Self::Proxy | Self::Simulator)
    }

    /// Whether the file is a capture, as opposed to a table or another tool's log.
    pub fn is_capture(self) -> bool {
        !matches!(self, Self::WaypaceCsv | Self::PresentMon | Self::MangoHud)
    }
}

/// Which kind of times a timeline has, and so which figures it can give.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Times {
    /// When each frame was presented, and when it was displayed.
    Display,
    /// Only when each frame was presented.
    Presents,
    /// The present interval of one frame now and then.
    Samples,
}

/// One swapchain, or one size of a surface that the proxy saw.
#[derive(Debug, Default)]
pub struct Stream {
    /// Rises in the order in which a window's streams began.
    pub serial: u32,
    /// What the file calls it.
    pub id: u64,
    pub width: u32,
    pub height: u32,
    pub observed: bool,
    pub source: Source,
    pub limit: Option<FrameRate>,
    /// Low latency was asked for.
    pub low_latency: bool,
    /// How many of its frames were held, and for how many the hold stepped aside.
    pub held: u64,
    pub stepped_aside: u64,
    /// Its frames' waits are only waypace's own, since nobody saw Vulkan's.
    pub misses_waits: bool,
    /// When its latest frame was presented, and the CPU time of its process by then.
    pub process_cpu: Option<(u64, u64)>,
    pub outputs: Vec<String>,
    /// How its frames' work starts are known.
    pub work_from: Tally,
    /// Records that are missing from the file.
    pub dropped: u64,
    pub ended: bool,
    /// How many presents the window's earlier streams made.
    pub earlier_presents: u64,
}

#[derive(Debug, Default)]
pub struct Window {
    pub program: String,
    pub pid: u32,
    /// Its number in the capture, by which it is named.
    pub number: Option<u32>,
    pub title: Option<String>,
    pub app_id: Option<String>,
    pub subsurface: bool,
    /// Its records are samples, with frames between them that the log leaves out.
    pub sampled: bool,
    /// In the order of their serial numbers.
    pub streams: Vec<Stream>,
    /// Once it is settled: by stream, and then by number.
    pub records: Vec<Record>,
    /// Once it is settled: by time.
    pub inputs: Vec<Input>,
    pub spans: Spans,
}

/// All that a file holds.
#[derive(Debug, Default)]
pub struct Contents {
    /// Each is settled.
    pub windows: Vec<Window>,
    pub warnings: Vec<String>,
    /// The recording stopped while its program went on.
    pub cut_short: bool,
}

impl Window {
    /// The place among the streams of the one with this serial number.
    pub fn place_of(&self, serial: u32) -> usize {
        self.streams.partition_point(|other| other.serial < serial)
    }

    pub fn stream_of(&self, record: &Record) -> &Stream {
        &self.streams[self.place_of(record.stream)]
    }

    /// Which kind of times these records of the window have.
    pub fn times_of(&self, records: &[Record]) -> Times {
        let is_answered = |record: &Record| record.outcome != Outcome::Unanswered;
        if self.sampled {
            Times::Samples
        } else if self.stream_of(&records[0]).source.has_feedback()
            || records.iter().any(is_answered)
        {
            Times::Display
        } else {
            Times::Presents
        }
    }

    /// Puts the records in order, and finds where some are missing.
    /// Returns how many it removed because they were there twice.
    pub fn settle(&mut self) -> usize {
        let key = |record: &Record| (record.stream, record.number);
        let count = self.records.len();
        self.records.sort_unstable_by_key(key);
        self.records.dedup_by_key(|record| key(record));
        self.inputs.sort_unstable();
        self.spans.all.sort_unstable();

        // When the stream before made its last present, and whether it lost records after that.
        let (mut latest, mut lost_its_last) = (None, false);
        let mut presents: Option<u64> = None;
        let streams = &mut self.streams;
        for run in self.records.chunk_by_mut(|a, b| a.stream == b.stream) {
            let place = streams.partition_point(|stream| stream.serial < run[0].stream);
            let stream = &mut streams[place];
            let (first, last) = (run[0].number, run[run.len() - 1].number);
            // A retired swapchain may present after its successor has begun.
            let is_next = latest.is_some_and(|latest| latest <= run[0].present);
            run[0].follows = is_next && first == 0 && !lost_its_last;
            for place in 1..run.len() {
                run[place].follows = run[place].number - run[place - 1].number == 1;
            }
            let gaps = last - first - (run.len() as u64 - 1);
            lost_its_last = stream.dropped > gaps.saturating_add(first);
            // A full disk may have left no room for the count either.
            stream.dropped = stream.dropped.max(gaps);
            // A follower forgets old streams, so the first that is left keeps its count.
            stream.earlier_presents = presents.unwrap_or(stream.earlier_presents);
            presents = Some((stream.earlier_presents).saturating_add(last.saturating_add(1)));
            latest = Some(run[run.len() - 1].present);
        }
        count - self.records.len()
    }
}
