//! The row that names a table's columns, and the habits of the rows below it.

use std::io::Read;

use csv::{ByteRecord, ReaderBuilder};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::number::decimal_mark;

/// How many lines of titles and notes may stand above the header.
const MAX_LINES_ABOVE: usize = 100;
const SEPARATORS: [u8; 4] = *b",;\t|";

#[derive(Debug)]
pub struct Header {
    pub separator: u8,
    /// The last byte of its line break.
    pub line_end: u8,
    pub line: u64,
    /// Where the line after it begins, in the decoded text.
    pub end: u64,
    /// As they are written.
    pub names: Vec<String>,
    /// What the first rows use to begin a fraction, if they show it.
    pub decimal_mark: Option<char>,
    /// How many cells most of the first rows have. OCAT fills its last columns only once.
    pub usual_width: usize,
}

/// A column of a table.
#[derive(Clone, Copy, Debug)]
pub struct Column(pub usize);

/// A name without its case, spaces and punctuation.
pub fn key(name: &str) -> String {
    let letters = name
        .chars()
        .filter(|c| c.is_ascii_alphanumeric() || *c == '%');
    letters.map(|c| c.to_ascii_lowercase()).collect()
}

/// A table's bytes as UTF-8. Without a byte-order mark they are passed on as they are.
pub fn decoded<R: Read>(file: R) -> impl Read + use<R> {
    DecodeReaderBytesBuilder::new()
        .utf8_passthru(true)
        .strip_bom(true)
        .build(file)
}

pub fn csv_format(separator: u8) -> ReaderBuilder {
    let mut format = ReaderBuilder::new();
    format
        .delimiter(separator)
        .has_headers(false)
        .flexible(true);
    format
}

/// A cell without the spaces and quotes around it. The `csv` crate leaves the
/// quotes on a cell that begins with a space.
pub fn trimmed(cell: &[u8]) -> &[u8] {
    match cell.trim_ascii() {
        [b'"', inside @ .., b'"'] => inside.trim_ascii(),
        cell => cell,
    }
}

impl Header {
    /// The first line of `head`, the start of a file, that `is_header` accepts.
    pub fn find(head: &[u8], is_header: impl Fn(&Self) -> bool) -> Option<Self> {
        let mut text = Vec::new();
        decoded(head).read_to_end(&mut text).ok()?;
        let mut end = 0;
        let line_end = if text.contains(&b'\n') { b'\n' } else { b'\r' };
        let lines = text.split_inclusive(|&byte| byte == line_end);
        for (line, number) in lines.take(MAX_LINES_ABOVE).zip(1..) {
            end += line.len();
            // Zero bytes are of an encoding that has not been decoded, which the caller names.
            let separates = |byte: &u8| line.contains(byte) && !line.contains(&0);
            for separator in SEPARATORS.into_iter().filter(separates) {
                let cells = csv_format(separator)
                    .from_reader(line)
                    .into_byte_records()
                    .next()?
                    .ok()?;
                let name = |cell| String::from_utf8_lossy(trimmed(cell)).into_owned();
                let mut header = Self {
                    separator,
                    line_end,
                    line: number,
                    end: end as u64,
                    names: cells.iter().map(name).collect(),
                    decimal_mark: None,
                    usual_width: 0,
                };
                if is_header(&header) {
                    header.study(&text[end..]);
                    return Some(header);
                }
            }
        }
        None
    }

    fn study(&mut self, rows: &[u8]) {
        let rows = csv_format(self.separator)
            .from_reader(rows)
            .into_byte_records();
        let rows: Vec<ByteRecord> = rows.flatten().take(200).collect();
        let mut widths: Vec<_> = rows.iter().map(ByteRecord::len).collect();
        widths.sort_unstable();
        self.usual_width = widths.get(widths.len() / 2).copied().unwrap_or(0);

        let cells = rows
            .iter()
            .flatten()
            .flat_map(|cell| str::from_utf8(trimmed(cell)));
        let (mut points, mut commas, mut unclear_commas) = (0, 0, false);
        for cell in cells.filter(|cell| cell.ends_with(|c: char| c.is_ascii_digit())) {
            match decimal_mark(cell) {
                Some('.') => points += 1,
                Some(_) => commas += 1,
                None => unclear_commas |= cell.contains(','),
            }
        }
        self.decimal_mark = match (points, commas) {
            (0, 0) if !unclear_commas => Some('.'),
            // A spreadsheet separates by semicolons because the comma is its decimal mark.
            (0, 0) => (self.separator == b';').then_some(','),
            (_, 0) => Some('.'),
            (0, _) => Some(','),
            _ => None,
        };
    }

    pub fn has(&self, name: &str) -> bool {
        let wanted = key(name);
        self.names.iter().any(|name| key(name) == wanted)
    }

    /// The column with the first of these names that the table has.
    pub fn column(&self, names: &[&str]) -> Result<Option<Column>, String> {
        let Some(name) = names.iter().find(|name| self.has(name)) else {
            return Ok(None);
        };
        let mut places = (0..self.names.len()).filter(|&at| key(&self.names[at]) == key(name));
        match (places.next(), places.next()) {
            (place, None) => Ok(place.map(Column)),
            _ => Err(format!(
                "line {} is ambiguous: it has two columns named {name}; delete one",
                self.line
            )),
        }
    }
}
