//! `wl_shm`: memory that we share with the compositor.

use std::ffi::c_void;
use std::os::fd::{AsFd, OwnedFd};
use std::ptr::NonNull;
use std::sync::Arc;

use rustix::fs::{FallocateFlags, MemfdFlags, SealFlags};
use rustix::io::Errno;
use rustix::mm::{Advice, MapFlags, ProtFlags};
use rustix::process::{Resource, getrlimit};
use wayland_client::protocol::wl_buffer::WlBuffer;
use wayland_client::protocol::wl_shm::{self, WlShm};
use wayland_client::protocol::wl_shm_pool::{self, WlShmPool};
use wayland_client::{Proxy, WEnum};

use super::{Handler, check_sendable, create};
use crate::{Error, Result};

pub const ARGB8888: u32 = u32::from_le_bytes(*b"AR24");
pub const XRGB8888: u32 = u32::from_le_bytes(*b"XR24");

/// The two formats that `wl_shm` does not name by their fourcc, in its order.
const RENAMED: [u32; 2] = [ARGB8888, XRGB8888];

/// The DRM fourcc of a `wl_shm` format.
pub fn fourcc(format: u32) -> u32 {
    RENAMED.get(format as usize).copied().unwrap_or(format)
}

/// Where an image lies in its memory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    pub width: u32,
    pub height: u32,
    pub offset: u32,
    pub stride: u32,
    pub fourcc: u32,
}

impl Layout {
    /// For an image at the start of its memory.
    pub fn new(width: u32, height: u32, stride: u32, fourcc: u32) -> Self {
        Self {
            width,
            height,
            offset: 0,
            stride,
            fourcc,
        }
    }
}

/// Images smaller than this share a file, which saves descriptors and system calls.
const SMALL: u64 = 1 << 20;

/// Where one swapchain's shared memory comes from.
#[derive(Default)]
pub(crate) struct Supply {
    /// How many images a file of small ones has room for.
    images: u64,
    /// That file, and how much of it is taken.
    common: Option<(Arc<Mapping>, u64)>,
    /// Files whose pages a retired swapchain has given up.
    inherited: Vec<Arc<Mapping>>,
}

impl Supply {
    pub fn new(images: u32) -> Self {
        Self {
            images: images.into(),
            ..Self::default()
        }
    }

    /// Lets a later image use the pages of `old`, which nobody will read or write
    /// again. Fresh pages are most of the cost of a resize.
    pub fn inherit(&mut self, old: &SharedMemory) {
        if old.size as u64 >= SMALL {
            self.inherited.push(old.mapping.clone());
        }
    }

    pub fn take(&mut self, size: u64) -> Result<SharedMemory> {
        let (mapping, offset) = if size < SMALL {
            let room = size.next_multiple_of(rustix::param::page_size() as u64);
            let (mapping, taken) = match self.common.take() {
                Some((mapping, taken)) if taken + room <= mapping.length => (mapping, taken),
                _ => {
                    // Under `ulimit -f`, each image may fit in a file where all of them do not.
                    let images = self.images.min(longest_file() / room);
                    (Mapping::new(None, size.max(room * images))?, 0)
                }
            };
            self.common = Some((mapping.clone(), taken + room));
            (mapping, taken)
        } else {
            // A file cannot shrink, so one that is far too long would be waste.
            match self.inherited.pop().filter(|old| old.length <= 2 * size) {
                Some(old) if old.length >= size => (old, 0),
                old => (Mapping::new(old.map(|old| old.file.clone()), size)?, 0),
            }
        };
        Ok(SharedMemory {
            mapping,
            offset,
            size: size as usize,
        })
    }
}

/// The whole of a sealed memfd, mapped.
struct Mapping {
    file: Arc<OwnedFd>,
    address: NonNull<c_void>,
    length: u64,
}

// SAFETY: the mapping belongs to the process, and is reached only through `&mut` or raw pointers.
unsafe impl Send for Mapping {}
// SAFETY: as above.
unsafe impl Sync for Mapping {}

