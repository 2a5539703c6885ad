//! DRM sync objects, whose points need not have a fence yet.
//!
//! So unlike a sync file, a point may never signal, and no wait here is unbounded.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::time::Duration;

use rustix::fs::{Mode, OFlags};
use rustix::io::{Errno, Result};
use rustix::ioctl::{Opcode, opcode};

use super::call;
use crate::wayland::clock::uptime;

/// `struct drm_syncobj_create`.
#[repr(C)]
#[derive(Default)]
struct Create {
    handle: u32,
    flags: u32,
}

/// `struct drm_syncobj_handle`, in its first size, which every kernel takes.
#[repr(C)]
struct Handle {
    handle: u32,
    flags: u32,
    fd: i32,
    pad: u32,
}

/// `struct drm_syncobj_transfer`.
#[repr(C)]
struct Transfer {
    handles: [u32; 2],
    points: [u64; 2],
    flags: u32,
    pad: u32,
}

/// `struct drm_syncobj_timeline_wait`, in its first size.
#[repr(C)]
struct Wait {
    handles: u64,
    points: u64,
    deadline: i64,
    count: u32,
    flags: u32,
    first: u32,
    pad: u32,
}

/// `struct drm_syncobj_timeline_array`.
#[repr(C)]
struct Array {
    handles: u64,
    points: u64,
    count: u32,
    flags: u32,
}

const GET_CAP: Opcode = opcode::read_write::<[u64; 2]>(b'd', 0x0c);
const CREATE: Opcode = opcode::read_write::<Create>(b'd', 0xbf);
const HANDLE_TO_FD: Opcode = opcode::read_write::<Handle>(b'd', 0xc1);
const FD_TO_HANDLE: Opcode = opcode::read_write::<Handle>(b'd', 0xc2);
const TIMELINE_WAIT: Opcode = opcode::read_write::<Wait>(b'd', 0xca);
const TRANSFER: Opcode = opcode::read_write::<Transfer>(b'd', 0xcc);
const TIMELINE_SIGNAL: Opcode = opcode::read_write::<Array>(b'd', 0xcd);

const CAP_TIMELINE: u64 = 0x14;
const AS_SYNC_FILE: u32 = 1;
/// `WAIT_FOR_SUBMIT | WAIT_AVAILABLE`: until the point has a fence, signalled or not.
const UNTIL_AVAILABLE: u32 = 2 | 4;
/// The minor numbers that render nodes have.
const RENDER_MINORS: std::ops::Range<u32> = 128..192;

/// A timeline of a [`Node`].
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Timeline(u32);

/// An open render node. Closing it frees its timelines.
pub struct Node {
    file: OwnedFd,
    /// A binary object. Sync files pass through it on their way to and from a point.
    scratch: u32,
}

fn address<T>(items: &[T]) -> u64 {
    items.as_ptr() as usize as u64
}

impl Node {
    /// Opens a node that has timelines. Any would do, since they belong to no
    /// device, but opening another than `preferred` may wake a sleeping GPU.
    pub fn open(preferred: Option<u64>) -> Option<Self> {
        let mut minors = preferred
            .map(rustix::fs::minor)
            .into_iter()
            .chain(RENDER_MINORS);
        minors.find_map(|minor| Self::open_minor(minor).ok())
    }

    fn open_minor(minor: u32) -> Result<Self> {
        let path = format!("/dev/dri/renderD{minor}");
        let file = rustix::fs::open(path, OFlags::RDWR | OFlags::CLOEXEC, Mode::empty())?;
        let mut capability = [CAP_TIMELINE, 0];
        // SAFETY: `struct drm_get_cap` is a name and a value.
        unsafe { call::<GET_CAP, _>(file.as_fd(), &mut capability) }?;
        if capability[1] == 0 {
            return Err(Errno::OPNOTSUPP);
        }
        let mut node = Self { file, scratch: 0 };
        node.scratch = node.create()?.0;
        Ok(node)
    }

    pub fn create(&self) -> Result<Timeline> {
        let mut create = Create::default();
        // SAFETY: this is the ioctl's structure.
        unsafe { call::<CREATE, _>(self.file.as_fd(), &mut create) }?;
        Ok(Timeline(create.handle))
    }

    fn to_file(&self, handle: u32, flags: u32) -> Result<OwnedFd> {
        let mut export = Handle {
            handle,
            flags,
            fd: -1,
            pad: 0,
        };
        // SAFETY: this is the ioctl's structure, and on success it holds a new descriptor.
        unsafe {
            call::<HANDLE_TO_FD, _>(self.file.as_fd(), &mut export)
                .map(|()| OwnedFd::from_raw_fd(export.fd))
        }
    }

    /// The timeline as a descriptor, for the compositor.
    pub fn share(&self, timeline: Timeline) -> Result<OwnedFd> {
        self.to_file(timeline.0, 0)
    }

    /// Each pair is a source and a destination. It fails if the source has no fence.
    fn transfer(&self, handles: [u32; 2], points: [u64; 2]) -> Result<()> {
        let mut transfer = Transfer {
            handles,
            points,
            flags: 0,
            pad: 0,
        };
        // SAFETY: this is the ioctl's structure.
        unsafe { call::<TRANSFER, _>(self.file.as_fd(), &mut transfer) }
    }

    /// Makes `point` signal when `file` does.
    pub fn import(&mut self, timeline: Timeline, point: u64, file: BorrowedFd<'_>) -> Result<()> {
        let mut import = Handle {
            handle: self.scratch,
            flags: AS_SYNC_FILE,
            fd: file.as_raw_fd(),
            pad: 0,
        };
        // SAFETY: this is the ioctl's structure.
        unsafe { call::<FD_TO_HANDLE, _>(self.file.as_fd(), &mut import) }?;
        self.transfer([self.scratch, timeline.0], [0, point])
    }

    /// The fence of a point that has one, as a sync file.
    pub fn export(&mut self, timeline: Timeline, point: u64) -> Result<OwnedFd> {
        self.transfer([timeline.0, self.scratch], [point, 0])?;
        self.to_file(self.scratch, AS_SYNC_FILE)
    }

    pub fn signal(&self, timeline: Timeline, point: u64) -> Result<()> {
        let (handles, points) = ([timeline], [point]);
        let mut array = Array {
            handles: address(&handles),
            points: address(&points),
            count: 1,
            flags: 0,
        };
        // SAFETY: this is the ioctl's structure, and both arrays have `count` items.
        unsafe { call::<TIMELINE_SIGNAL, _>(self.file.as_fd(), &mut array) }
    }

    /// Waits until one of the points has a fence, and returns its place.
    pub fn first_available(
        &self,
        timelines: &[Timeline],
        points: &[u64],
        timeout: Duration,
    ) -> Result<usize> {
        // A deadline of 0 only looks.
        let deadline = match timeout {
            Duration::ZERO => 0,
            _ => uptime().saturating_add(timeout).as_nanos(),
        };
        let mut wait = Wait {
            handles: address(timelines),
            points: address(points),
            deadline: deadline.try_into().unwrap_or(i64::MAX),
            count: timelines.len().min(points.len()) as u32,
            flags: UNTIL_AVAILABLE,
            first: 0,
            pad: 0,
        };
        // SAFETY: this is the ioctl's structure, and both arrays have `count` items.
        unsafe { call::<TIMELINE_WAIT, _>(self.file.as_fd(), &mut wait) }?;
        Ok(wait.first as usize)
    }
}
