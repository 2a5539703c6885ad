//! Fades a window in with Vulkan, at 25 frames a second, and prints when each frame was shown.
//!
//! `Vulkan` and `Renderer` are plain ash, and stand for the code that a program has already.

mod common;

use std::time::Duration;

use ash::vk;
use common::renderer::{Renderer, Vulkan};
use common::{Outcome, millis};
use waypace::timing::{Present, Query, Stages, Target};
use waypace::vulkan::{Adapter, Device, Queue, Swapchain, SwapchainConfig};
use waypace::wayland::Surface;
use winit::event_loop::{ActiveEventLoop, EventLoop};
use winit::window::{Window, WindowId};

fn play(window: Window, vulkan: &Vulkan) -> Outcome {
    // SAFETY: the instance is of Vulkan 1.1, and outlives all that is made here.
    let adapter = unsafe { Adapter::new(&vulkan.entry, &vulkan.instance, vulkan.physical) }?;
    let extensions = adapter.device_extensions();
    let mut renderer = Renderer::new(vulkan, &extensions)?;
    let (handle, family) = (renderer.queue, renderer.family);

    let mut config = SwapchainConfig::new(800, 600);
    config.usage = vk::ImageUsageFlags::TRANSFER_DST;
    let surface = Surface::owning(window)?;
    // SAFETY: the device has those extensions, and outlives the swapchain.
    let mut swapchain = unsafe {
        let device = Device::new(&adapter, &renderer.device, &extensions, handle);
        Swapchain::new(&device, &surface, &config, None)?
    };
    let (timing, layout) = (swapchain.timing().clone(), swapchain.present_layout());

    let start = timing.now() + 100_000_000; // Times are in nanoseconds.
    for id in 1..=25 {
        let (no_semaphore, no_fence) = Default::default();
        // SAFETY: with neither of those, the image is ready when this returns.
        let index = unsafe { swapchain.acquire(Duration::MAX, no_semaphore, no_fence) }?;
        let image = swapchain.images()[index as usize];
        let drawn = renderer.clear(index, image, layout, [0.0, 0.0, id as f32 / 25.0, 1.0])?;

        let target = Target::at(start + id * 40_000_000);
        let present = Present::new().tag(id).target(target).stages(Stages::ALL);
        // SAFETY: the work that signals `drawn` is submitted, and leaves the image in `layout`.
        unsafe { swapchain.present(Queue { handle, family }, &[drawn], index, &present) }?;
    }

    timing.wait_for_results(Duration::MAX)?;
    timing.results(Query::new(), |frame| match frame.displayed() {
        Some(time) => println!("frame {} shown at {:.1} ms", frame.tag, millis(time, start)),
        None => println!("frame {} has no display time", frame.tag),
    })?;
    Ok(())
}

struct App(Vulkan);

impl winit::application::ApplicationHandler for App {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        let window = events.create_window(Window::default_attributes());
        play(window.expect("no window"), &self.0).expect("cannot present");
        events.exit();
    }

    fn window_event(&mut self, _: &ActiveEventLoop, _: WindowId, _: winit::event::WindowEvent) {}
}

fn main() -> Outcome {
    Ok(EventLoop::new()?.run_app(&mut App(Vulkan::new()?))?)
}
