//! Shared-memory buffers made by hand, as an application that draws in software makes them.

use std::fs::File;
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;

use rustix::fs::{MemfdFlags, memfd_create};
use wayland_client::protocol::wl_buffer::WlBuffer;
use wayland_client::protocol::wl_shm::{Format, WlShm};
use wayland_client::protocol::wl_shm_pool::WlShmPool;

use super::window::{Ignored, Window};

/// A file in memory that holds `pixels` times this colour.
pub fn filled_file(pixels: usize, colour: u32) -> File {
    let file = File::from(memfd_create("test", MemfdFlags::CLOEXEC).unwrap());
    file.write_all_at(&colour.to_le_bytes().repeat(pixels), 0)
        .unwrap();
    file
}

impl Window {
    /// A pool of `size` bytes, whatever the size of the file.
    pub fn pool(&self, file: &File, size: i32) -> WlShmPool {
        self.bind::<WlShm>()
            .create_pool(file.as_fd(), size, &self.queue.handle(), Ignored)
    }

    /// Commits a square of one colour, and does not flush.
    pub fn draw(&self, side: i32, colour: u32) {
        self.surface.attach(Some(&self.buffer(side, colour)), 0, 0);
        self.surface.commit();
    }

    /// An opaque square of one colour.
    pub fn buffer(&self, side: i32, colour: u32) -> WlBuffer {
        let pool = self.pool(
            &filled_file((side * side) as usize, colour),
            side * side * 4,
        );
        let queue = self.queue.handle();
        let buffer = pool.create_buffer(0, side, side, side * 4, Format::Xrgb8888, &queue, Ignored);
        pool.destroy();
        buffer
    }
}
