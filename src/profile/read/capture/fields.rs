//! The fields of a `frame` line, which are nearly all of a capture.

use std::borrow::Cow;
use std::num::NonZeroU32;
use std::str::FromStr;

use serde::Deserialize;

use crate::profile::model::{CountedFrom, Nanos, Record, Time};
use crate::profile::write::MAX_TIME;
use crate::timing::{Outcome, PresentMode};

/// The furthest that a frame's other times may lie from its present, two years.
/// It keeps [`Nanos`] from overflowing.
const MAX_OFFSET: Nanos = 1 << 56;

pub fn since_boot(time: u64) -> Result<Nanos, String> {
    match time {
        ..=MAX_TIME => Ok(time as Nanos),
        _ => Err(format!("{time} is no time since boot")),
    }
}

pub fn bounded(offset: Nanos) -> Nanos {
    offset.clamp(-MAX_OFFSET, MAX_OFFSET)
}

/// A string that is copied only if it has escapes.
#[derive(Debug, PartialEq, Deserialize)]
pub struct Text<'a>(#[serde(borrow)] pub Cow<'a, str>);

#[derive(Debug, PartialEq, Deserialize)]
pub struct Fields<'a> {
    pub stream: Option<u64>,
    pub frame: Option<u64>,
    pub t: Option<u64>,
    pub work: Option<Nanos>,
    pub work_source: Option<Text<'a>>,
    pub animated: Option<Nanos>,
    pub input: Option<Nanos>,
    pub thread: Option<u32>,
    pub cpu: Option<u64>,
    pub callback: Option<Nanos>,
    pub wants_callback: Option<bool>,
    pub responsive: Option<bool>,
    pub acquire: Option<Nanos>,
    pub acquired: Option<Nanos>,
    pub returned: Option<Nanos>,
    pub rendered: Option<Nanos>,
    pub dequeued: Option<Nanos>,
    pub displayed: Option<Nanos>,
    pub target: Option<Nanos>,
    pub nearest: Option<bool>,
    pub outcome: Option<Text<'a>>,
    #[serde(borrow)]
    pub mode: Option<Text<'a>>,
    pub refresh: Option<u64>,
    pub rate: Option<Text<'a>>,
    pub flags: Option<u32>,
    pub output: Option<Text<'a>>,
}

