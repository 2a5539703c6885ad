//! Past a limit, ours or the process's, there is an error and never a signal, and nothing is lost.

use std::fs::File;

use rustix::process::Resource;
use waypace::Error;
use waypace::internal::timing::MAX_QUEUE_SIZE;
use waypace::internal::vulkan::BufferPath;
use waypace::internal::wayland::{MAX_EXTENT, MAX_IMAGES};
use waypace::timing::Present;
use waypace::vulkan::Swapchain;

use crate::stage::{Pane, config, oldest_gpu, on_each_path, results, small};
use crate::support::gpu::{Gpu, timed};
use crate::support::process::{Holdings, capped, is_out_of_descriptors, memory};
use crate::support::window::Window;

/// One window with a result outstanding, which must not suffer for what another asks.
struct Scene {
    kept: Swapchain,
    gpu: Gpu,
    spare: Pane,
    _home: Pane,
}

impl Scene {
    fn new() -> Self {
        let (home, gpu) = (Pane::new(Window::open()), oldest_gpu());
        let spare = Pane::new(Window::on(home.window.connection.clone()));
        let mut kept = small(&gpu, &home);
        // After these, every image has been used.
        for id in 1..=8 {
            gpu.frame(&mut kept, 0, &timed(id)).unwrap();
        }
        Self {
            kept,
            gpu,
            spare,
            _home: home,
        }
    }

    /// Makes a square swapchain on the spare window, and shows a frame.
    fn attempt(&mut self, side: u32) -> waypace::Result<()> {
        let mut swapchain = self
            .gpu
            .make(&self.spare.surface, &config(side, side), None)?;
        self.gpu.frame(&mut swapchain, 0, &Present::new())
    }

    /// The attempt must fail for want of something, and leave nothing behind.
    #[track_caller]
    fn refuse(&mut self, side: u32, resource: Resource, limit: u64) {
        let before = Holdings::count();
        let outcome = capped(resource, limit, || self.attempt(side));
        assert!(
            matches!(outcome, Err(Error::System { .. } | Error::Vulkan(_))),
            "{outcome:?}"
        );
        let after = Holdings::count();
        assert!(after.mappings <= before.mappings && after.descriptors <= before.descriptors);
    }

    #[track_caller]
    fn assert_unharmed(mut self) {
        self.gpu.frame(&mut self.kept, 0, &timed(9)).unwrap();
        let ids = results(&self.kept, 9)
            .into_iter()
            .map(|frame| frame.present_id.unwrap());
        assert!(ids.eq(1..=9));
        self.attempt(64).unwrap();
        self.spare.window.roundtrip();
    }
}

#[test]
fn each_stated_limit_is_taken_and_one_more_is_not() {
    let scene = Scene::new();
    let make = |width, height, images| {
        let mut config = config(width, height);
        config.min_images = images;
        let made = scene.gpu.make(&scene.spare.surface, &config, None);
        made.map(|swapchain| swapchain.images().len() as u32)
    };
    assert_eq!(make(1, 1, MAX_IMAGES), Ok(MAX_IMAGES));
    assert_eq!(make(MAX_EXTENT, 1, 2), Ok(2));
    assert_eq!(make(1, MAX_EXTENT, 2), Ok(2));
    assert!(matches!(make(0, 1, 2), Err(Error::Invalid(_))));
    assert!(matches!(make(1, 0, 2), Err(Error::Invalid(_))));

    let timing = scene.kept.timing();
    assert_eq!(timing.set_queue_size(MAX_QUEUE_SIZE), Ok(()));
    assert_eq!(timing.set_queue_size(7), Err(Error::QueueBusy));
    for beyond in [
        make(1, 1, MAX_IMAGES + 1).err(),
        make(1, 1, u32::MAX).err(),
        make(MAX_EXTENT + 1, 1, 2).err(),
        make(1, MAX_EXTENT + 1, 2).err(),
        timing.set_queue_size(MAX_QUEUE_SIZE + 1).err(),
        timing.set_queue_size(u32::MAX).err(),
    ] {
        assert!(matches!(beyond, Some(Error::Limit { .. })), "{beyond:?}");
    }
    assert!(make(u32::MAX, u32::MAX, 2).is_err());
    scene.assert_unharmed();
}

on_each_path!(a_cap_on_memory_gives_an_error);
fn a_cap_on_memory_gives_an_error(_: BufferPath) {
    let mut scene = Scene::new();
    // An image takes 256 MiB, so the shortage comes at each step in turn.
    for room in [64, 320, 576] {
        scene.refuse(8192, Resource::As, memory()[0] as u64 + (room << 20));
    }
    let resize = || scene.kept.timing().set_queue_size(MAX_QUEUE_SIZE);
    let resized = capped(Resource::As, memory()[0] as u64 + (1 << 20), resize);
    assert!(matches!(resized, Ok(()) | Err(Error::System { .. })));
    scene.assert_unharmed();
}

on_each_path!(a_cap_on_file_size_gives_an_error);
fn a_cap_on_file_size_gives_an_error(_: BufferPath) {
    let mut scene = Scene::new();
    scene.refuse(1024, Resource::Fsize, 1 << 20);
    scene.assert_unharmed();
}

on_each_path!(running_out_of_descriptors_at_any_step_gives_an_error);
fn running_out_of_descriptors_at_any_step_gives_an_error(_: BufferPath) {
    let mut scene = Scene::new();
    let refusals = capped(Resource::Nofile, 256, || {
        let mut hoard: Vec<_> = std::iter::from_fn(|| File::open("/dev/null").ok()).collect();
        let mut refusals = 0;
        // Images of this size have a descriptor each.
        while let Err(error) = scene.attempt(512) {
            assert!(is_out_of_descriptors(&error), "{error}");
            hoard.pop().unwrap();
            refusals += 1;
        }
        refusals
    });
    assert!(refusals >= 3);
    scene.assert_unharmed();
}
