//! From lines of JSON to swapchains and frames.

use std::collections::HashMap;
use std::io::Read;

use serde::Deserialize;
use waypace::timing::{FeedbackFlags, PresentMode};

use super::fields::{Fields, Text};
use super::lines::{Line, Lines, NOT_A_CAPTURE};
use super::{Capture, Frame, Nanos, Swapchain, Time};

const VERSION: u64 = 1;
const HEADER: &str = "waypace-capture";
/// The latest present, 73 years after boot, and the furthest that another time
/// may lie from it, two years. Both keep [`Nanos`] from overflowing.
const MAX_TIME: u64 = 1 << 61;
const MAX_OFFSET: Nanos = 1 << 56;
/// More output names, or warnings, than these tell the user nothing new.
const MAX_OUTPUTS: usize = 16;
const MAX_WARNINGS: usize = 16;

#[derive(Deserialize)]
struct Kind {
    #[serde(rename = "type")]
    kind: String,
}

#[derive(Deserialize)]
struct Header {
    version: u64,
}

#[derive(Deserialize)]
struct Stream {
    stream: u64,
    program: String,
    pid: u32,
    width: u32,
    height: u32,
    observed: bool,
}

#[derive(Deserialize)]
struct Dropped {
    stream: u64,
    count: u64,
}

#[derive(Deserialize)]
struct End {
    stream: u64,
}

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

fn required<T>(field: Option<T>, name: &str) -> Result<T, Fault> {
    field.ok_or_else(|| Fault::Damaged(format!("missing field `{name}`")))
}

pub fn read(source: impl Read) -> Result<Capture, String> {
    let mut lines = Lines::new(source);
    let mut reader = Reader::default();
    // Whether a cut line is the last shows only later.
    let mut cut = None;
    while let Some(line) = lines.next()? {
        if line.bytes.is_empty() {
            continue;
        }
        if let Some(number) = cut {
            return Err(damaged(number, "it stops before its end"));
        }
        match reader
            .take(line.bytes)
            .or_else(|fault| reader.salvage(&line, fault))
        {
            Ok(()) => {}
            Err(Fault::Version(version)) => {
                return Err(format!(
                    "it is in version {version} of the capture format, and this waypace reads \
                     version {VERSION}; read it with the waypace that wrote it, or a newer one"
                ));
            }
            Err(fault) if !reader.begun => return Err(not_a_capture(&line, &fault)),
            Err(Fault::Damaged(what)) if line.whole => return Err(damaged(line.number, &what)),
            Err(_) => cut = Some(line.number),
        }
    }
    if !reader.begun {
        return Err("it is empty; record a capture with `waypace run -o FILE -- PROGRAM`".into());
    }
    Ok(reader.finish(cut))
}

