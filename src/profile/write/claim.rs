//! The lock by which a live view tells whether anyone is still recording.
//!
//! The capture's lines cannot tell: a killed process writes no end, and a live one
//! may be between two swapchains. The kernel drops a lock however its holder ends.

use std::fs::File;
use std::os::fd::AsRawFd;

use super::window::random_number;

/// Past the end of any capture, so that a file system whose locks bind refuses no write.
const FIRST_BYTE: libc::off_t = libc::off_t::MAX / 2;

/// Gives `command` a write lock on `length` bytes from `start`, and returns the lock's type after.
fn control(file: &File, command: i32, start: libc::off_t, length: libc::off_t) -> Option<i32> {
    // SAFETY: `flock` is plain numbers, for which zero is valid.
    let mut lock: libc::flock = unsafe { std::mem::zeroed() };
    (lock.l_type, lock.l_start, lock.l_len) = (libc::F_WRLCK as _, start, length);
    // SAFETY: the descriptor is open, and both of our commands take a `flock`.
    let status = unsafe { libc::fcntl(file.as_raw_fd(), command, &raw mut lock) };
    (status == 0).then_some(lock.l_type.into())
}

/// Marks the capture as being recorded, until `file` is closed. Each recorder
/// takes a byte of its own. Where locks do not work, recording goes on without one.
pub(super) fn claim(file: &File) {
    let byte = FIRST_BYTE + (random_number() >> 2) as libc::off_t;
    control(file, libc::F_OFD_SETLK, byte, 1);
}

/// Whether any recorder has the capture open, other than through `file`.
pub(in crate::profile) fn is_claimed(file: &File) -> bool {
    control(file, libc::F_OFD_GETLK, FIRST_BYTE, 0).is_some_and(|kind| kind != libc::F_UNLCK)
}
