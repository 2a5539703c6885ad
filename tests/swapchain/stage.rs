//! Frames of one colour, on the real driver and the oldest Vulkan that the library takes.

use std::ops::Deref;

use ash::vk;
use waypace::timing::{FrameTiming, Present, Query, Stages};
use waypace::vulkan::{Swapchain, SwapchainConfig};
use waypace::wayland::Surface;

use crate::support::gpu::{Gpu, bare_acquire, surface};
use crate::support::scripted::{Compositor, Script};
use crate::support::vulkan::Setup;
use crate::support::wait::{HANG, wait_until};
use crate::support::window::Window;

/// The settings that choose each path over shared memory.
pub const DIRECT: &[(&str, &str)] = &[];
pub const DEVICE_COPY: &[(&str, &str)] = &[("WAYPACE_BUFFERS", "shm-copy")];
pub const STAGED: &[(&str, &str)] = &[("WAYPACE_DISABLE", "VK_EXT_external_memory_host")];

/// A window, with the surface that joins it.
pub struct Pane {
    pub surface: Surface,
    pub window: Window,
}

impl Pane {
    pub fn new(window: Window) -> Self {
        let surface = surface(&window);
        Self { surface, window }
    }

    /// On a compositor that keeps what it is given.
    pub fn watched(mut script: Script) -> (Compositor, Self) {
        script.keeps_pixels = true;
        let compositor = script.start();
        let pane = Self::new(Window::on(compositor.connect()));
        (compositor, pane)
    }
}

pub fn config(width: u32, height: u32) -> SwapchainConfig {
    let mut config = SwapchainConfig::new(width, height);
    config.format.format = vk::Format::B8G8R8A8_UNORM;
    config.usage = vk::ImageUsageFlags::TRANSFER_DST;
    config
}

pub fn timed(id: u64) -> Present<'static> {
    Present::new().id(id).stages(Stages::ALL)
}

pub fn acquire(swapchain: &mut Swapchain) -> waypace::Result<u32> {
    bare_acquire(swapchain, HANG)
}

/// All the results that have come, once there are `count`.
#[track_caller]
pub fn results(swapchain: &Swapchain, count: usize) -> Vec<FrameTiming> {
    let mut all = Vec::new();
    wait_until("results", || {
        let timing = swapchain.timing();
        timing
            .results(Query::new(), |frame| all.push(frame))
            .unwrap();
        all.len() >= count
    });
    all
}

pub struct Stage {
    pub gpu: Gpu,
}

impl Deref for Stage {
    type Target = Gpu;

    fn deref(&self) -> &Gpu {
        &self.gpu
    }
}

impl Stage {
    pub fn new() -> Self {
        let mut setup = Setup::plain();
        setup.api = vk::API_VERSION_1_1;
        let gpu = Gpu::start(setup, &[]);
        Self { gpu }
    }

    pub fn make(
        &self,
        pane: &Pane,
        config: &SwapchainConfig,
        old: Option<&Swapchain>,
    ) -> waypace::Result<Swapchain> {
        // SAFETY: tests ask only for usages and formats that the device has.
        unsafe { Swapchain::new(&self.gpu.device, &pane.surface, config, old) }
    }

    /// A small swapchain with room for results.
    pub fn small(&self, pane: &Pane) -> Swapchain {
        let swapchain = self.make(pane, &config(64, 36), None).unwrap();
        swapchain.timing().set_queue_size(64).unwrap();
        swapchain
    }

    /// Acquires and fills an image.
    pub fn drawn(
        &mut self,
        swapchain: &mut Swapchain,
        colour: u32,
    ) -> waypace::Result<(u32, vk::Semaphore)> {
        let index = acquire(swapchain)?;
        Ok((
            index,
            self.fill(swapchain, swapchain.images()[index as usize], colour),
        ))
    }

    pub fn frame(
        &mut self,
        swapchain: &mut Swapchain,
        colour: u32,
        present: &Present<'_>,
    ) -> waypace::Result<()> {
        let (index, drawn) = self.drawn(swapchain, colour)?;
        self.present(swapchain, &[drawn], index, present)
    }

    /// Runs `work` with a new fence, and fails unless that then signals.
    #[track_caller]
    pub fn signals<T>(&self, work: impl FnOnce(vk::Fence) -> T) -> T {
        let fence = self.plain.fence();
        let value = work(fence);
        self.plain.await_fence(fence);
        value
    }
}

/// Makes three tests of a function that takes a `BufferPath`, each in a process of its own.
macro_rules! on_each_path {
    ($test:ident) => {
        mod $test {
            $crate::stage::on_each_path!($test, direct, DIRECT, Direct);
            $crate::stage::on_each_path!($test, device_copy, DEVICE_COPY, DeviceCopy);
            $crate::stage::on_each_path!($test, staged, STAGED, Staged);
        }
    };
    ($test:ident, $name:ident, $settings:ident, $path:ident) => {
        #[test]
        fn $name() {
            $crate::support::process::isolated($crate::stage::$settings, || {
                super::$test(waypace::internal::vulkan::BufferPath::$path)
            });
        }
    };
}
pub(crate) use on_each_path;
