//! A program on `ExternalPresenter` and its `Timing` alone, as the first release taught them.
//!
//! It gives each frame a target, and prints when the frame was shown.

#[path = "../../examples/wgpu/renderer.rs"]
mod renderer;

use std::sync::Arc;
use std::time::Duration;

use renderer::Renderer;
use waypace::timing::{FrameTiming, Present, Query, Stages, Target};
use waypace::wayland::{ExternalConfig, ExternalPresenter, Surface};
use winit::application::ApplicationHandler;
use winit::dpi::LogicalSize;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, EventLoop};
use winit::window::{Window, WindowId};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

const FRAMES: u64 = 50;
/// Twenty-five frames a second, in nanoseconds.
const INTERVAL: u64 = 40_000_000;

/// The fields drop in their order, so the window goes last.
struct Player {
    presenter: ExternalPresenter,
    surface: Surface,
    renderer: Renderer,
    /// The number and the target of the last frame.
    frame: u64,
    due: u64,
    window: Arc<Window>,
}

impl Player {
    fn new(window: Arc<Window>) -> Outcome<Self> {
        let renderer = Renderer::new(&window)?;
        // SAFETY: the surface and the presenter are dropped before the window and its event loop.
        let surface = unsafe { Surface::new(&*window) }?;
        Ok(Self {
            presenter: presenter_for(&surface, &renderer, None)?,
            surface,
            renderer,
            frame: 0,
            due: 0,
            window,
        })
    }

    /// A new size means a new swapchain in wgpu, and each swapchain has a presenter.
    fn resize(&mut self) -> Outcome {
        self.print_the_rest()?;
        self.renderer.configure(&self.window);
        self.presenter = presenter_for(&self.surface, &self.renderer, Some(&self.presenter))?;
        Ok(())
    }

    fn show_next(&mut self) -> Outcome {
        let Some(texture) = self.renderer.acquire(&self.window)? else {
            return Ok(());
        };
        self.frame += 1;
        // After a stall the schedule starts afresh, and does not rush to catch up.
        self.due = self.presenter.timing().now().max(self.due + INTERVAL);
        let blue = self.frame as f64 / FRAMES as f64;
        self.renderer.clear(&texture, blue);

        let present = Present::new()
            .tag(self.frame)
            .target(Target::at(self.due))
            .stages(Stages::DISPLAY);
        self.presenter.present(&present, || {
            self.renderer.queue.present(texture);
            true
        })?;
        self.presenter.timing().results(Query::new(), print)?;
        Ok(())
    }

    /// Prints the results that are still to come. Each does, even from a hidden window.
    fn print_the_rest(&self) -> Outcome {
        let timing = self.presenter.timing();
        timing.wait_for_results(Duration::MAX)?;
        timing.results(Query::new(), print)?;
        Ok(())
    }
}

fn presenter_for(
    surface: &Surface,
    renderer: &Renderer,
    old: Option<&ExternalPresenter>,
) -> waypace::Result<ExternalPresenter> {
    // Its mode must be wgpu's. The default is FIFO.
    let config = ExternalConfig::new(renderer.config.width, renderer.config.height);
    let presenter = ExternalPresenter::new(surface, &config, old)?;
    // A hidden window's results may take a second to come.
    presenter.timing().set_queue_size(256)?;
    Ok(presenter)
}

fn print(frame: FrameTiming) {
    match frame.displayed().zip(frame.target) {
        Some((shown, target)) => {
            let error = shown.wrapping_sub(target.nanos()) as i64 as f64 / 1e6;
            println!("frame {} shown {error:.2} ms after its target", frame.tag);
        }
        None => println!("frame {} has no display time", frame.tag),
    }
}

#[derive(Default)]
struct App(Option<Player>);

impl ApplicationHandler for App {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        let attributes = Window::default_attributes()
            .with_title("waypace: wgpu")
            .with_decorations(false)
            .with_inner_size(LogicalSize::new(480, 270));
        let window = events.create_window(attributes).expect("no window");
        self.0 = Some(Player::new(window.into()).expect("cannot present"));
    }

    fn window_event(&mut self, events: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        let Some(player) = &mut self.0 else { return };
        match event {
            WindowEvent::Resized(_) => player.resize().expect("cannot resize"),
            WindowEvent::RedrawRequested if player.frame < FRAMES => {
                player.show_next().expect("cannot present");
                player.window.request_redraw();
            }
            WindowEvent::RedrawRequested | WindowEvent::CloseRequested => events.exit(),
            _ => {}
        }
    }

    /// The player must go while the event loop still has its connection.
    fn exiting(&mut self, _: &ActiveEventLoop) {
        if let Some(player) = self.0.take() {
            player.print_the_rest().expect("no results");
        }
    }
}

fn main() -> Outcome {
    Ok(EventLoop::new()?.run_app(&mut App::default())?)
}
