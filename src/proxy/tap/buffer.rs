//! Buffers: their sizes, and what tells when their pixels are complete.

use std::os::fd::OwnedFd;
use std::rc::Rc;

use wl_proxy::protocols::drm::wl_drm::*;
use wl_proxy::protocols::linux_dmabuf_v1::{zwp_linux_buffer_params_v1::*, zwp_linux_dmabuf_v1::*};
use wl_proxy::protocols::single_pixel_buffer_v1::wp_single_pixel_buffer_manager_v1::*;
use wl_proxy::protocols::wayland::{wl_buffer::*, wl_shm::*, wl_shm_pool::*};

use super::super::fence::Rendering;
use super::super::scene::Buffer;
use super::Tap;

/// As the handler, it lives as long as its buffer and is found from it.
pub struct BufferTap(pub Buffer, pub Tap);

impl WlBufferHandler for BufferTap {
    fn handle_destroy(&mut self, buffer: &Rc<WlBuffer>) {
        self.1.holds().let_go_of(buffer);
        buffer.send_destroy();
    }
}

impl Tap {
    fn described(&self, width: i32, height: i32, rendering: Rendering) -> BufferTap {
        let size = (width.max(0) as u32, height.max(0) as u32);
        BufferTap(Buffer { size, rendering }, self.clone())
    }
}

listen!(WlShmHandler for Tap on WlShm, |tap| {
    handle_create_pool => send_create_pool(pool: &Rc<WlShmPool>, file: &Rc<OwnedFd>, size: i32) {
        pool.set_handler(tap.clone());
    }
});

listen!(WlShmPoolHandler for Tap on WlShmPool, |tap| {
    handle_create_buffer => send_create_buffer(
        buffer: &Rc<WlBuffer>, offset: i32, width: i32, height: i32, stride: i32,
        format: WlShmFormat
    ) {
        buffer.set_handler(tap.described(width, height, Rendering::Complete));
    }
});

listen!(WpSinglePixelBufferManagerV1Handler for Tap on WpSinglePixelBufferManagerV1, |tap| {
    handle_create_u32_rgba_buffer => send_create_u32_rgba_buffer(
        buffer: &Rc<WlBuffer>, red: u32, green: u32, blue: u32, alpha: u32
    ) {
        buffer.set_handler(tap.described(1, 1, Rendering::Complete));
    }
});

listen!(ZwpLinuxDmabufV1Handler for Tap on ZwpLinuxDmabufV1, |tap| {
    handle_create_params => send_create_params(params: &Rc<ZwpLinuxBufferParamsV1>) {
        params.set_handler(DmabufTap(Buffer::default(), tap.clone()));
    }
});

/// A dma-buf in the making. Its descriptor is readable while nothing is writing to it.
struct DmabufTap(Buffer, Tap);

listen!(ZwpLinuxBufferParamsV1Handler for DmabufTap on ZwpLinuxBufferParamsV1, |tap| {
    handle_add => send_add(
        file: &Rc<OwnedFd>, plane: u32, offset: u32, stride: u32, modifier_high: u32,
        modifier_low: u32
    ) {
        if plane == 0 {
            tap.0.rendering = Rendering::Until(Rc::clone(file));
        }
    }
    handle_create => send_create(
        width: i32, height: i32, format: u32, flags: ZwpLinuxBufferParamsV1Flags
    ) {
        let rendering = std::mem::take(&mut tap.0.rendering);
        tap.0 = tap.1.described(width, height, rendering).0;
    }
    handle_created => send_created(buffer: &Rc<WlBuffer>) {
        buffer.set_handler(BufferTap(std::mem::take(&mut tap.0), tap.1.clone()));
    }
    handle_create_immed => send_create_immed(
        buffer: &Rc<WlBuffer>, width: i32, height: i32, format: u32,
        flags: ZwpLinuxBufferParamsV1Flags
    ) {
        let rendering = std::mem::take(&mut tap.0.rendering);
        buffer.set_handler(tap.1.described(width, height, rendering));
    }
});

// Older drivers and video decoders share their dma-bufs through this.
listen!(WlDrmHandler for Tap on WlDrm, |tap| {
    handle_create_prime_buffer => send_create_prime_buffer(
        buffer: &Rc<WlBuffer>, file: &Rc<OwnedFd>, width: i32, height: i32, format: u32,
        offset0: i32, stride0: i32, offset1: i32, stride1: i32, offset2: i32, stride2: i32
    ) {
        buffer.set_handler(tap.described(width, height, Rendering::Until(Rc::clone(file))));
    }
});
