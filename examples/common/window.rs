//! A winit window that a plain loop can poll.

use std::time::Duration;

use waypace::wayland::Surface;
use winit::application::ApplicationHandler;
use winit::dpi::LogicalSize;
use winit::error::OsError;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, EventLoop};
use winit::platform::pump_events::EventLoopExtPumpEvents;
use winit::window::{WindowAttributes, WindowId};

use super::Outcome;

/// Drop what presents to it first. The fields drop in their order.
pub struct Window {
    pub surface: Surface,
    pub winit: winit::window::Window,
    events: EventLoop<()>,
}

#[derive(Default)]
struct Handler {
    wanted: Option<WindowAttributes>,
    made: Option<Result<winit::window::Window, OsError>>,
    closed: bool,
}

impl ApplicationHandler for Handler {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        self.made = self.wanted.take().map(|new| events.create_window(new));
    }

    fn window_event(&mut self, _: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        self.closed |= event == WindowEvent::CloseRequested;
    }
}

impl Window {
    pub fn open(title: &str) -> Outcome<Self> {
        // Resizing winit's own decorations can crash Weston 16's pixman renderer.
        let wanted = WindowAttributes::default()
            .with_decorations(false)
            .with_title(title)
            .with_inner_size(LogicalSize::new(480, 270));
        let mut handler = Handler {
            wanted: Some(wanted),
            ..Handler::default()
        };
        let mut events = EventLoop::new()?;
        events.pump_app_events(Some(Duration::ZERO), &mut handler);
        let winit = handler.made.ok_or("the event loop did not start")??;
        // SAFETY: the surface is dropped before the window and its event loop.
        let surface = unsafe { Surface::new(&winit) }?;
        Ok(Self {
            surface,
            winit,
            events,
        })
    }

    /// Handles the events that have come, and tells whether the window is still wanted.
    pub fn poll(&mut self) -> bool {
        let mut handler = Handler::default();
        self.events
            .pump_app_events(Some(Duration::ZERO), &mut handler);
        !handler.closed
    }

    /// The size that frames should have now, in pixels.
    pub fn size(&self) -> (u32, u32) {
        self.winit.inner_size().into()
    }
}