impl<'a> Fields<'a> {
    /// Reads a line that is laid out exactly as the recorder writes it, several
    /// times faster than a parser of any JSON. Every other line is left to that.
    pub fn as_we_write(line: &'a str) -> Option<Self> {
        let mut rest = Rest(line.strip_prefix(r#"{"type":"frame""#)?);
        let fields = Self {
            stream: rest.number(",\"stream\":"),
            frame: rest.number(",\"frame\":"),
            t: {
                rest.number::<u64>(",\"id\":");
                rest.number(",\"t\":")
            },
            work: rest.number(",\"work\":"),
            work_source: rest.text(",\"work_source\":\""),
            animated: rest.number(",\"animated\":"),
            input: rest.number(",\"input\":"),
            thread: rest.number(",\"thread\":"),
            cpu: rest.number(",\"cpu\":"),
            callback: rest.number(",\"callback\":"),
            wants_callback: rest.literal(",\"wants_callback\":true").then_some(true),
            responsive: (rest.literal(",\"responsive\":true").then_some(true))
                .or_else(|| rest.literal(",\"responsive\":false").then_some(false)),
            acquire: rest.number(",\"acquire\":"),
            acquired: rest.number(",\"acquired\":"),
            returned: rest.number(",\"returned\":"),
            rendered: rest.number(",\"rendered\":"),
            dequeued: rest.number(",\"dequeued\":"),
            displayed: rest.number(",\"displayed\":"),
            target: rest.number(",\"target\":"),
            nearest: rest.literal(",\"nearest\":true").then_some(true),
            outcome: rest.text(",\"outcome\":\""),
            mode: rest.text(",\"mode\":\""),
            refresh: rest.number(",\"refresh\":"),
            rate: rest.text(",\"rate\":\""),
            flags: rest.number(",\"flags\":"),
            output: {
                rest.number::<u64>(",\"seq\":");
                rest.text(",\"output\":\"")
            },
        };
        (rest.0 == "}").then_some(fields)
    }

    /// How its work start is known, if it has one.
    pub fn work_from(&self) -> Option<CountedFrom> {
        self.work
            .map(|_| match self.work_source.as_ref().map(|text| &*text.0) {
                Some("program") => CountedFrom::FrameStart,
                Some("marker") => CountedFrom::Marker,
                Some("hold") => CountedFrom::Hold,
                _ => CountedFrom::WorkStart,
            })
    }

    /// The id of the frame's stream, and its record.
    pub fn record(&self) -> Result<(u64, Record), String> {
        let missing = |name: &str| format!("missing field `{name}`");
        let present = since_boot(self.t.ok_or_else(|| missing("t"))?)?;
        let at = |offset: Option<Nanos>| Time::from(offset.map(|it| present + bounded(it)));
        let [mode, rate, outcome] =
            [&self.mode, &self.rate, &self.outcome].map(|text| Some(&*text.as_ref()?.0));
        let record = Record {
            number: self.frame.ok_or_else(|| missing("frame"))?,
            present,
            work: at(self.work),
            animated: self.animated.map(bounded).into(),
            input: self.input.map(bounded).into(),
            thread: self.thread.and_then(NonZeroU32::new),
            cpu: self
                .cpu
                .and_then(|cpu| NonZeroU32::new(((cpu / 1000) as u32).max(1))),
            acquire: at(self.acquire),
            acquired: at(self.acquired.max(self.callback)),
            returned: at(self.returned),
            rendered: at(self.rendered),
            dequeued: at(self.dequeued),
            displayed: at(self.displayed),
            target: at(self.target),
            refresh: self
                .refresh
                .and_then(|cycle| cycle.try_into().ok())
                .unwrap_or(0),
            flag_bits: self.flags.unwrap_or(0) as u8,
            variable: rate == Some("variable"),
            nearest: self.nearest == Some(true) && rate == Some("fixed"),
            wants_callback: self.wants_callback == Some(true),
            responsive: self.responsive,
            outcome: match outcome.ok_or_else(|| missing("outcome"))? {
                "presented" => Outcome::Presented,
                "discarded" => Outcome::Discarded,
                _ => Outcome::Unanswered,
            },
            mode: PresentMode::ALL
                .iter()
                .copied()
                .find(|known| Some(known.name()) == mode),
            ..Record::default()
        };
        Ok((self.stream.ok_or_else(|| missing("stream"))?, record))
    }
}

/// What is left of a line. A field that cannot be taken stays, so that the line's end is never reached.
struct Rest<'a>(&'a str);

// Inlined so that each key is compared as a constant.
impl<'a> Rest<'a> {
    #[inline(always)]
    fn literal(&mut self, field: &str) -> bool {
        self.0
            .strip_prefix(field)
            .map(|rest| self.0 = rest)
            .is_some()
    }

    #[inline(always)]
    fn number<T: FromStr>(&mut self, key: &str) -> Option<T> {
        let value = self.0.strip_prefix(key)?;
        let end = value.bytes().position(|byte| matches!(byte, b',' | b'}'))?;
        // JSON has fewer ways to write a number than Rust has.
        if let [b'+', ..] | [b'0', _, ..] | [b'-', b'0', ..] = value.as_bytes()[..end] {
            return None;
        }
        let number = value[..end].parse().ok()?;
        self.0 = &value[end..];
        Some(number)
    }

    #[inline(always)]
    fn text(&mut self, key: &str) -> Option<Text<'a>> {
        let value = self.0.strip_prefix(key)?;
        let end = value
            .bytes()
            .position(|byte| matches!(byte, b'"' | b'\\' | ..b' '))?;
        self.0 = value[end..].strip_prefix('"')?;
        Some(Text(Cow::Borrowed(&value[..end])))
    }
}

#[cfg(test)]
mod tests {
    use super::Fields;

    #[test]
    fn the_quick_parser_agrees_with_the_full_one() {
        let sample = include_str!("../../../../tests/profile/captures/v1.jsonl");
        let newer = r#"{"type":"frame","stream":1,"frame":2,"t":30,"work":-4,"work_source":"hold","animated":9,"input":-3,"thread":8,"cpu":70,"callback":-5,"wants_callback":true,"responsive":false,"outcome":"discarded"}"#;
        let frames = sample.lines().filter(|line| line.contains(r#""t":"#));
        let edits = [
            "",
            "0",
            "-",
            "-0",
            "+",
            "9999999999",
            ".",
            "\"",
            "\\",
            "\t",
            ",",
            "}",
            "é",
        ];
        for line in frames.take(3).chain([newer]) {
            assert!(Fields::as_we_write(line).is_some(), "{line}");
            for (new, length) in edits.iter().flat_map(|new| [0, 1, 2].map(|n| (*new, n))) {
                for at in 0..=line.len() - length {
                    let line = [&line[..at], new, &line[at + length..]].concat();
                    if let Some(quick) = Fields::as_we_write(&line) {
                        assert_eq!(Some(quick), serde_json::from_str(&line).ok(), "{line}");
                    }
                }
            }
        }
    }
}
