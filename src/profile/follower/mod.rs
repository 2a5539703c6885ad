//! A capture that is still being written.

mod window;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, ErrorKind, Read};

use super::model::{Nanos, Window};
use super::read::{MAX_LINE, Parser, is_log};
use super::write::is_claimed;
pub use window::LiveWindow;
use window::UNSETTLED_FRAMES;

/// The most that one update reads.
const CHUNK_BYTES: u64 = 4 << 20;
/// For how long a record is kept, and so how long an ended window lingers.
const KEPT: Nanos = 16_000_000_000;
/// A window keeps no more records than this, however fast it presents.
const MAX_RECORDS: usize = 16_384;
const MAX_SPANS: usize = 65_536;

/// Follows a capture as it grows, in memory that does not.
#[derive(Debug)]
pub struct Follower {
    file: File,
    /// What has been read of a line that is not yet whole.
    pending: Vec<u8>,
    parser: Parser,
    /// The first present, once there has been one.
    start: Option<Nanos>,
    /// Under the same keys as the parser's windows.
    windows: BTreeMap<u32, LiveWindow>,
}

impl Follower {
    /// Follows `file`, which must be at its start.
    pub fn new(file: File) -> Self {
        let mut parser = Parser::default();
        parser.forgiving = true;
        Self {
            file,
            pending: Vec::new(),
            parser,
            start: None,
            windows: BTreeMap::new(),
        }
    }

    /// Reads some of what has been added, and says whether there was any.
    ///
    /// # Errors
    /// If the file cannot be read, or is no capture. A damaged line only gets a warning.
    pub fn update(&mut self) -> io::Result<bool> {
        if (&self.file)
            .take(CHUNK_BYTES)
            .read_to_end(&mut self.pending)?
            == 0
        {
            return Ok(false);
        }
        if self.parser.is_at_start() && is_log(&self.pending) {
            let why =
                "it is a log, and only a capture can be followed; read it with `waypace report`";
            return Err(io::Error::new(ErrorKind::InvalidData, why));
        }
        let last_break = self.pending.iter().rposition(|&byte| byte == b'\n');
        let mut whole = last_break.map_or(0, |place| place + 1);
        if self.pending.len() - whole > MAX_LINE {
            // The parser refuses it, and names the line.
            whole = self.pending.len();
        }
        let parsed = self.parser.read(&self.pending[..whole]);
        self.pending.drain(..whole);
        parsed.map_err(|error| io::Error::new(ErrorKind::InvalidData, error))?;

        let parsed = &mut self.parser.windows;
        parsed.settle();
        let records = || parsed.by_serial.values().flat_map(|window| &window.records);
        let presents = || records().map(|record| record.present);
        self.start = self.start.or_else(|| presents().min());
        let (start, now) = (self.start.unwrap_or(0), presents().max().unwrap_or(0));
        for (&key, window) in &mut parsed.by_serial {
            let mut live = self.windows.remove(&key);
            if live
                .as_ref()
                .is_none_or(|live| live.counted != window.records.len())
            {
                live = LiveWindow::after(live, window, start);
            }
            let Some(mut live) = live else { continue };
            live.ended = window.streams.iter().all(|stream| stream.ended);
            live.recent.title.clone_from(&window.title);
            live.recent.app_id.clone_from(&window.app_id);
            forget_old_records(window, now, live.ended);
            live.counted = window.records.len();
            self.windows.insert(key, live);
        }
        parsed.forget_inputs(now, KEPT);
        parsed.forget_spent();
        self.windows
            .retain(|key, _| parsed.by_serial.contains_key(key));
        Ok(true)
    }

    /// The windows that have presented, the oldest first. One that has ended is left out after a while.
    pub fn windows(&self) -> impl Iterator<Item = &LiveWindow> {
        self.windows.values()
    }

    /// Whether a [`Recorder`](super::Recorder) of any process has the file open.
    pub fn is_being_recorded(&self) -> bool {
        is_claimed(&self.file)
    }

    /// The first few things that were odd about the file.
    pub fn warnings(&self) -> &[String] {
        &self.parser.warnings
    }
}

/// A window that may go on keeps enough frames to judge its next intervals by, however old.
fn forget_old_records(window: &mut Window, now: Nanos, ended: bool) {
    let records = &mut window.records;
    let mut old = records.partition_point(|record| record.present < now - KEPT);
    if !ended || old < records.len() {
        old = old.min(records.len().saturating_sub(4 * UNSETTLED_FRAMES));
    }
    records.drain(..old.max(records.len().saturating_sub(MAX_RECORDS)));
    records.shrink_to(2 * records.len());
    let (spans, first) = (&mut window.spans.all, records.first().map(|it| it.present));
    let old = spans.partition_point(|span| first.is_none_or(|first| span.start < first));
    spans.drain(..old.max(spans.len().saturating_sub(MAX_SPANS)));
}
