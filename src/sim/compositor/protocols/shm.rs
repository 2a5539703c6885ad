//! `wl_shm`, its pools and their buffers. Pixels are read with `pread`, which cannot fault.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use wayland_server::Resource;
use wayland_server::backend::protocol::Argument::Uint;
use wayland_server::protocol::wl_shm::WlShm;

use super::super::Pixels;
use super::{Protocol, Request, State, Verdict};

pub struct Pool {
    file: Arc<File>,
    size: i32,
}

#[derive(Clone)]
pub struct Buffer {
    pub file: Arc<File>,
    pub offset: u64,
    pub width: i32,
    pub height: i32,
    pub stride: i32,
    pub format: u32,
    /// When the client last got it back.
    pub released: Option<u64>,
}

impl Buffer {
    /// One pixel as `0xAARRGGBB`, if it lies in a buffer of one of the two formats that are always offered.
    pub fn pixel(&self, (x, y): (u32, u32)) -> io::Result<Option<u32>> {
        if x >= self.width as u32 || y >= self.height as u32 || self.format > 1 {
            return Ok(None);
        }
        let mut bytes = [0; 4];
        let place = self.offset + u64::from(y) * self.stride as u64 + u64::from(x) * 4;
        self.file.read_exact_at(&mut bytes, place)?;
        let opaque = if self.format == 1 { 0xff00_0000 } else { 0 };
        Ok(Some(u32::from_le_bytes(bytes) | opaque))
    }

    /// All of it, for a test.
    pub fn read(&self) -> Pixels {
        let mut bytes = vec![0; self.stride as usize * self.height as usize];
        match self.file.read_exact_at(&mut bytes, self.offset) {
            Err(error) if error.raw_os_error().is_some() => self.read_dmabuf(&mut bytes),
            read => read.expect("the client shrank its pool"),
        }
        let [width, height, stride] = [self.width, self.height, self.stride].map(|n| n as u32);
        Pixels {
            width,
            height,
            stride,
            format: self.format,
            bytes: bytes.into(),
        }
    }

    /// A dma-buf can only be mapped, and cannot shrink.
    fn read_dmabuf(&self, bytes: &mut [u8]) {
        use rustix::mm::{MapFlags, ProtFlags, mmap, munmap};
        let (start, end) = (self.offset as usize, self.offset as usize + bytes.len());
        // SAFETY: the mapping is new and `end` bytes long, and the import has checked that the file is too.
        unsafe {
            let mapped = mmap(
                std::ptr::null_mut(),
                end,
                ProtFlags::READ,
                MapFlags::SHARED,
                &self.file,
                0,
            )
            .unwrap();
            bytes
                .as_mut_ptr()
                .copy_from(mapped.cast::<u8>().add(start), bytes.len());
            munmap(mapped, end).unwrap();
        }
    }
}

pub const PROTOCOL: Protocol = Protocol {
    bound: |state, shm, _| {
        state
            .script
            .formats
            .iter()
            .for_each(|format| state.send(shm, "format", [Uint(*format)]));
    },
    destroyed: |state, object, _| {
        state.objects.pools.remove(object);
        state.objects.buffers.remove(object);
    },
    ..Protocol::new(WlShm::interface, 2, request)
};

fn request(state: &mut State, request: &Request) -> Verdict {
    let pools = &mut state.objects.pools;
    // A real compositor finds a short file only when it reads there, and then raises this error.
    let covers = |file: &File, size| file.metadata().is_ok_and(|meta| meta.len() >= size as u64);
    match request.name {
        "create_pool" => {
            let (file, size) = (request.file(1), request.int(2));
            request.require(size > 0, 1, "invalid_stride")?;
            request.require(covers(&file, size), 2, "invalid_fd")?;
            pools.insert(request.made().unwrap(), Pool { file, size });
        }
        "resize" => {
            let (pool, size) = (pools.get_mut(&request.object).unwrap(), request.int(0));
            request.require(
                size >= pool.size && covers(&pool.file, size),
                2,
                "invalid_fd",
            )?;
            pool.size = size;
        }
        "create_buffer" => {
            let pool = &pools[&request.object];
            let [offset, width, height, stride] = [1, 2, 3, 4].map(|place| request.int(place));
            let format = request.uint(5);
            request.require(state.script.formats.contains(&format), 0, "invalid_format")?;
            let end = i64::from(offset) + i64::from(stride) * i64::from(height);
            let row = i64::from(width) * bytes_per_pixel(format);
            let fits = offset >= 0 && row <= stride.into() && end <= pool.size.into();
            request.require(width > 0 && height > 0 && fits, 1, "invalid_stride")?;
            let (file, offset) = (pool.file.clone(), offset as u64);
            let buffer = Buffer {
                file,
                offset,
                width,
                height,
                stride,
                format,
                released: None,
            };
            state
                .objects
                .buffers
                .insert(request.made().unwrap(), buffer);
        }
        _ => {}
    }
    Ok(())
}

/// Formats past the first two are DRM's four-character codes, which end in their depth.
fn bytes_per_pixel(format: u32) -> i64 {
    match &format.to_le_bytes() {
        [_, _, b'4', b'H' | b'8'] => 8,
        [_, _, b'1', b'2' | b'5' | b'6'] => 2,
        b"RG24" | b"BG24" => 3,
        _ => 4,
    }
}