fn damaged(number: u64, what: &str) -> String {
    format!("line {number} is damaged: {what}; mend or delete that line")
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

#[derive(Default)]
struct Reader {
    capture: Capture,
    begun: bool,
    /// Each stream's place among the swapchains.
    places: HashMap<u64, usize>,
}

impl Reader {
    fn take(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        let text = str::from_utf8(bytes)
            .map_err(|_| Fault::Damaged("it is not UTF-8, as a capture must be".into()))?;
        if let Some(fields) = Fields::as_we_write(text).filter(|_| self.begun) {
            return self.frame(&fields);
        }
        match serde_json::from_str::<Kind>(text)?.kind.as_str() {
            HEADER => match serde_json::from_str::<Header>(text)?.version {
                VERSION => self.begun = true,
                other => return Err(Fault::Version(other)),
            },
            _ if !self.begun => return Err(Fault::Damaged("its type is wrong".into())),
            "frame" => self.frame(&serde_json::from_str(text)?)?,
            "stream" => self.stream(serde_json::from_str(text)?),
            "dropped" => {
                let Dropped { stream, count } = serde_json::from_str(text)?;
                let chain = self.swapchain(stream)?;
                chain.dropped = chain.dropped.saturating_add(count);
            }
            "end" => {
                self.swapchain(serde_json::from_str::<End>(text)?.stream)?
                    .ended = true
            }
            "window" => {}
            // A later release may add types of line without a new version.
            other => self.warn(format!(
                "lines of the unknown type \"{other}\" are left out"
            )),
        }
        Ok(())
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

    fn warn(&mut self, warning: String) {
        let warnings = &mut self.capture.warnings;
        if warnings.len() < MAX_WARNINGS && !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }

    fn stream(&mut self, line: Stream) {
        self.places
            .insert(line.stream, self.capture.swapchains.len());
        self.capture.swapchains.push(Swapchain {
            stream: line.stream,
            program: line.program,
            pid: line.pid,
            width: line.width,
            height: line.height,
            observed: line.observed,
            ..Swapchain::default()
        });
    }

    fn swapchain(&mut self, stream: u64) -> Result<&mut Swapchain, Fault> {
        match self.places.get(&stream) {
            Some(&place) => Ok(&mut self.capture.swapchains[place]),
            None => Err(Fault::Damaged(format!(
                "no earlier line begins its stream, {stream}"
            ))),
        }
    }

    fn frame(&mut self, fields: &Fields<'_>) -> Result<(), Fault> {
        let present = match required(fields.t, "t")? {
            time @ ..=MAX_TIME => time as Nanos,
            time => return Err(Fault::Damaged(format!("{time} is no time since boot"))),
        };
        let at = |offset: Option<Nanos>| {
            Time::from(offset.map(|offset| present + offset.clamp(-MAX_OFFSET, MAX_OFFSET)))
        };
        let mode = fields.mode.as_ref().and_then(|name| {
            PresentMode::ALL
                .iter()
                .copied()
                .find(|mode| mode.name() == name.0)
        });
        let rate = fields.rate.as_ref().map(|rate| &*rate.0);
        let frame = Frame {
            number: required(fields.frame, "frame")?,
            present,
            acquire: at(fields.acquire),
            acquired: at(fields.acquired),
            returned: at(fields.returned),
            rendered: at(fields.rendered),
            dequeued: at(fields.dequeued),
            displayed: at(fields.displayed),
            target: at(fields.target),
            refresh: fields
                .refresh
                .and_then(|cycle| cycle.try_into().ok())
                .unwrap_or(0),
            flags: FeedbackFlags::from_bits(fields.flags.unwrap_or(0)),
            variable: rate == Some("variable"),
            nearest: fields.nearest == Some(true) && rate == Some("fixed"),
            outcome: required(fields.outcome, "outcome")?,
            mode,
        };
        let chain = self.swapchain(required(fields.stream, "stream")?)?;
        chain.frames.push(frame);
        if let Some(Text(name)) = &fields.output
            && chain.outputs.len() < MAX_OUTPUTS
            && !chain.outputs.iter().any(|known| known == name)
        {
            chain.outputs.push(name.to_string());
        }
        Ok(())
    }

    fn finish(self, cut: Option<u64>) -> Capture {
        let mut capture = self.capture;
        let (mut repeats, mut unfinished) = (0, false);
        for chain in &mut capture.swapchains {
            let frames = &mut chain.frames;
            let before = frames.len();
            frames.sort_unstable_by_key(|frame| frame.number);
            frames.dedup_by_key(|frame| frame.number);
            repeats += before - frames.len();
            if let (Some(first), Some(last)) = (frames.first(), frames.last()) {
                // A full disk may have left no room for the count either.
                let gaps = last.number - first.number - (frames.len() as u64 - 1);
                chain.dropped = chain.dropped.max(gaps);
            }
            capture.dropped = capture.dropped.saturating_add(chain.dropped);
            unfinished |= !chain.ended;
        }
        capture.swapchains.retain(|chain| !chain.frames.is_empty());
        capture
            .swapchains
            .sort_by_key(|chain| chain.frames[0].present);
        capture.start = capture
            .swapchains
            .first()
            .map_or(0, |chain| chain.frames[0].present);

        let warnings = &mut capture.warnings;
        if let Some(number) = cut {
            warnings.push(format!(
                "the last line, {number}, is cut short and is left out"
            ));
        } else if unfinished {
            warnings.push(
                "the capture has no end: the program was killed or is still running, or the \
                 disk filled up"
                    .into(),
            );
        }
        if repeats > 0 {
            warnings.push(format!("{repeats} repeated frames are counted once"));
        }
        if capture.dropped > 0 {
            let count = capture.dropped;
            warnings.push(format!(
                "{count} records were dropped: the disk was slow or full"
            ));
        }
        capture
    }
}
