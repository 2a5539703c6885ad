//! The kernel's fences, which travel beside a dma-buf, and a stand-in for shared memory.

pub mod fence_pipe;
pub mod sync_file;
pub mod syncobj;

use std::os::fd::BorrowedFd;

use rustix::io::{Result, retry_on_intr};
use rustix::ioctl::{Opcode, Updater};

/// Runs an ioctl that reads and may write `argument`.
///
/// # Safety
///
/// `T` is the structure that the opcode takes, and its pointers are valid.
unsafe fn call<const OPCODE: Opcode, T>(file: BorrowedFd<'_>, argument: &mut T) -> Result<()> {
    // SAFETY: the caller matches the structure to the opcode.
    retry_on_intr(|| unsafe { rustix::ioctl::ioctl(file, Updater::<OPCODE, T>::new(argument)) })
}
