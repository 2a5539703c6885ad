//! The examples' device, and the steps of a frame on it.

#[allow(dead_code, reason = "these tests configure their own swapchains")]
#[path = "../../examples/common/gpu.rs"]
mod example;
#[path = "../../examples/common/renderer.rs"]
mod renderer;

use ash::vk;
use waypace::timing::{FrameTiming, Present, Query, Stages};
use waypace::vulkan::{Swapchain, SwapchainConfig};
use waypace::wayland::Surface;

use crate::support::scripted::{Compositor, Script};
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
        // SAFETY: the surface is dropped first, and tests drop their swapchains before that.
        let surface = unsafe { Surface::new(&window) }.unwrap();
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
    // SAFETY: there is no semaphore and no fence.
    unsafe { swapchain.acquire(HANG, vk::Semaphore::null(), vk::Fence::null()) }
}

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
    pub gpu: example::Gpu,
    /// Drawing takes slots in turn, so that several swapchains can have a frame in the making.
    turn: u32,
}

impl Stage {
    pub fn new() -> Self {
        let gpu = example::Gpu::new().expect("no driver: use weston-ci/test");
        Self { gpu, turn: 0 }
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

    /// Fills an image of `swapchain`, or an alias, with `0xAARRGGBB`.
    pub fn fill(&mut self, swapchain: &Swapchain, image: vk::Image, colour: u32) -> vk::Semaphore {
        let [b, g, r, a] = colour.to_le_bytes().map(|byte| f32::from(byte) / 255.0);
        self.turn = (self.turn + 1) % 4;
        let layout = swapchain.present_layout();
        self.gpu
            .renderer
            .clear(self.turn, image, layout, [r, g, b, a])
            .unwrap()
    }

    pub fn present(
        &self,
        swapchain: &mut Swapchain,
        wait: &[vk::Semaphore],
        index: u32,
        present: &Present<'_>,
    ) -> waypace::Result<()> {
        // SAFETY: the semaphores come from `fill`, and one thread uses the queue.
        unsafe { swapchain.present(self.gpu.queue, wait, index, present) }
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
        let raw = &self.gpu.renderer.device;
        // SAFETY: the fence is destroyed only once it has signalled.
        unsafe {
            let fence = raw.create_fence(&Default::default(), None).unwrap();
            let value = work(fence);
            let waited = raw.wait_for_fences(&[fence], true, HANG.as_nanos() as u64);
            assert_eq!(waited, Ok(()));
            raw.destroy_fence(fence, None);
            value
        }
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
                super::$test(waypace::vulkan::BufferPath::$path)
            });
        }
    };
}
pub(crate) use on_each_path;
