//! Sync files, and the implicit fences of a dma-buf.
//!
//! The kernel promises that every fence in either signals in finite time.

use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::{Errno, Result};
use rustix::ioctl::{Opcode, opcode};

use super::call;
use crate::wayland::clock::uptime;

/// `struct dma_buf_export_sync_file`, and its twin for an import.
#[repr(C)]
struct Exchange {
    flags: u32,
    fd: i32,
}

/// `struct sync_file_info`.
#[repr(C)]
#[derive(Default)]
struct FileInfo {
    name: [u8; 32],
    status: i32,
    flags: u32,
    count: u32,
    pad: u32,
    fences: u64,
}

/// `struct sync_fence_info`.
#[repr(C)]
#[derive(Clone, Copy, Default)]
struct FenceInfo {
    names: [[u8; 32]; 2],
    status: i32,
    flags: u32,
    timestamp: u64,
}

const EXPORT: Opcode = opcode::read_write::<Exchange>(b'b', 2);
const IMPORT: Opcode = opcode::write::<Exchange>(b'b', 3);
const FILE_INFO: Opcode = opcode::read_write::<FileInfo>(b'>', 4);
/// `DMA_BUF_SYNC_RW`: as a writer, whom readers wait for and who waits for all.
const AS_WRITER: u32 = 3;

/// What must end before `dmabuf` may be written. It needs Linux 6.0.
pub fn export(dmabuf: BorrowedFd<'_>) -> Result<OwnedFd> {
    let mut exchange = Exchange {
        flags: AS_WRITER,
        fd: -1,
    };
    // SAFETY: this is the ioctl's structure, and on success it holds a new descriptor.
    unsafe { call::<EXPORT, _>(dmabuf, &mut exchange).map(|()| OwnedFd::from_raw_fd(exchange.fd)) }
}

/// Makes the readers of `dmabuf` wait for `file`.
pub fn import(dmabuf: BorrowedFd<'_>, file: BorrowedFd<'_>) -> Result<()> {
    let mut exchange = Exchange {
        flags: AS_WRITER,
        fd: file.as_raw_fd(),
    };
    // SAFETY: this is the ioctl's structure.
    unsafe { call::<IMPORT, _>(dmabuf, &mut exchange) }
}

/// Waits for a sync file to signal. Returns false if `timeout` passed first.
pub fn wait(file: BorrowedFd<'_>, timeout: Duration) -> bool {
    wait_for(file, PollFlags::IN, timeout)
}

/// Waits until `dmabuf` may be written, as every kernel can.
pub fn wait_writable(dmabuf: BorrowedFd<'_>, timeout: Duration) -> bool {
    wait_for(dmabuf, PollFlags::OUT, timeout)
}

fn wait_for(file: BorrowedFd<'_>, event: PollFlags, timeout: Duration) -> bool {
    let deadline = uptime().saturating_add(timeout);
    loop {
        let left = Timespec::try_from(deadline.saturating_sub(uptime())).ok();
        match poll(&mut [PollFd::new(&file, event)], left.as_ref()) {
            Err(Errno::INTR) => {}
            result => return result != Ok(0),
        }
    }
}

/// How far a sync file is.
pub enum Status {
    Pending,
    /// With its time on `CLOCK_MONOTONIC`, unless that is unknown or the work failed.
    Signalled(Option<u64>),
}

pub fn status(file: BorrowedFd<'_>) -> Status {
    // A file has one fence for each engine that it waits on.
    let mut fences = [FenceInfo::default(); 16];
    let mut info = FileInfo {
        count: fences.len() as u32,
        fences: fences.as_mut_ptr() as usize as u64,
        ..FileInfo::default()
    };
    // SAFETY: this is the ioctl's structure, and the array has room for `count` fences.
    match unsafe { call::<FILE_INFO, _>(file, &mut info) }.map(|()| info.status) {
        Ok(0) => Status::Pending,
        Ok(1) => {
            let fences = fences.iter().take(info.count as usize);
            Status::Signalled(fences.map(|fence| fence.timestamp).max())
        }
        _ if wait(file, Duration::ZERO) => Status::Signalled(None),
        _ => Status::Pending,
    }
}
