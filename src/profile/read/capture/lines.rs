//! A file as numbered lines of bounded length.

use std::io::{BufRead, Read};

/// The longest line that the format allows, in bytes.
pub const MAX_LINE: usize = 64 << 10;

pub const NOT_A_CAPTURE: &str = "it is not a waypace capture, nor a log of MangoHud or PresentMon; \
     record a capture with `waypace run -o FILE -- PROGRAM`";

pub struct RawLine<'a> {
    pub number: u64,
    /// Without white space or a byte-order mark around it.
    pub bytes: &'a [u8],
    /// A line break follows it.
    pub whole: bool,
}

/// Reads the next line, which has this number in its file, into `line`.
pub fn next<'a>(
    source: &mut impl BufRead,
    line: &'a mut Vec<u8>,
    number: u64,
) -> Result<Option<RawLine<'a>>, String> {
    line.clear();
    let length = source.take(MAX_LINE as u64 + 1).read_until(b'\n', line);
    if length.map_err(|error| error.to_string())? == 0 {
        return Ok(None);
    }
    if number == 1 {
        refuse_foreign(line)?;
    }
    let whole = line.ends_with(b"\n");
    // Captures that were joined with `cat` have a mark on later lines too.
    let bytes = line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(line);
    let bytes = bytes.trim_ascii();
    if !whole && line.len() > MAX_LINE {
        return Err(match number {
            1 if !bytes.starts_with(br#"{"type""#) => NOT_A_CAPTURE.into(),
            _ => format!("line {number} is longer than the limit of {MAX_LINE} bytes"),
        });
    }
    Ok(Some(RawLine {
        number,
        bytes,
        whole,
    }))
}

/// Names the encoding or the compression that a file's first line shows.
fn refuse_foreign(start: &[u8]) -> Result<(), String> {
    let encoded =
        |name: &str| format!("it is saved as {name}; convert it with `iconv -f {name} -t UTF-8`");
    let packed = |tool: &str| format!("it is compressed; unpack it with `{tool} -d`");
    Err(match start {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => encoded("UTF-32"),
        [b'{', 0, 0, 0, ..] => encoded("UTF-32LE"),
        [0, 0, 0, b'{', ..] => encoded("UTF-32BE"),
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => encoded("UTF-16"),
        [b' '..=b'~', 0, b' '..=b'~', 0, ..] => encoded("UTF-16LE"),
        [0, b' '..=b'~', 0, b' '..=b'~', ..] => encoded("UTF-16BE"),
        [0x1f, 0x8b, ..] => packed("gzip"),
        [0x28, 0xb5, 0x2f, 0xfd, ..] => packed("zstd"),
        [0xfd, b'7', b'z', b'X', b'Z', ..] => packed("xz"),
        _ if start.windows(3).any(|bytes| bytes == b"}\r{") => {
            "its lines end in a bare CR; convert it with `tr '\\r' '\\n'`".into()
        }
        _ => return Ok(()),
    })
}
