//! Kernel fences that signal when a test says so. They need the guest's `vgem`.

use std::fs::File;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::time::Duration;

use rustix::event::PollFlags;
use rustix::ioctl::opcode::{read_write, write};
use rustix::ioctl::{Opcode, Updater, ioctl};

use crate::wait::polls;

/// Every ioctl here takes a few 32-bit words, and no pointer.
fn call<const OPCODE: Opcode, const N: usize>(
    file: BorrowedFd<'_>,
    mut words: [u32; N],
) -> [u32; N] {
    // SAFETY: each caller's opcode has the size of its words.
    unsafe { ioctl(file, Updater::<OPCODE, _>::new(&mut words)) }.unwrap();
    words
}

fn own(fd: u32) -> OwnedFd {
    // SAFETY: an ioctl has just made the descriptor.
    unsafe { OwnedFd::from_raw_fd(fd as i32) }
}

/// A square buffer of `vgem`: the device, the buffer's handle there, its pitch and its dma-buf.
pub fn vgem_buffer(side: u32) -> (File, u32, u32, OwnedFd) {
    let vgem = File::options()
        .read(true)
        .write(true)
        .open("/dev/dri/card1");
    let vgem = vgem.expect("no vgem: use weston-ci/guest");
    let dumb = drm_ffi::mode::dumbbuffer::create(vgem.as_fd(), side, side, 32, 0).unwrap();
    let exported = drm_ffi::gem::handle_to_fd(vgem.as_fd(), dumb.handle, libc::O_RDWR as u32);
    let dmabuf = own(exported.unwrap().fd as u32);
    (vgem, dumb.handle, dumb.pitch, dmabuf)
}

/// Work on a GPU, which lasts until it is finished or for ten seconds.
pub struct Work {
    vgem: File,
    fence: u32,
    file: OwnedFd,
}

impl Work {
    pub fn begin() -> Self {
        let (vgem, buffer, _, dmabuf) = vgem_buffer(1);
        // `DRM_IOCTL_VGEM_FENCE_ATTACH`, as a writer.
        let [_, _, fence, _] =
            call::<{ read_write::<[u32; 4]>(b'd', 0x41) }, 4>(vgem.as_fd(), [buffer, 1, 0, 0]);
        // `DMA_BUF_IOCTL_EXPORT_SYNC_FILE`, as a reader.
        let [_, file] = call::<{ read_write::<[u32; 2]>(b'b', 2) }, 2>(dmabuf.as_fd(), [1, 0]);
        Self {
            vgem,
            fence,
            file: own(file),
        }
    }

    pub fn sync_file(&self) -> OwnedFd {
        self.file.try_clone().unwrap()
    }

    /// Makes this a read of `dmabuf`, as a compositor's GPU does under implicit sync.
    pub fn reads(&self, dmabuf: impl AsFd) {
        // `DMA_BUF_IOCTL_IMPORT_SYNC_FILE`.
        call::<{ write::<[u32; 2]>(b'b', 3) }, 2>(
            dmabuf.as_fd(),
            [1, self.file.as_raw_fd() as u32],
        );
    }

    /// It fails if the kernel's ten seconds came first.
    pub fn finish(self) {
        // `DRM_IOCTL_VGEM_FENCE_SIGNAL`.
        call::<{ write::<[u32; 2]>(b'd', 0x42) }, 2>(self.vgem.as_fd(), [self.fence, 0]);
    }
}

/// Whether a sync file has signalled, or a dma-buf's writers have ended.
pub fn is_ready(file: impl AsFd) -> bool {
    polls(file, PollFlags::IN, Duration::ZERO)
}
