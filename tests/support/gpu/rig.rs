//! A device and a window on a scripted compositor.

use waypace::timing::{Outcome, Present, Stages};
use waypace::vulkan::{Swapchain, SwapchainConfig};
use waypace::wayland::Surface;

use super::super::scripted::dmabuf::Imported;
use super::super::scripted::{Commit, Compositor, Script};
use super::super::wait::wait_until;
use super::super::window::Window;
use super::driver::Driver;
use super::{Gpu, results, surface};

/// Its fields are dropped in this order.
pub struct Rig {
    pub surface: Surface,
    pub gpu: Gpu,
    pub window: Window,
    pub compositor: Compositor,
}

impl Rig {
    pub fn new(script: Script, driver: Driver) -> Self {
        let compositor = script.start();
        let window = Window::on(compositor.connect());
        Self {
            surface: surface(&window),
            gpu: Gpu::new(driver),
            window,
            compositor,
        }
    }

    #[track_caller]
    pub fn swapchain(&self) -> Swapchain {
        self.gpu.swapchain(&self.surface)
    }

    pub fn replace(
        &self,
        config: &SwapchainConfig,
        old: Option<&Swapchain>,
    ) -> waypace::Result<Swapchain> {
        self.gpu.try_swapchain(&self.surface, config, old)
    }

    /// The dma-buf that a frame came in, unless it came in shared memory.
    pub fn dmabuf_of(&self, frame: &Commit) -> Option<Imported> {
        let mut all = self.compositor.imported().into_iter();
        all.find(|found| Some(found.buffer) == frame.buffer)
    }

    /// Presents a frame until it is shown, which on a stalled machine the first may not be
    /// in time. Every earlier event has then been handled.
    #[track_caller]
    pub fn shows(&self, swapchain: &mut Swapchain, tag: u8) {
        wait_until("a frame on the screen", || {
            self.gpu
                .show(swapchain, tag, Present::new().stages(Stages::ALL));
            results(swapchain, 1)[0].outcome == Outcome::Presented
        });
    }
}
