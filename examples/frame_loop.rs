//! The frame loop in a program on winit and ash, with waypace's own swapchain.
//!
//! ```text
//! cargo run --example frame_loop -- --frames 120 --work-ms 20
//! ```
//!
//! With more work than a refresh cycle holds, it settles on a lower, steady rate.
//! `common/script.rs` has the other flags.

mod common;

use std::sync::Arc;
use std::time::Duration;

use ash::vk;
use common::script::{Script, small_window};
use common::{Outcome, gpu::Gpu, millis};
use waypace::frame_loop::{FrameLoop, Policy, Timestamp};
use waypace::vulkan::Swapchain;
use waypace::wayland::Surface;
use winit::application::ApplicationHandler;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop};
use winit::window::{Window, WindowId};

/// As in any Vulkan program, the swapchain must go before its device.
struct Game {
    swapchain: Swapchain,
    gpu: Gpu,
    surface: Surface,
    frames: FrameLoop,
    window: Arc<Window>,
}

impl Game {
    fn new(window: Arc<Window>) -> Outcome<Self> {
        let (gpu, surface) = (Gpu::new()?, Surface::owning(window.clone())?);
        Ok(Self {
            swapchain: gpu.swapchain(&surface, window.inner_size().into(), None)?,
            frames: FrameLoop::with_surface(&surface, Policy::SteadiestRate)?,
            gpu,
            surface,
            window,
        })
    }

    /// A Wayland window takes the size of its frames, so a swapchain never goes out of date
    /// by itself. winit gives the size in pixels, which covers a fractional scale too.
    fn fit_window(&mut self) -> Outcome {
        let (size, old) = (self.window.inner_size().into(), &self.swapchain);
        let extent = old.config().extent;
        if size != (extent.width, extent.height) || old.is_suboptimal() {
            self.swapchain = self.gpu.swapchain(&self.surface, size, Some(old))?;
            println!("resized to {}x{}", size.0, size.1);
        }
        Ok(())
    }

    fn draw(&mut self, script: &mut Script) -> Outcome {
        self.fit_window()?;
        let mut frame = self.frames.begin();
        // winit has just delivered the input. These two tell a capture about the frame.
        frame.mark_input(Timestamp::now());
        let update = self.frames.span("update");
        script.play(&self.window);
        // Move the world to when the frame will be seen. A minimised window is still
        // presented to, since only that tells when it is back, but it needs no detail.
        let glow = match frame.is_hidden() {
            true => 0.0,
            false => 0.5 + 0.5 * (3.0 * frame.elapsed().as_secs_f32()).sin(),
        };
        drop(update);

        let (swapchain, gpu) = (&mut self.swapchain, &mut self.gpu);
        // SAFETY: there is no semaphore and no fence, so the image is ready on return.
        let index =
            unsafe { swapchain.acquire(Duration::MAX, vk::Semaphore::null(), vk::Fence::null()) }?;
        let (image, colour) = (swapchain.images()[index as usize], [glow, 0.1, 0.0, 1.0]);
        let layout = swapchain.present_layout();
        let drawn = gpu.renderer.clear(index, image, layout, colour)?;
        self.frames.end_on(frame, swapchain, |swapchain, options| {
            // SAFETY: the semaphore's signal is submitted, and by then the image is in `layout`.
            unsafe { swapchain.present(gpu.queue, &[drawn], index, options) }
        })?;
        self.print_results();
        Ok(())
    }

    fn print_results(&self) {
        while let Some(result) = self.frames.next_result() {
            let (id, planned) = (result.id, result.planned.as_nanos());
            match result.displayed.map(|it| millis(it.as_nanos(), planned)) {
                Some(error) => println!("frame {id} shown {error:+.2} ms from its prediction"),
                None => println!("frame {id} has no display time: {:?}", result.outcome),
            }
        }
    }
}

struct App {
    game: Option<Game>,
    script: Script,
}

impl ApplicationHandler for App {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        let window = events.create_window(small_window("waypace: frame loop"));
        self.game = Some(Game::new(window.expect("no window").into()).expect("cannot present"));
    }

    /// winit has delivered its input by now. It sends a hidden window no `RedrawRequested`.
    fn about_to_wait(&mut self, events: &ActiveEventLoop) {
        let Some(game) = &mut self.game else { return };
        if self.script.is_over() {
            events.exit();
        } else if game.frames.next_start() <= Timestamp::now() {
            game.draw(&mut self.script).expect("cannot draw");
        }
        events.set_control_flow(ControlFlow::WaitUntil(game.frames.next_start().into()));
    }

    fn window_event(&mut self, events: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        if event == WindowEvent::CloseRequested {
            events.exit();
        }
    }

    fn exiting(&mut self, _: &ActiveEventLoop) {
        if let Some(game) = &self.game {
            game.frames.wait_for_results();
            game.print_results();
            let stats = game.frames.stats();
            let (rate, missed, frames) = (stats.rate, stats.missed, stats.frames);
            println!("{rate:.1} frames a second, {missed} of the last {frames} missed");
            if let Some(latency) = stats.latency {
                println!("from start to display: {latency:.1?}");
            }
        }
    }
}

fn main() -> Outcome {
    let (game, script) = (None, Script::from_flags()?);
    Ok(EventLoop::new()?.run_app(&mut App { game, script })?)
}
