//! Logs that are tables: MangoHud's, PresentMon's and our own CSV.
//!
//! Any of them may have been through a spreadsheet, so columns are found by
//! name, and the separator and the decimal mark by looking.

mod clock;
mod generated;
mod header;
mod layout;
mod mangohud;
mod number;
mod presentmon;
mod rows;
mod work;
mod zeros;

use std::io::Read;

use super::capture::NOT_A_CAPTURE;
use crate::profile::model::Contents;
use header::Header;
use rows::Rows;

/// The header of the log that begins with `head`, unless it is no table of frames.
pub fn find_header(head: &[u8]) -> Result<Option<Header>, String> {
    // A program's title in a capture could otherwise pass for a header.
    let is_mark = |byte: &&u8| byte.is_ascii_whitespace() || !(1..0x80).contains(*byte);
    if head.iter().find(|byte| !is_mark(byte)) == Some(&b'{') {
        return Ok(None);
    }
    let is_log = |header: &Header| mangohud::is_header(header) || layout::is_header(header);
    if let Some(header) = Header::find(head, is_log) {
        return Ok(Some(header));
    }
    if Header::find(head, |header| header.has("1% Min FPS")).is_some() {
        return Err("it is MangoHud's summary, which holds no frames; \
                    give the log beside it, whose name lacks `_summary`"
            .into());
    }
    let is_like_log = |header: &Header| header.has("fps") || header.has("Application");
    match Header::find(head, is_like_log) {
        Some(Header { line, .. }) => Err(format!(
            "line {line} names no column of frame times, such as frametime or MsBetweenPresents, \
             so {NOT_A_CAPTURE}"
        )),
        None => Ok(None),
    }
}

pub fn read(file: impl Read, header: &Header, file_name: &str) -> Result<Contents, String> {
    let mut rows = Rows::new(header::decoded(file), header)?;
    let windows = match layout::is_header(header) {
        true => presentmon::read(&mut rows, header)?,
        false => vec![mangohud::read(&mut rows, header, file_name)?],
    };
    let warnings = rows.warnings;
    Ok(Contents {
        windows,
        warnings,
        cut_short: false,
    })
}
