//! What a new swapchain takes over from the old one.

use std::collections::BTreeSet;

use ash::vk;

use crate::support::scripted::Script;
use crate::support::vulkan::{FrameSpec, PATIENCE, Setup, with_layer};
use crate::support::window::Window;

/// The inodes of the shared memory that this process has open.
fn files() -> BTreeSet<u64> {
    use std::os::unix::fs::MetadataExt;
    let all = std::fs::read_dir("/proc/self/fd")
        .unwrap()
        .flatten()
        .map(|entry| entry.path());
    let ours = all.filter(|path| {
        path.read_link()
            .is_ok_and(|name| name.to_string_lossy().contains("memfd:waypace"))
    });
    ours.map(|path| path.metadata().unwrap().ino()).collect()
}

#[test]
fn a_resize_reuses_the_pages_of_idle_images_and_never_those_on_the_screen() {
    with_layer(&[], || {
        let compositor = Script {
            keeps_pixels: true,
            ..Script::vsync()
        }
        .start();
        let mut window = Window::on(compositor.connect());
        let gpu = Setup::timed().on_layer().start();
        let surface = gpu.surface(&window);
        let mut old = surface.chain(&surface.info(640, 480).min_image_count(2));
        for id in 1..=2 {
            old.frame(&FrameSpec {
                id,
                colour: 0xff00_00ff,
                ..FrameSpec::default()
            })
            .unwrap();
            assert_eq!(old.wait(id, PATIENCE), vk::Result::SUCCESS);
        }
        window.roundtrip();
        assert_eq!(files().len(), 2);

        let mut new = surface.chain(
            &surface
                .info(700, 500)
                .min_image_count(2)
                .old_swapchain(old.handle),
        );
        assert_eq!(
            files().len(),
            3,
            "one image is new, and one has the idle one's pages"
        );
        let drawn = [(); 2].map(|()| new.drawn_image(0xff00_ff00).unwrap());
        // SAFETY: this thread alone uses the device.
        unsafe { gpu.device.device_wait_idle() }.unwrap();
        assert_eq!(
            compositor.pixels(window.id()).unwrap().at(639, 479),
            0xff00_00ff
        );
        new.present(
            drawn[0],
            &FrameSpec {
                id: 1,
                ..FrameSpec::default()
            },
            new.present_info(&drawn[0]),
        )
        .unwrap();
        assert_eq!(new.wait(1, PATIENCE), vk::Result::SUCCESS);
        assert_eq!(
            compositor.await_frames(3)[2]
                .pixels
                .as_ref()
                .unwrap()
                .at(699, 499),
            0xff00_ff00
        );
    });
}

#[test]
fn small_images_share_one_descriptor() {
    with_layer(&[], || {
        let window = Window::open();
        let gpu = Setup::plain().on_layer().start();
        let surface = gpu.surface(&window);
        let chain = surface.chain(&surface.info(64, 36).min_image_count(16));
        assert_eq!((chain.images.len(), files().len()), (16, 1));
    });
}
