//! waypace's own captures: from lines of JSON to windows.

mod fields;
mod kinds;
mod lines;
mod windows;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::BufRead;

use crate::profile::model::Contents;
use fields::Fields;
use kinds::{Dropped, End, Header, Kind, Lost};
use lines::{Line, Lines};
pub use lines::{MAX_LINE, NOT_A_CAPTURE};
use windows::Windows;

const VERSION: u64 = 1;
const HEADER: &str = "waypace-capture";
/// More warnings than these tell the user nothing new.
pub const MAX_WARNINGS: usize = 16;

/// What is wrong with a line.
enum Fault {
    /// It stops before its end.
    Cut,
    Damaged(String),
    Version(u64),
}

impl From<serde_json::Error> for Fault {
    fn from(error: serde_json::Error) -> Self {
        if error.is_eof() {
            return Self::Cut;
        }
        // The parser saw this line alone, so its line number is always 1.
        Self::Damaged(error.to_string().replace("line 1 column", "column"))
    }
}

impl From<String> for Fault {
    fn from(what: String) -> Self {
        Self::Damaged(what)
    }
}

pub fn damaged(line: u64, what: &str) -> String {
    format!("line {line} is damaged: {what}; mend or delete that line")
}

fn not_a_capture(first: &Line<'_>, fault: &Fault) -> String {
    let number = first.number;
    match fault {
        Fault::Damaged(what) if String::from_utf8_lossy(first.bytes).contains(HEADER) => {
            format!("its header, on line {number}, is damaged: {what}")
        }
        _ => format!("line {number} is no header, so {NOT_A_CAPTURE}"),
    }
}

/// Takes a capture's lines, all at once or as they are written.
#[derive(Debug, Default)]
pub struct Parser {
    pub windows: Windows,
    pub warnings: Vec<String>,
    /// A damaged line gets a warning in place of an error.
    pub forgiving: bool,
    lines_read: u64,
    /// The header has been read.
    begun: bool,
    /// A line that stops early, which is harmless if it turns out to be the last.
    cut: Option<u64>,
    /// A header says that a write failed.
    write_failed: bool,
    /// The file ends in the spaces that a recorder leaves of a line which did not fit.
    ends_blank: bool,
    lost_events: u64,
    /// Each stream with no first line, and the number of its only line while it has just one.
    /// One such line is damage. More are a recording whose start was overwritten.
    headless: BTreeMap<u64, Option<u64>>,
}

impl Parser {
    pub fn is_at_start(&self) -> bool {
        self.lines_read == 0
    }

    pub fn read(&mut self, source: impl BufRead) -> Result<(), String> {
        let mut lines = Lines::new(source, self.lines_read);
        while let Some(line) = lines.next()? {
            self.lines_read = line.number;
            self.ends_blank = line.bytes.is_empty() && !line.whole;
            if line.bytes.is_empty() {
                continue;
            }
            if let Some(number) = self.cut.take() {
                self.refuse(damaged(number, "it stops before its end"))?;
            }
            let taken = self.take(line.bytes);
            match taken.or_else(|fault| self.salvage(&line, fault)) {
                Ok(()) => {}
                Err(Fault::Version(version)) => {
                    return Err(format!(
                        "it is in version {version} of the capture format, and this waypace reads \
                         version {VERSION}; read it with the waypace that wrote it, or a newer one"
                    ));
                }
                Err(fault) if !self.begun => return Err(not_a_capture(&line, &fault)),
                Err(Fault::Damaged(what)) if line.whole => {
                    self.refuse(damaged(line.number, &what))?;
                }
                Err(_) => self.cut = Some(line.number),
            }
        }
        Ok(())
    }

