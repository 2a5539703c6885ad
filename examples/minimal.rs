//! Fades a window in over one second, and prints when each frame was shown.

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use waypace::frame_loop::{FrameLoop, Policy};
use waypace::wayland::{Presenter, PresenterConfig};
use winit::application::ApplicationHandler;
use winit::event::{StartCause, WindowEvent};
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop};
use winit::window::{Window, WindowId};

struct Fade {
    frames: FrameLoop,
    presenter: Presenter,
}

impl Fade {
    fn new(window: Window) -> Result<Self, Box<dyn Error>> {
        // The loop keeps the window, so nothing is unsafe and things drop in any order.
        let frames = FrameLoop::new(Arc::new(window), Policy::SteadiestRate)?;
        let surface = frames.surface().ok_or("a Presenter needs Wayland")?;
        let presenter = Presenter::new(surface, &PresenterConfig::new(480, 270), None)?;
        Ok(Self { frames, presenter })
    }

    /// Shows a frame, and says whether the fade is over.
    fn draw(&mut self) -> waypace::Result<bool> {
        let frame = self.frames.begin();
        // Animate to when the frame will be seen, and not to the time now.
        let level = frame.elapsed().as_secs_f32().min(1.0);
        let buffer = self.presenter.acquire(Duration::MAX)?;
        self.presenter.pixels(buffer)?.fill((level * 255.0) as u32);
        self.frames
            .end_on(frame, &mut self.presenter, |presenter, options| {
                presenter.present(buffer, options)
            })?;

        // Results come a few frames later. The times are the compositor's own.
        while let Some(result) = self.frames.next_result() {
            match result.displayed.map(|time| time - result.start) {
                Some(latency) => println!("frame {} shown after {latency:.1?}", result.id),
                None => println!("frame {} has no display time", result.id),
            }
        }
        Ok(level == 1.0)
    }
}

struct App(Option<Fade>);

impl ApplicationHandler for App {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        let window = events.create_window(Window::default_attributes());
        self.0 = Some(Fade::new(window.expect("no window")).expect("cannot present"));
    }

    /// The event loop goes on reading input until the next frame should begin.
    fn about_to_wait(&mut self, events: &ActiveEventLoop) {
        if let Some(fade) = &self.0 {
            events.set_control_flow(ControlFlow::WaitUntil(fade.frames.next_start().into()));
        }
    }

    fn new_events(&mut self, events: &ActiveEventLoop, cause: StartCause) {
        if let (Some(fade), StartCause::ResumeTimeReached { .. }) = (&mut self.0, cause)
            && fade.draw().expect("cannot present")
        {
            events.exit();
        }
    }

    fn window_event(&mut self, events: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        if event == WindowEvent::CloseRequested {
            events.exit();
        }
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    Ok(EventLoop::new()?.run_app(&mut App(None))?)
}
