//! A pipe that stands in for a sync file, where a thread of ours does the signalling.
//!
//! Like a sync file it becomes readable, and keeps the time at which it did. If its
//! [`Signaller`] is dropped unused, or the process dies, it hangs up instead.

use std::io::{self, PipeWriter, Write};
use std::os::fd::{BorrowedFd, OwnedFd};
use std::time::Duration;

use super::sync_file::{self, Status};
use crate::sys::read_clock;

/// The pipe's writing end.
pub struct Signaller(PipeWriter);

/// The descriptor to poll, and what signals it.
pub fn new() -> io::Result<(OwnedFd, Signaller)> {
    let (reader, writer) = io::pipe()?;
    // libwayland duplicates a descriptor to send it, and ends the connection if it cannot.
    reader.try_clone()?;
    Ok((reader.into(), Signaller(writer)))
}

impl Signaller {
    /// The calling thread must block `SIGPIPE`, since every reader may have gone.
    pub fn signal(mut self) {
        // The last byte is never read, so the pipe stays readable for the compositor.
        let mut message = [0; 9];
        let now = read_clock(libc::CLOCK_MONOTONIC).unwrap_or_default();
        message[..8].copy_from_slice(&now.to_ne_bytes());
        let _ = self.0.write_all(&message);
    }
}

/// How far such a pipe is. It gives its time only once.
pub fn status(file: BorrowedFd<'_>) -> Status {
    if !sync_file::wait(file, Duration::ZERO) {
        return Status::Pending;
    }
    let mut time = [0; 8];
    let is_whole = rustix::io::read(file, &mut time) == Ok(time.len());
    Status::Signalled(is_whole.then(|| u64::from_ne_bytes(time)))
}