    fn take(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        let text = str::from_utf8(bytes)
            .map_err(|_| Fault::Damaged("it is not UTF-8, as a capture must be".into()))?;
        if let Some(fields) = Fields::as_we_write(text).filter(|_| self.begun) {
            return Ok(self.add_frame(&fields)?);
        }
        // There may be millions of these two, so they are parsed only once.
        let frequent = [
            (r#"{"type":"spans","#, "spans"),
            (r#"{"type":"input","#, "input"),
        ];
        let kind = match frequent.iter().find(|it| text.starts_with(it.0)) {
            Some(&(_, kind)) => Cow::Borrowed(kind),
            None => Cow::Owned(serde_json::from_str::<Kind>(text)?.kind),
        };
        match &*kind {
            HEADER => match serde_json::from_str::<Header>(text)? {
                header if header.version != VERSION => return Err(Fault::Version(header.version)),
                header => {
                    self.begun = true;
                    self.write_failed |= header.write_failed;
                }
            },
            _ if !self.begun => return Err(Fault::Damaged("its type is wrong".into())),
            "frame" => self.add_frame(&serde_json::from_str(text)?)?,
            "stream" => self.windows.add_stream(serde_json::from_str(text)?),
            "window" => self.windows.describe(serde_json::from_str(text)?),
            "dropped" => {
                let Dropped { stream, count } = serde_json::from_str(text)?;
                self.expect_stream(stream);
                let stream = self.windows.stream(stream)?;
                stream.dropped = stream.dropped.saturating_add(count);
            }
            "end" => {
                let End { stream } = serde_json::from_str(text)?;
                self.expect_stream(stream);
                self.windows.stream(stream)?.ended = true;
            }
            "input" => self.windows.add_input(&serde_json::from_str(text)?)?,
            "spans" => {
                let lost = self.windows.add_spans(&serde_json::from_str(text)?);
                self.lost_events = self.lost_events.saturating_add(lost);
            }
            "lost" => {
                let Lost { count } = serde_json::from_str(text)?;
                self.lost_events = self.lost_events.saturating_add(count);
            }
            // A later release may add types of line without a new version.
            other => self.warn(format!(
                "lines of the unknown type \"{other}\" are left out"
            )),
        }
        Ok(())
    }

    fn add_frame(&mut self, fields: &Fields<'_>) -> Result<(), String> {
        let (stream, record) = fields.record()?;
        self.expect_stream(stream);
        self.windows.add_frame(stream, record, fields)
    }

    fn expect_stream(&mut self, stream: u64) {
        if self.windows.adopt(stream) {
            self.headless.insert(stream, Some(self.lines_read));
        } else if self
            .headless
            .get_mut(&stream)
            .and_then(Option::take)
            .is_some()
        {
            self.warn(
                "some frames belong to a recording whose start was overwritten while it went on; \
                 they are given as the program \"unknown\""
                    .into(),
            );
        }
    }

    /// A process that dies in mid-write leaves part of a line, and another
    /// process's next line then follows it without a break.
    fn salvage(&mut self, line: &Line<'_>, fault: Fault) -> Result<(), Fault> {
        const OPENING: &[u8] = br#"{"type":""#;
        let start = line
            .bytes
            .windows(OPENING.len())
            .rposition(|bytes| bytes == OPENING);
        let Some((part, rest)) = start.map(|start| line.bytes.split_at(start)) else {
            return Err(fault);
        };
        let shared = part.len().min(OPENING.len());
        let is_ours = shared > 0 && part[..shared] == OPENING[..shared];
        if !self.begun || !is_ours || self.take(rest).is_err() {
            return Err(fault);
        }
        // If only its line break was lost, the first record is whole too.
        if self.take(part).is_err() {
            let number = line.number;
            self.warn(format!(
                "line {number} begins with a cut record, which is left out"
            ));
        }
        Ok(())
    }

    fn refuse(&mut self, error: String) -> Result<(), String> {
        if !self.forgiving {
            return Err(error);
        }
        self.warn(error);
        Ok(())
    }

    fn warn(&mut self, warning: String) {
        if self.warnings.len() < MAX_WARNINGS && !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    pub fn finish(mut self) -> Result<Contents, String> {
        if !self.begun {
            return Err(
                "it is empty; record a capture with `waypace run -o FILE -- PROGRAM`".into(),
            );
        }
        if let Some((stream, line)) = self
            .headless
            .iter()
            .find_map(|(id, line)| Some((id, (*line)?)))
        {
            return Err(damaged(
                line,
                &format!("no earlier line begins its stream, {stream}"),
            ));
        }
        let repeats = self.windows.settle();
        let windows: Vec<_> = self.windows.by_serial.into_values().collect();
        let streams = || windows.iter().flat_map(|window| &window.streams);
        let is_open = streams().any(|stream| !stream.ended);
        let dropped = streams().fold(0, |sum, stream| stream.dropped.saturating_add(sum));
        // A recorder that can write again says what it lost, and ends its streams.
        let cut_short = match is_open {
            true => self.write_failed || self.ends_blank,
            false => self.write_failed && dropped == 0 && self.lost_events == 0,
        };
        let mut warnings = self.warnings;
        if cut_short {
            warnings
                .push("the capture is cut short: the disk filled up while the program ran".into());
        } else if let Some(number) = self.cut {
            warnings.push(format!(
                "the last line, {number}, is cut short and is left out"
            ));
        } else if is_open {
            warnings.push(
                "the capture has no end: the program was killed or is still running, or the \
                 disk filled up"
                    .into(),
            );
        }
        if repeats > 0 {
            warnings.push(format!("{repeats} repeated frames are counted once"));
        }
        if dropped > 0 {
            warnings.push(format!(
                "{dropped} records were dropped: the disk was slow or full"
            ));
        }
        if let lost @ 1.. = self.lost_events {
            warnings.push(format!(
                "{lost} spans or inputs were not recorded: there were too many, their times \
                 were impossible, or the disk was full"
            ));
        }
        Ok(Contents {
            windows,
            warnings,
            cut_short,
        })
    }
}
