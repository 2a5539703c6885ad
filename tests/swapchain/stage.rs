//! Frames of one colour, on the real driver and the oldest Vulkan that the library takes.

use ash::vk;
use waypace::timing::{FrameTiming, Query};
use waypace::vulkan::{Swapchain, SwapchainConfig};
use waypace::wayland::Surface;

use crate::support::gpu::{Gpu, bare_acquire, surface};
use crate::support::scripted::{Compositor, Script};
use crate::support::vulkan::Setup;
use crate::support::wait::{HANG, wait_until};
use crate::support::window::Window;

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

pub fn oldest_gpu() -> Gpu {
    let mut setup = Setup::plain();
    setup.api = vk::API_VERSION_1_1;
    Gpu::start(setup, &[])
}

/// A small swapchain with room for results.
pub fn small(gpu: &Gpu, pane: &Pane) -> Swapchain {
    gpu.try_swapchain(&pane.surface, &config(64, 36), None)
        .unwrap()
}

/// Makes three tests of a function that takes a `BufferPath`, each in a process of its own.
macro_rules! on_each_path {
    ($test:ident) => {
        mod $test {
            $crate::stage::on_each_path!($test, direct, Direct);
            $crate::stage::on_each_path!($test, device_copy, DeviceCopy);
            $crate::stage::on_each_path!($test, staged, Staged);
        }
    };
    ($test:ident, $name:ident,$path:ident) => {
        #[test]
        fn $name() {
            let path = waypace::internal::vulkan::BufferPath::$path;
            let setting = $crate::support::gpu::setting_for(path);
            $crate::support::process::isolated(&[setting], || super::$test(path));
        }
    };
}
pub(crate) use on_each_path;
