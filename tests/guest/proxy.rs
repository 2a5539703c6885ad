//! The proxy learns when rendering ends from the kernel's own fences.

use std::fs::{self, File};
use std::os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use drm_ffi::syncobj;
use wayland_client::protocol::wl_buffer::WlBuffer;
use wayland_client::{Connection, Dispatch, QueueHandle, event_created_child};
use wayland_protocols::wp::linux_dmabuf::zv1::client::zwp_linux_buffer_params_v1::{
    EVT_CREATED_OPCODE, Event, Flags, ZwpLinuxBufferParamsV1,
};
use wayland_protocols::wp::linux_dmabuf::zv1::client::zwp_linux_dmabuf_v1::ZwpLinuxDmabufV1;
use wayland_protocols::wp::linux_drm_syncobj::v1::client::wp_linux_drm_syncobj_manager_v1::WpLinuxDrmSyncobjManagerV1;

use crate::support::gpu::fence::{Work, vgem_buffer};
use crate::support::proxy::Proxy;
use crate::support::scripted::Script;
use crate::support::scripted::dmabuf::Offer;
use crate::support::wait::now;
use crate::support::window::{Heard, Ignored, Window};

/// Receives the buffer that an import makes.
#[derive(Clone, Default)]
struct Created(Arc<OnceLock<WlBuffer>>);

impl Dispatch<ZwpLinuxBufferParamsV1, Created> for Heard {
    fn event(
        _: &mut Self,
        _: &ZwpLinuxBufferParamsV1,
        event: Event,
        created: &Created,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let Event::Created { buffer } = event {
            created.0.set(buffer).unwrap();
        }
    }

    event_created_child!(Heard, ZwpLinuxBufferParamsV1, [EVT_CREATED_OPCODE => (WlBuffer, Ignored)]);
}

fn own(fd: i32) -> OwnedFd {
    // SAFETY: an ioctl has just made the descriptor.
    unsafe { OwnedFd::from_raw_fd(fd) }
}

fn attach_dmabuf(window: &mut Window) -> OwnedFd {
    let ((_vgem, _, pitch, dmabuf), created) = (vgem_buffer(16), Created::default());
    let manager: ZwpLinuxDmabufV1 = window.bind();
    let params = manager.create_params(&window.queue.handle(), created.clone());
    params.add(dmabuf.as_fd(), 0, 0, pitch, 0, 0);
    params.create(16, 16, u32::from_le_bytes(*b"XR24"), Flags::empty());
    window.roundtrip();
    window.surface.attach(created.0.get(), 0, 0);
    dmabuf
}

/// `begin` starts the rendering of the attached dma-buf, and returns what ends it.
fn check<F: FnOnce()>(script: Script, begin: impl FnOnce(&Window, &OwnedFd) -> F) {
    let (compositor, proxy) = Proxy::scripted(script.dmabuf(Offer::linear()));
    let mut window = proxy.window();
    let dmabuf = attach_dmabuf(&mut window);
    let finish = begin(&window, &dmabuf);
    window.surface.commit();
    window.roundtrip();
    std::thread::sleep(Duration::from_millis(50));
    let finished = now();
    finish();
    // The fence alone must wake the proxy.
    std::thread::sleep(Duration::from_millis(300));
    let shown = compositor.refresh();
    window.roundtrip();
    drop(window);
    let capture = proxy.finish();
    assert_eq!(capture.times("displayed")[0], Some(shown));
    let rendered = capture.times("rendered")[0].unwrap();
    assert!((finished..shown).contains(&rendered), "{capture:?}");
}

#[test]
fn a_dmabufs_own_fence_gives_the_end_of_rendering() {
    check(Script::manual(), |_, dmabuf| {
        const IMPORT_SYNC_FILE: libc::Ioctl = 0x4008_6203;
        const AS_WRITER: i32 = 2;
        let work = Work::begin();
        let file = work.sync_file();
        let words = [AS_WRITER, file.as_raw_fd()];
        // SAFETY: the request reads two words.
        let status = unsafe { libc::ioctl(dmabuf.as_raw_fd(), IMPORT_SYNC_FILE, &words) };
        assert_eq!(status, 0);
        || work.finish()
    });
}

#[test]
fn an_acquire_point_gives_the_end_of_rendering() {
    check(Script::manual().syncobj(), |window, _| {
        let node = File::open("/dev/dri/renderD128").unwrap();
        let handle = syncobj::create(node.as_fd(), false).unwrap().handle;
        let exported = syncobj::handle_to_fd(node.as_fd(), handle, false).unwrap();
        let manager: WpLinuxDrmSyncobjManagerV1 = window.bind();
        let queue = window.queue.handle();
        let timeline = manager.import_timeline(own(exported.fd).as_fd(), &queue, Ignored);
        let sync = manager.get_surface(&window.surface, &queue, Ignored);
        sync.set_acquire_point(&timeline, 0, 1);
        sync.set_release_point(&timeline, 0, 2);
        move || _ = syncobj::timeline_signal(node.as_fd(), &[handle], &[1]).unwrap()
    });
}