impl Mapping {
    /// Grows `file`, or a new one, to `length`.
    fn new(file: Option<Arc<OwnedFd>>, length: u64) -> Result<Arc<Self>> {
        let failed = Error::system("allocate shared memory");
        SharedMemory::check(length)?;
        let file = file.map_or_else(new_file, Ok).map_err(&failed)?;
        rustix::fs::ftruncate(&file, length).map_err(&failed)?;
        let (anywhere, access) = (std::ptr::null_mut(), ProtFlags::READ | ProtFlags::WRITE);
        // SAFETY: a new mapping, at an address of the kernel's choice, overlaps nothing.
        let address = unsafe {
            rustix::mm::mmap(
                anywhere,
                length as usize,
                access,
                MapFlags::SHARED,
                &file,
                0,
            )
        };
        let address = NonNull::new(address.map_err(&failed)?).ok_or(failed(Errno::NOMEM))?;
        Ok(Arc::new(Self {
            file,
            address,
            length,
        }))
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: the mapping is ours, and whatever borrowed it has been dropped.
        let _ = unsafe { rustix::mm::munmap(self.address.as_ptr(), self.length as usize) };
    }
}

/// Past this length the kernel would raise `SIGXFSZ` in the host program.
fn longest_file() -> u64 {
    getrlimit(Resource::Fsize).current.unwrap_or(u64::MAX)
}

fn new_file() -> rustix::io::Result<Arc<OwnedFd>> {
    let file =
        rustix::fs::memfd_create(c"waypace", MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING)?;
    // If the compositor could shrink the file, we would die of `SIGBUS`.
    rustix::fs::fcntl_add_seals(&file, SealFlags::SHRINK | SealFlags::SEAL)?;
    Ok(Arc::new(file))
}

/// One image's part of a mapping. Its pages cost nothing until it is shared.
pub(crate) struct SharedMemory {
    mapping: Arc<Mapping>,
    offset: u64,
    size: usize,
}

impl SharedMemory {
    /// Fails if no file of this size can be made.
    pub fn check(size: u64) -> Result<()> {
        // A pool's size is an `int` on the wire.
        if size > i32::MAX as u64 {
            let what = "an image's size in bytes";
            return Err(Error::Limit {
                what,
                asked: size,
                limit: i32::MAX as u64,
            });
        }
        if size > longest_file() {
            return Err(Error::system("allocate shared memory")(Errno::FBIG));
        }
        Ok(())
    }

    pub fn address(&self) -> NonNull<c_void> {
        // SAFETY: the supply gives out only parts that lie within the mapping.
        unsafe { self.mapping.address.byte_add(self.offset as usize) }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// The memory as 32-bit pixels.
    pub fn pixels(&mut self) -> &mut [u32] {
        // SAFETY: the part is page-aligned, lives as long as `self`, is initialised,
        // and is no other image's. The compositor only reads it.
        unsafe { std::slice::from_raw_parts_mut(self.address().as_ptr().cast(), self.size / 4) }
    }

    /// Backs the memory with pages, and makes its one buffer. A shortage is an
    /// error here, where it would be a signal at the first write.
    pub(in crate::wayland) fn share(
        &mut self,
        shm: &WlShm,
        layout: Layout,
        events: Handler,
    ) -> Result<WlBuffer> {
        let unusable = || Error::SurfaceLost("the compositor's wl_shm has gone".into());
        let file = &self.mapping.file;
        // SAFETY: the range is our mapping, and this advice changes no contents.
        match unsafe {
            rustix::mm::madvise(
                self.address().as_ptr(),
                self.size,
                Advice::LinuxPopulateWrite,
            )
        } {
            // Before Linux 5.14.
            Err(Errno::INVAL) => {
                rustix::fs::fallocate(file, FallocateFlags::empty(), self.offset, self.size as u64)
            }
            result => result,
        }
        .map_err(Error::system("back shared memory with pages"))?;
        check_sendable(file.as_fd(), 1)?;

        let request = wl_shm::Request::CreatePool {
            fd: file.as_fd(),
            size: self.offset as i32 + self.size as i32,
        };
        let pool: WlShmPool = create(shm, request).ok_or_else(unusable)?;
        let format = RENAMED.iter().position(|&fourcc| fourcc == layout.fourcc);
        let request = wl_shm_pool::Request::CreateBuffer {
            offset: self.offset as i32 + layout.offset as i32,
            width: layout.width as i32,
            height: layout.height as i32,
            stride: layout.stride as i32,
            format: WEnum::from(format.map_or(layout.fourcc, |index| index as u32)),
        };
        let buffer = pool.send_constructor(request, events);
        pool.destroy();
        buffer.map_err(|_| unusable())
    }
}
