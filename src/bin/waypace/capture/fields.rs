//! The fields of a `frame` line, which are nearly all of a capture.

use std::borrow::Cow;

use serde::Deserialize;

use super::{Nanos, Outcome};

/// A string that is copied only if it has escapes.
#[derive(Debug, PartialEq, Deserialize)]
pub struct Text<'a>(#[serde(borrow)] pub Cow<'a, str>);

#[derive(Debug, PartialEq, Deserialize)]
pub struct Fields<'a> {
    pub stream: Option<u64>,
    pub frame: Option<u64>,
    pub t: Option<u64>,
    pub acquire: Option<Nanos>,
    pub acquired: Option<Nanos>,
    pub returned: Option<Nanos>,
    pub rendered: Option<Nanos>,
    pub dequeued: Option<Nanos>,
    pub displayed: Option<Nanos>,
    pub target: Option<Nanos>,
    pub nearest: Option<bool>,
    pub outcome: Option<Outcome>,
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
            acquire: rest.number(",\"acquire\":"),
            acquired: rest.number(",\"acquired\":"),
            returned: rest.number(",\"returned\":"),
            rendered: rest.number(",\"rendered\":"),
            dequeued: rest.number(",\"dequeued\":"),
            displayed: rest.number(",\"displayed\":"),
            target: rest.number(",\"target\":"),
            nearest: rest.literal(",\"nearest\":true").then_some(true),
            outcome: Some(match &*rest.text(",\"outcome\":\"")?.0 {
                "presented" => Outcome::Presented,
                "discarded" => Outcome::Discarded,
                _ => Outcome::Unanswered,
            }),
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
    fn number<T: TryFrom<i64>>(&mut self, key: &str) -> Option<T> {
        let value = self.0.strip_prefix(key)?;
        let digits = value.strip_prefix('-').unwrap_or(value);
        let sign = if digits.len() < value.len() { -1 } else { 1 };
        let (mut number, mut length) = (0, 0);
        // Eighteen digits cannot overflow.
        for digit in digits.bytes().take(18).take_while(u8::is_ascii_digit) {
            (number, length) = (number * 10 + i64::from(digit - b'0'), length + 1);
        }
        if length == 0 || (digits.starts_with('0') && (length > 1 || sign < 0)) {
            return None;
        }
        let number = T::try_from(sign * number).ok()?;
        self.0 = &digits[length..];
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
