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

impl WlShmHandler for Tap {
    fn handle_create_pool(
        &mut self,
        shm: &Rc<WlShm>,
        pool: &Rc<WlShmPool>,
        file: &Rc<OwnedFd>,
        size: i32,
    ) {
        pool.set_handler(self.clone());
        shm.send_create_pool(pool, file, size);
    }
}

impl WlShmPoolHandler for Tap {
    fn handle_create_buffer(
        &mut self,
        pool: &Rc<WlShmPool>,
        buffer: &Rc<WlBuffer>,
        offset: i32,
        width: i32,
        height: i32,
        stride: i32,
        format: WlShmFormat,
    ) {
        buffer.set_handler(self.described(width, height, Rendering::Complete));
        pool.send_create_buffer(buffer, offset, width, height, stride, format);
    }
}

impl WpSinglePixelBufferManagerV1Handler for Tap {
    fn handle_create_u32_rgba_buffer(
        &mut self,
        manager: &Rc<WpSinglePixelBufferManagerV1>,
        buffer: &Rc<WlBuffer>,
        red: u32,
        green: u32,
        blue: u32,
        alpha: u32,
    ) {
        buffer.set_handler(self.described(1, 1, Rendering::Complete));
        manager.send_create_u32_rgba_buffer(buffer, red, green, blue, alpha);
    }
}

impl ZwpLinuxDmabufV1Handler for Tap {
    fn handle_create_params(
        &mut self,
        dmabuf: &Rc<ZwpLinuxDmabufV1>,
        params: &Rc<ZwpLinuxBufferParamsV1>,
    ) {
        params.set_handler(DmabufTap(Buffer::default(), self.clone()));
        dmabuf.send_create_params(params);
    }
}

/// A dma-buf in the making. Its descriptor is readable while nothing is writing to it.
struct DmabufTap(Buffer, Tap);

impl ZwpLinuxBufferParamsV1Handler for DmabufTap {
    fn handle_add(
        &mut self,
        params: &Rc<ZwpLinuxBufferParamsV1>,
        file: &Rc<OwnedFd>,
        plane: u32,
        offset: u32,
        stride: u32,
        modifier_high: u32,
        modifier_low: u32,
    ) {
        if plane == 0 {
            self.0.rendering = Rendering::Until(Rc::clone(file));
        }
        params.send_add(file, plane, offset, stride, modifier_high, modifier_low);
    }

    fn handle_create(
        &mut self,
        params: &Rc<ZwpLinuxBufferParamsV1>,
        width: i32,
        height: i32,
        format: u32,
        flags: ZwpLinuxBufferParamsV1Flags,
    ) {
        let rendering = std::mem::take(&mut self.0.rendering);
        self.0 = self.1.described(width, height, rendering).0;
        params.send_create(width, height, format, flags);
    }

    fn handle_created(&mut self, params: &Rc<ZwpLinuxBufferParamsV1>, buffer: &Rc<WlBuffer>) {
        buffer.set_handler(BufferTap(std::mem::take(&mut self.0), self.1.clone()));
        params.send_created(buffer);
    }

    fn handle_create_immed(
        &mut self,
        params: &Rc<ZwpLinuxBufferParamsV1>,
        buffer: &Rc<WlBuffer>,
        width: i32,
        height: i32,
        format: u32,
        flags: ZwpLinuxBufferParamsV1Flags,
    ) {
        let rendering = std::mem::take(&mut self.0.rendering);
        buffer.set_handler(self.1.described(width, height, rendering));
        params.send_create_immed(buffer, width, height, format, flags);
    }
}

/// Older drivers and video decoders share their dma-bufs through this.
impl WlDrmHandler for Tap {
    fn handle_create_prime_buffer(
        &mut self,
        drm: &Rc<WlDrm>,
        buffer: &Rc<WlBuffer>,
        file: &Rc<OwnedFd>,
        width: i32,
        height: i32,
        format: u32,
        offset0: i32,
        stride0: i32,
        offset1: i32,
        stride1: i32,
        offset2: i32,
        stride2: i32,
    ) {
        buffer.set_handler(self.described(width, height, Rendering::Until(Rc::clone(file))));
        drm.send_create_prime_buffer(
            buffer, file, width, height, format, offset0, stride0, offset1, stride1, offset2,
            stride2,
        );
    }
}
