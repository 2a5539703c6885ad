//! A hand-made client whose fences are pipes, and what it can be connected to.

use std::fs::File;
use std::io::{PipeWriter, Write, pipe};
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::time::Duration;

use rustix::event::PollFlags;
use wayland_client::EventQueue;
use wayland_client::protocol::wl_shm::Format;
use wayland_protocols::wp::presentation_time::client::wp_presentation::WpPresentation;

pub use self::generated::waypace_commit_fence_v1::WaypaceCommitFenceV1;
use crate::client::Events;
use crate::support::pool::filled_file;
use crate::support::proxy::Proxy;
use crate::support::scripted::{COMMIT_FENCE, Compositor, Script};
use crate::support::wait::{polls, wait_until};
use crate::support::window::{Window, connect_to};

mod generated {
    use wayland_client::protocol::__interfaces::*;
    use wayland_client::{self, protocol::*};
    wayland_scanner::generate_interfaces!("protocols/waypace-commit-fence-v1.xml");
    wayland_scanner::generate_client_code!("protocols/waypace-commit-fence-v1.xml");
}

const HALF_DRAWN: u32 = 0xbad;

/// What reads the fences.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reader {
    Simulator,
    /// Over a compositor that lacks the protocol.
    Proxy,
    /// One over another, over a compositor that has it.
    Proxies,
}

pub const READERS: [Reader; 3] = [Reader::Simulator, Reader::Proxy, Reader::Proxies];

pub struct Desktop {
    pub socket: PathBuf,
    /// The one that clients connect to is the last.
    pub proxies: Vec<Proxy>,
    pub compositor: Compositor,
}

impl Desktop {
    pub fn with(reader: Reader) -> Self {
        let (mut script, depth) = match reader {
            Reader::Simulator => (Script::manual().version(COMMIT_FENCE, 1), 0),
            Reader::Proxy => (Script::manual(), 1),
            Reader::Proxies => (Script::manual().version(COMMIT_FENCE, 1), 2),
        };
        (script.keeps_pixels, script.desktop) = (true, true);
        let compositor = script.start();
        let (mut socket, mut proxies) = (compositor.socket(), Vec::new());
        for _ in 0..depth {
            let proxy = Proxy::start(&socket, None);
            assert!(!proxy.said().contains(COMMIT_FENCE), "{}", proxy.said());
            socket.clone_from(&proxy.socket);
            proxies.push(proxy);
        }
        Self {
            socket,
            proxies,
            compositor,
        }
    }

    /// A client whose window shows this colour.
    pub fn painter(&self, colour: u32) -> Painter {
        let connection = connect_to(&self.socket);
        // The compositor's log tells surfaces by their ids, so each colour uses up others first.
        let unread = connection.new_event_queue::<Events>();
        for _ in 0..colour {
            connection.display().get_registry(&unread.handle(), ());
        }
        let mut painter = Painter::on(Window::on(connection));
        painter.draw(colour);
        painter.window.roundtrip();
        painter.surface = self.compositor.frames().last().unwrap().surface;
        self.await_colour(&painter, colour);
        painter
    }

    /// Refreshes the display, and reads the window.
    pub fn colour(&self, painter: &Painter) -> u32 {
        self.compositor.refresh();
        let colour = self.compositor.pixels(painter.surface).unwrap().at(0, 0);
        assert_ne!(colour, HALF_DRAWN);
        colour
    }

    pub fn await_colour(&self, painter: &Painter, colour: u32) {
        wait_until("a colour", || self.colour(painter) == colour);
    }

    /// The colour that each buffer had when the compositor took it for complete.
    pub fn colours(&self) -> Vec<u32> {
        let frames = self.compositor.frames().into_iter();
        Vec::from_iter(frames.filter_map(|frame| Some(frame.pixels?.at(0, 0))))
    }
}

pub struct Painter {
    pub window: Window,
    /// The id by which the compositor knows its surface.
    surface: u32,
    pub fences: WaypaceCommitFenceV1,
    presentation: WpPresentation,
}

/// A committed buffer that is still being drawn.
pub struct Unfinished {
    pixels: File,
    pub fence: PipeWriter,
    /// It gets the events of the buffer and of its feedback.
    pub queue: EventQueue<Events>,
}

impl Painter {
    pub fn on(window: Window) -> Self {
        Self {
            surface: window.id(),
            fences: window.bind(),
            presentation: window.bind(),
            window,
        }
    }

    pub fn draw(&self, colour: u32) {
        self.window.draw(4, colour);
        self.window.connection.flush().unwrap();
    }

    pub fn begin(&self) -> Unfinished {
        let (window, surface) = (&self.window, &self.window.surface);
        let (pixels, queue) = (
            filled_file(16, HALF_DRAWN),
            window.connection.new_event_queue(),
        );
        let pool = window.pool(&pixels, 64);
        let buffer = pool.create_buffer(0, 4, 4, 16, Format::Xrgb8888, &queue.handle(), ());
        pool.destroy();
        let (readable, fence) = pipe().unwrap();
        surface.attach(Some(&buffer), 0, 0);
        surface.damage(0, 0, 4, 4);
        self.presentation.feedback(surface, &queue.handle(), ());
        self.fences.set_fence(surface, readable.as_fd());
        surface.commit();
        window.connection.flush().unwrap();
        Unfinished {
            pixels,
            fence,
            queue,
        }
    }
}

impl Unfinished {
    /// Whether every copy of the fence's other end has been closed.
    pub fn is_unwatched(&self) -> bool {
        polls(&self.fence, PollFlags::empty(), Duration::ZERO)
    }

    pub fn finish(mut self, colour: u32) {
        self.pixels.write_all_at(&colour.to_le_bytes(), 0).unwrap();
        self.fence.write_all(&[1]).unwrap();
    }
}
