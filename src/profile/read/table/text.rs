//! A table's bytes as UTF-8 with plain line breaks, however it was saved.

use std::io::{self, BufRead, Read};

const CHUNK_BYTES: u64 = 64 << 10;

#[derive(Clone, Copy, Debug)]
pub enum Encoding {
    /// Or any other that leaves ASCII as it is. Only names can tell them apart.
    Utf8,
    /// With the way in which two bytes make a unit.
    Utf16(fn([u8; 2]) -> u16),
}

impl Encoding {
    pub fn of(start: &[u8]) -> Self {
        match start {
            [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => Self::Utf16(u16::from_le_bytes),
            [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => Self::Utf16(u16::from_be_bytes),
            _ => Self::Utf8,
        }
    }
}

/// Reads `source` so that every line, the last too, ends in one `\n`.
pub struct Text<R> {
    source: R,
    encoding: Encoding,
    /// What has been read and not yet decoded: at most half a character, between chunks.
    raw: Vec<u8>,
    text: Vec<u8>,
    /// How much of `text` has been given out.
    given: usize,
    last_byte: u8,
    /// The source has ended in the middle of a line.
    pub stops_short: bool,
    /// More was asked for when there was none.
    pub is_spent: bool,
}

impl<R: Read> Text<R> {
    pub fn new(source: R, encoding: Encoding) -> Self {
        Self {
            source,
            encoding,
            raw: Vec::new(),
            text: Vec::new(),
            given: 0,
            last_byte: b'\n',
            stops_short: false,
            is_spent: false,
        }
    }

    /// Replaces `text` by the next chunk. Returns false at the end.
    fn refill(&mut self) -> io::Result<bool> {
        self.text.clear();
        self.given = 0;
        if self
            .source
            .by_ref()
            .take(CHUNK_BYTES)
            .read_to_end(&mut self.raw)?
            == 0
        {
            if !matches!(self.last_byte, b'\n' | b'\r') {
                (self.last_byte, self.stops_short) = (b'\n', true);
                self.text.push(b'\n');
            }
            return Ok(!self.text.is_empty());
        }
        match self.encoding {
            Encoding::Utf8 => std::mem::swap(&mut self.raw, &mut self.text),
            Encoding::Utf16(unit) => self.decode(unit),
        }
        let before = self.last_byte;
        self.last_byte = self.text.last().copied().unwrap_or(before);
        if before == b'\r' || self.text.contains(&b'\r') {
            self.text = with_line_feeds(&self.text, before)?;
        }
        Ok(true)
    }

    fn decode(&mut self, unit: fn([u8; 2]) -> u16) {
        let (pairs, _) = self.raw.as_chunks();
        let ends_in_half = pairs
            .last()
            .is_some_and(|&last| (0xd800..0xdc00).contains(&unit(last)));
        let count = pairs.len() - usize::from(ends_in_half);
        let units: Vec<_> = pairs[..count].iter().copied().map(unit).collect();
        self.text = String::from_utf16_lossy(&units).into_bytes();
        self.raw.drain(..2 * count);
    }
}

/// `text` with each CR or CRLF as one LF. `before` is the byte that came before it.
fn with_line_feeds(mut text: &[u8], mut before: u8) -> io::Result<Vec<u8>> {
    let mut plain = Vec::with_capacity(text.len());
    loop {
        if before == b'\r' {
            text = text.strip_prefix(b"\n").unwrap_or(text);
        }
        // A line at a time is several times faster than a byte at a time.
        let length = text.read_until(b'\r', &mut plain)?;
        match plain.last_mut() {
            Some(last @ b'\r') if length > 0 => before = std::mem::replace(last, b'\n'),
            _ => return Ok(plain),
        }
    }
}

impl<R: Read> Read for Text<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.given == self.text.len() {
            if !self.refill()? {
                self.is_spent = true;
                return Ok(0);
            }
        }
        let count = (&self.text[self.given..]).read(buffer)?;
        self.given += count;
        Ok(count)
    }
}
