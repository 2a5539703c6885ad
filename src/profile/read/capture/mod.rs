//! waypace's own captures: from lines of JSON to windows.

mod fields;
mod lines;
mod windows;

use std::collections::BTreeMap;
use std::io::BufRead;

use crate::profile::model::Contents;
use crate::profile::schema::{Line, VERSION};
use lines::RawLine;
pub use lines::{MAX_LINE, NOT_A_CAPTURE};
use windows::Windows;

/// How each line that a recorder writes begins.
const OPENING: &str = r#"{"type":""#;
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

impl Fault {
    fn of(error: &serde_json::Error, text: &str) -> Self {
        if error.is_eof() {
            return Self::Cut;
        }
        // The parser saw this line alone, so its line number is always 1.
        let what = error.to_string().replace("line 1 column", "column");
        // It names a field that is missing or repeated. Of a bad value it gives only the place.
        let before = text
            .get(..error.column())
            .filter(|_| error.is_data() && !what.contains("field `"));
        let field = before.and_then(|it| it.rsplit_once("\":")?.0.rsplit('"').next());
        Self::Damaged(field.map_or(what.clone(), |field| format!("field `{field}`: {what}")))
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

fn not_a_capture(first: &RawLine<'_>, fault: &Fault) -> String {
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

    pub fn read(&mut self, mut source: impl BufRead) -> Result<(), String> {
        let mut buffer = Vec::new();
        while let Some(line) = lines::next(&mut source, &mut buffer, self.lines_read + 1)? {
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
        match self.parse(text).map_err(|error| Fault::of(&error, text))? {
            Some(Line::Header(header)) if header.version != VERSION => {
                return Err(Fault::Version(header.version));
            }
            Some(Line::Header(header)) => {
                self.begun = true;
                self.write_failed |= header.write_failed == Some(true);
            }
            _ if !self.begun => return Err(Fault::Damaged("its type is wrong".into())),
            Some(Line::FrameLine(line)) => {
                let record = line.record()?;
                self.expect_stream(line.stream);
                self.windows.add_frame(record, &line);
            }
            Some(Line::StreamLine(line)) => _ = self.windows.add_stream(line),
            Some(Line::WindowInfo(line)) => self.windows.describe(line),
            Some(Line::Dropped(line)) => {
                self.expect_stream(line.stream);
                let stream = self.windows.stream(line.stream);
                stream.dropped = stream.dropped.saturating_add(line.count);
            }
            Some(Line::End(line)) => {
                self.expect_stream(line.stream);
                self.windows.stream(line.stream).ended = true;
            }
            Some(Line::InputLine(line)) => self.windows.add_input(&line)?,
            Some(Line::SpansLine(line)) => {
                let lost = self.windows.add_spans(&line);
                self.lost_events = self.lost_events.saturating_add(lost);
            }
            Some(Line::Lost(line)) => {
                self.lost_events = self.lost_events.saturating_add(line.count)
            }
            None => {}
        }
        Ok(())
    }

    /// A later release may add types of line without a new version. Those give `None`.
    fn parse<'a>(&mut self, text: &'a str) -> serde_json::Result<Option<Line<'a>>> {
        #[derive(serde::Deserialize)]
        struct Typed {
            r#type: String,
        }
        // A recorder writes the type first, so its lines are parsed only once.
        let first = text
            .strip_prefix(OPENING)
            .and_then(|it| it.split('"').next());
        if let Some(line) = first.and_then(|kind| Line::parse(kind, text)) {
            return line.map(Some);
        }
        let kind = serde_json::from_str::<Typed>(text)?.r#type;
        let line = Line::parse(&kind, text);
        if line.is_none() {
            self.warn(format!("lines of the unknown type \"{kind}\" are left out"));
        }
        line.transpose()
    }

    fn expect_stream(&mut self, stream: u64) {
        if !self.windows.has_begun(stream) {
            self.headless.insert(stream, Some(self.lines_read));
        } else if let Some(only_line @ Some(_)) = self.headless.get_mut(&stream) {
            *only_line = None;
            self.warn(
                "some frames belong to a recording whose start was overwritten while it went on; \
                 they are given as the program \"unknown\""
                    .into(),
            );
        }
    }

    /// A process that dies in mid-write leaves part of a line, and another
    /// process's next line then follows it without a break.
    fn salvage(&mut self, line: &RawLine<'_>, fault: Fault) -> Result<(), Fault> {
        let opening = OPENING.as_bytes();
        let start = (line.bytes.windows(opening.len())).rposition(|bytes| bytes == opening);
        let Some((part, rest)) = start.map(|start| line.bytes.split_at(start)) else {
            return Err(fault);
        };
        let shared = part.len().min(opening.len());
        let is_ours = shared > 0 && part[..shared] == opening[..shared];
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
