//! The rows below a header, and the values of their cells.

use std::borrow::Cow;
use std::io::{self, Read};

use csv::{ByteRecord, Terminator};

use super::header::{Column, Header, csv_format, key, trimmed};
use super::number::{self, Unclear};
use crate::profile::model::Nanos;
use crate::profile::read::capture::{MAX_WARNINGS, damaged};

/// Over two years. A bound on each duration keeps [`Nanos`] from overflowing.
pub const MAX_DURATION: Nanos = 1 << 56;

const TOTALS: [&str; 6] = ["total", "sum", "average", "mean", "min", "max"];

pub struct Rows<'a, R> {
    header: &'a Header,
    /// The header's columns, without any nameless ones at its end.
    width: usize,
    /// The text, and then one more line break, which ends a last row that has none.
    reader: csv::Reader<io::Chain<R, io::Take<io::Repeat>>>,
    cells: ByteRecord,
    pub warnings: Vec<String>,
}

impl<'a, R: Read> Rows<'a, R> {
    pub fn new(mut text: R, header: &'a Header) -> Result<Self, String> {
        let above = io::copy(&mut text.by_ref().take(header.end), &mut io::sink());
        above.map_err(|error| error.to_string())?;
        let last_named = header.names.iter().rposition(|name| !name.is_empty());
        Ok(Self {
            header,
            width: last_named.map_or(0, |place| place + 1),
            reader: csv_format(header.separator)
                .terminator(Terminator::Any(header.line_end))
                .from_reader(text.chain(io::repeat(header.line_end).take(1))),
            cells: ByteRecord::new(),
            warnings: Vec::new(),
        })
    }

    /// Moves to the next row that is not empty. Returns false at the end.
    pub fn advance(&mut self) -> Result<bool, String> {
        loop {
            let more = self.reader.read_byte_record(&mut self.cells);
            if !more.map_err(|error| error.to_string())? {
                return Ok(false);
            }
            let is_filled = |cell: &[u8]| !trimmed(cell).is_empty();
            if !self.cells.iter().any(is_filled) {
                continue;
            }
            if self.is_total() {
                let line = self.line();
                self.warn(format!("line {line} sums up other rows, and is left out"));
                continue;
            }
            let (count, width) = (self.cells.len(), self.width);
            let is_short = count < width && count != self.header.usual_width;
            let columns = self.header.names.len();
            let is_long = count > columns && self.cells.iter().skip(columns).any(is_filled);
            let has_break = || self.cells.as_slice().contains(&self.header.line_end);
            if is_short && has_break() {
                return Err(self.damaged("a quote in it is not closed"));
            } else if is_short && self.lacks_line_break() {
                self.warn_of_cut();
            } else if is_short || is_long {
                return Err(self.damaged(&format!("it has {count} cells, and the header {width}")));
            } else {
                return Ok(true);
            }
        }
    }

    /// Whether someone has added the row. A program of such a name would fill the next cells too.
    fn is_total(&self) -> bool {
        let mut cells = self.cells.iter().map(trimmed);
        let label = cells.next().unwrap_or_default();
        let label = label.strip_suffix(b":").unwrap_or(label);
        let is_label = |word: &&str| label.eq_ignore_ascii_case(word.as_bytes());
        TOTALS.iter().any(is_label) && cells.take(3).any(<[u8]>::is_empty)
    }

    fn warn(&mut self, warning: String) {
        if self.warnings.len() < MAX_WARNINGS {
            self.warnings.push(warning);
        }
    }

    /// Whether the file ends in this row, which may then have been cut.
    pub fn lacks_line_break(&self) -> bool {
        self.reader.get_ref().get_ref().1.limit() == 0
    }

    pub fn warn_of_cut(&mut self) {
        let line = self.line();
        self.warn(format!(
            "the last line, {line}, is cut short and is left out"
        ));
    }

    /// The line on which the row begins. The reader has passed the line break that ends it.
    fn line(&self) -> u64 {
        let (bytes, position) = (self.cells.as_slice(), self.reader.position());
        if self.header.line_end == b'\r' {
            // The reader counts only line feeds as lines.
            return self.header.line + position.record();
        }
        let inside = bytes.iter().filter(|&&byte| byte == b'\n').count() as u64;
        // A quote that is never closed takes in the last line break too.
        let is_unclosed = self.lacks_line_break() && bytes.ends_with(b"\n");
        self.header.line + position.line() - inside - u64::from(!is_unclosed)
    }

    pub fn damaged(&self, what: &str) -> String {
        damaged(self.line(), what)
    }

    /// Says that a cell is not what its column holds.
    pub fn misfit(&self, column: Column, what: &str) -> String {
        let (name, cell) = (&self.header.names[column.0], self.text(Some(column)));
        if key(&cell) == key(name) {
            let line = self.line();
            return format!("line {line} begins a second log; give each a file of its own");
        }
        let cell: String = cell.chars().take(40).collect();
        self.damaged(&format!("its {name}, \"{cell}\", {what}"))
    }

    /// A cell, which is empty if there is no such column.
    pub fn bytes(&self, column: Option<Column>) -> &[u8] {
        let cell = column.and_then(|column| self.cells.get(column.0));
        trimmed(cell.unwrap_or_default())
    }

    pub fn text(&self, column: Option<Column>) -> Cow<'_, str> {
        String::from_utf8_lossy(self.bytes(column))
    }

    /// A cell's number, or `None` if the cell says that it has none.
    pub fn number(&self, column: Option<Column>) -> Result<Option<f64>, String> {
        let cell = self.bytes(column);
        let is = |word: &&str| cell.eq_ignore_ascii_case(word.as_bytes());
        let Some(column) = column.filter(|_| !["", "NA", "N/A", "#N/A"].iter().any(is)) else {
            return Ok(None);
        };
        let cell = str::from_utf8(cell).unwrap_or_default();
        match number::parse(cell, self.header.decimal_mark) {
            Ok(value) => Ok(Some(value)),
            Err(Unclear::NoNumber) => Err(self.misfit(column, "is no number")),
            Err(Unclear::Ambiguous) => Err(format!(
                "line {} is ambiguous: in \"{cell}\" the mark may begin the fraction or set off \
                 thousands; save the table with a decimal point and no marks for thousands",
                self.line()
            )),
        }
    }

    /// A number that the row must have, if the table has its column.
    pub fn required(&self, column: Option<Column>) -> Result<Option<f64>, String> {
        match (column, self.number(column)?) {
            (Some(column), None) => Err(self.misfit(column, "is no number")),
            (_, value) => Ok(value),
        }
    }

    /// A duration that is written in milliseconds.
    pub fn duration(&self, column: Option<Column>) -> Result<Option<Nanos>, String> {
        match (column, self.number(column)?) {
            (Some(column), Some(ms)) if ms.abs() > 1e9 => {
                Err(self.misfit(column, "is too long for milliseconds"))
            }
            (_, ms) => Ok(ms.map(|ms| (ms * 1e6).round() as Nanos)),
        }
    }

    /// A duration that cannot run backwards.
    pub fn interval(&self, column: Option<Column>) -> Result<Option<Nanos>, String> {
        match (column, self.duration(column)?) {
            (Some(column), Some(..0)) => Err(self.misfit(column, "is negative")),
            (_, duration) => Ok(duration),
        }
    }
}
