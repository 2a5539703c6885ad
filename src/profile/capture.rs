//! A whole capture or log, in memory.

use std::fmt;
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::time::Duration;

use super::analysis::Timeline;
use super::model::{Nanos, Record, Window};
use super::read::read;

/// The frames of a capture, or of a log of MangoHud or PresentMon. It needs the feature `analysis`.
///
/// A project's own test can record its program, and assert on the figures of `waypace report`:
///
/// ```
/// use std::time::Duration;
///
/// use waypace::profile::{Capture, Cause};
///
/// # let path = "tests/profile/captures/v1.jsonl";
/// let mut capture = Capture::open(path)?;
/// capture.keep_programs(&["game"]);
/// capture.skip(Duration::from_millis(50));
/// assert_eq!(capture.dropped_records(), 0);
///
/// let game = capture.busiest_window().expect("no frames").summary();
/// assert!(game.displayed_fps.unwrap() > 50.0);
/// assert!(game.latency_ms.unwrap().p50 < 12.0);
/// assert!(!game.stutters_by_cause.contains_key(&Cause::Application));
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Capture {
    /// Those that presented, in the order of their first presents.
    windows: Vec<Window>,
    warnings: Vec<String>,
    start: Nanos,
    dropped: u64,
    cut_short: bool,
    skipped: Nanos,
    until: Nanos,
}

impl Capture {
    /// Reads a file, whose kind is found from its content.
    ///
    /// # Errors
    /// If it cannot be read, is of no known kind, or is damaged. The error then names the line.
    pub fn open(path: impl AsRef<Path>) -> io::Result<Self> {
        let name = path.as_ref().file_name().unwrap_or_default();
        Self::read_named(File::open(&path)?, &name.to_string_lossy())
    }

    /// Reads the same from anywhere.
    ///
    /// # Errors
    /// As for [`open`](Self::open).
    pub fn read(source: impl Read) -> io::Result<Self> {
        Self::read_named(source, "")
    }

    fn read_named(source: impl Read, file_name: &str) -> io::Result<Self> {
        let contents = read(source, file_name);
        let contents = contents.map_err(|error| io::Error::new(ErrorKind::InvalidData, error))?;
        let mut windows = contents.windows;
        let streams = windows.iter().flat_map(|window| &window.streams);
        let dropped = streams.fold(0, |sum, stream| stream.dropped.saturating_add(sum));
        windows.retain(|window| !window.records.is_empty());
        for window in &mut windows {
            window.records.shrink_to_fit();
            window.streams.shrink_to_fit();
        }
        windows.sort_by_key(|window| window.records[0].present);
        Ok(Self {
            start: windows.first().map_or(0, |first| first.records[0].present),
            windows,
            warnings: contents.warnings,
            dropped,
            cut_short: contents.cut_short,
            skipped: 0,
            until: Nanos::MAX,
        })
    }

    /// Leaves out the start of each timeline, while the program warms up.
    pub fn skip(&mut self, warm_up: Duration) {
        self.skipped = warm_up.as_nanos().try_into().unwrap_or(Nanos::MAX);
    }

    /// Leaves out what comes more than `end` after the start of each timeline.
    ///
    /// A freeze that is well under way by then is kept whole.
    pub fn until(&mut self, end: Duration) {
        self.until = end.as_nanos().try_into().unwrap_or(Nanos::MAX);
    }

    /// Leaves out every program but these. If none is left, a warning says so.
    pub fn keep_programs(&mut self, names: &[impl AsRef<str>]) {
        let names: Vec<_> = names.iter().map(AsRef::as_ref).collect();
        let example = self.windows.first().map(|first| first.program.clone());
        self.windows
            .retain(|window| names.contains(&&*window.program));
        if let Some(example) = example.filter(|_| self.windows.is_empty()) {
            let names = names.join("\" or \"");
            let warning = format!("no program is named \"{names}\"; one is \"{example}\"");
            self.warnings.push(warning);
        }
    }

    /// A timeline for each window, through all of its swapchains, in the order of their first presents.
    pub fn windows(&self) -> impl Iterator<Item = Timeline<'_>> {
        self.windows.iter().filter_map(|window| {
            Timeline::new(window, self.selected(&window.records), self.start, true)
        })
    }

    /// The window that presented most.
    pub fn busiest_window(&self) -> Option<Timeline<'_>> {
        self.windows().max_by_key(|window| window.presents())
    }

    /// A timeline for each swapchain, in the order of their first presents.
    #[doc(hidden)]
    pub fn swapchains(&self) -> impl Iterator<Item = Timeline<'_>> {
        let mut runs = Vec::new();
        for window in &self.windows {
            let of_streams = self
                .selected(&window.records)
                .chunk_by(|a, b| a.stream == b.stream);
            runs.extend(of_streams.map(|records| (window, records)));
        }
        runs.sort_by_key(|(_, records)| records[0].present);
        runs.into_iter()
            .filter_map(|(window, records)| Timeline::new(window, records, self.start, false))
    }

    /// The records between `skip` and `until`.
    fn selected<'a>(&self, records: &'a [Record]) -> &'a [Record] {
        /// No frame of a running program stays this long.
        const FREEZE: Nanos = 100_000_000;

        let [from, to] = [self.skipped, self.until].map(|it| records[0].present.saturating_add(it));
        let done = |record: &Record| record.displayed.get().unwrap_or(record.present);
        let first = records.iter().position(|record| record.present >= from);
        let records = &records[first.unwrap_or(records.len())..];
        match records.iter().position(|record| done(record) > to) {
            Some(end @ 1..) if done(&records[end - 1]) < to - FREEZE => &records[..=end],
            Some(end) => &records[..end],
            None => records,
        }
    }

    /// The time of the first present in the file, from which a summary counts its seconds.
    #[doc(hidden)]
    pub fn start(&self) -> i64 {
        self.start
    }

    /// How many records are missing from the file. Any of them could hide a stutter.
    pub fn dropped_records(&self) -> u64 {
        self.dropped
    }

    /// Whether the disk filled up, so that the capture stops while its program went on.
    /// One whose program was killed is not cut short, nor one that reaches past [`until`](Self::until).
    pub fn is_cut_short(&self) -> bool {
        let reaches_end = |window: &Window| {
            let (first, last) = (
                &window.records[0],
                &window.records[window.records.len() - 1],
            );
            last.present - first.present > self.until
        };
        self.cut_short && (self.windows.is_empty() || !self.windows.iter().all(reaches_end))
    }

    /// What was odd about the file, such as a last line that is cut short.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

impl fmt::Debug for Capture {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Capture"))
            .field("windows", &self.windows().collect::<Vec<_>>())
            .field("warnings", &self.warnings)
            .finish_non_exhaustive()
    }
}
