//! From a file to windows. What kind of file it is shows in its content.

mod capture;
mod table;

use std::io::{BufReader, Read};

use super::model::Contents;
pub(super) use capture::{MAX_LINE, Parser};

/// How much of a file is searched for a table's header, and studied for its habits.
const HEAD_BYTES: u64 = 128 << 10;

/// Whether a file that begins with `head` is a table of frames, and so no capture.
pub(super) fn is_log(head: &[u8]) -> bool {
    matches!(table::find_header(head), Ok(Some(_)))
}

/// `file_name` may tell what a log leaves out, such as the program's name.
pub(super) fn read(mut source: impl Read, file_name: &str) -> Result<Contents, String> {
    let mut head = Vec::new();
    let taken = source.by_ref().take(HEAD_BYTES).read_to_end(&mut head);
    taken.map_err(|error| error.to_string())?;
    let whole = head.chain(source);
    if let Some(header) = table::find_header(&head)? {
        return table::read(whole, &header, file_name);
    }
    let mut parser = Parser::default();
    parser.read(BufReader::with_capacity(256 << 10, whole))?;
    parser.finish()
}
