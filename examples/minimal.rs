//! Fades a window in at 25 frames a second, and prints when each frame was shown.

use std::time::Duration;

use waypace::timing::{Present, Query, Stages, Target};
use waypace::wayland::{Presenter, PresenterConfig, Surface};
use winit::event_loop::{ActiveEventLoop, EventLoop};
use winit::window::{Window, WindowId};

fn play(window: &Window) -> waypace::Result<()> {
    // SAFETY: the window and its event loop outlive the surface and the presenter.
    let surface = unsafe { Surface::new(window) }?;
    let mut presenter = Presenter::new(&surface, &PresenterConfig::new(800, 600), None)?;
    let timing = presenter.timing().clone();
    timing.set_queue_size(25)?;

    let start = timing.now() + 100_000_000;
    for id in 1..=25 {
        let buffer = presenter.acquire(Duration::MAX)?;
        presenter.pixels(buffer)?.fill(id as u32 * 0x00_06_0a);
        let target = Target::at(start + id * 40_000_000);
        let present = Present::new().tag(id).target(target);
        presenter.present(buffer, &present.stages(Stages::DISPLAY))?;
    }

    timing.wait_for_results(Duration::MAX)?;
    timing.results(Query::new(), |frame| {
        let shown = frame.displayed().map(|time| (time - start) as f64 / 1e6);
        match shown {
            Some(time) => println!("frame {} shown at {time:.1} ms", frame.tag),
            None => println!("frame {} has no display time", frame.tag),
        }
    })?;
    Ok(())
}

struct App;

impl winit::application::ApplicationHandler for App {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        let window = events.create_window(Window::default_attributes());
        play(&window.expect("no window")).expect("cannot present");
        events.exit();
    }

    fn window_event(&mut self, _: &ActiveEventLoop, _: WindowId, _: winit::event::WindowEvent) {}
}

fn main() -> Result<(), winit::error::EventLoopError> {
    EventLoop::new()?.run_app(&mut App)
}
