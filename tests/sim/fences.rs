//! `waypace_commit_fence_v1`, under a hand-made client whose fences are pipes.

use std::fs::File;
use std::io::{PipeWriter, Write, pipe};
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use wayland_client::protocol::wl_shm::Format;
use wayland_client::{EventQueue, Proxy as _};
use wayland_protocols::wp::presentation_time::client::wp_presentation::WpPresentation;
use waypace::profile::{Capture, Recorder};
use waypace::sim::Config;

use self::generated::waypace_commit_fence_v1::WaypaceCommitFenceV1;
use crate::client::{Events, frames};
use crate::support::pool::filled_file;
use crate::support::scripted::{COMMIT_FENCE, Compositor, Script};
use crate::support::wait::{for_each, now, wait_until};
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
enum Reader {
    Simulator,
}

const READERS: [Reader; 1] = [Reader::Simulator];

struct Desktop {
    socket: PathBuf,
    compositor: Compositor,
}

impl Desktop {
    fn with(_: Reader) -> Self {
        let mut script = Script::manual();
        script.keeps_pixels = true;
        let compositor = script.start();
        let socket = compositor.socket();
        Self { socket, compositor }
    }

    /// A client whose window shows this colour.
    fn painter(&self, colour: u32) -> Painter {
        let mut painter = Painter::on(Window::on(connect_to(&self.socket)));
        painter.draw(colour);
        painter.window.roundtrip();
        painter.surface = self.compositor.frames().last().unwrap().surface;
        self.await_colour(&painter, colour);
        painter
    }

    /// Refreshes the display, and reads the window.
    fn colour(&self, painter: &Painter) -> u32 {
        self.compositor.refresh();
        let colour = self.compositor.pixels(painter.surface).unwrap().at(0, 0);
        assert_ne!(colour, HALF_DRAWN);
        colour
    }

    fn await_colour(&self, painter: &Painter, colour: u32) {
        wait_until("a colour", || self.colour(painter) == colour);
    }

    /// The colour that each buffer had when the compositor took it for complete.
    fn colours(&self) -> Vec<u32> {
        let frames = self.compositor.frames().into_iter();
        Vec::from_iter(frames.filter_map(|frame| Some(frame.pixels?.at(0, 0))))
    }
}

struct Painter {
    window: Window,
    /// The id by which the compositor knows its surface.
    surface: u32,
    fences: WaypaceCommitFenceV1,
    presentation: WpPresentation,
}

/// A committed buffer that is still being drawn.
struct Unfinished {
    pixels: File,
    fence: PipeWriter,
    /// It gets the events of the buffer and of its feedback.
    queue: EventQueue<Events>,
}

impl Painter {
    fn on(window: Window) -> Self {
        Self {
            surface: window.id(),
            fences: window.bind(),
            presentation: window.bind(),
            window,
        }
    }

    fn draw(&self, colour: u32) {
        let window = &self.window;
        window.surface.attach(Some(&window.buffer(4, colour)), 0, 0);
        window.surface.commit();
        window.connection.flush().unwrap();
    }

    fn begin(&self) -> Unfinished {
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
    fn finish(mut self, colour: u32) {
        self.pixels.write_all_at(&colour.to_le_bytes(), 0).unwrap();
        self.fence.write_all(&[1]).unwrap();
    }
}

#[test]
fn no_frame_is_shown_before_its_fence_or_out_of_order() {
    for_each(READERS, |reader| {
        let desktop = Desktop::with(reader);
        let mut painter = desktop.painter(1);
        let [second, third] = [painter.begin(), painter.begin()];
        painter.draw(4);
        let fifth = painter.begin();
        third.finish(3);
        for _ in 0..20 {
            assert_eq!(desktop.colour(&painter), 1);
        }
        second.finish(2);
        desktop.await_colour(&painter, 4);
        fifth.finish(5);
        desktop.await_colour(&painter, 5);
        painter.window.roundtrip();
        assert_eq!(desktop.colours(), [1, 2, 3, 4, 5]);
    });
}

#[test]
fn a_buffer_whose_fence_hangs_up_is_released_and_discarded_and_never_shown() {
    for_each(READERS, |reader| {
        let desktop = Desktop::with(reader);
        let mut painter = desktop.painter(1);
        let Unfinished {
            fence, mut queue, ..
        } = painter.begin();
        let next = painter.begin();
        drop(fence);
        let mut events = Events::default();
        wait_until("the buffer and the feedback", || {
            painter.window.pump();
            queue.dispatch_pending(&mut events).unwrap();
            events.0.len() == 2
        });
        assert_eq!(desktop.colour(&painter), 1);
        next.finish(2);
        desktop.await_colour(&painter, 2);
        painter.window.roundtrip();
        queue.dispatch_pending(&mut events).unwrap();
        assert_eq!(events.0, ["Discarded", "Release"]);
        assert_eq!(desktop.colours(), [1, 2]);
    });
}

#[test]
fn a_second_fence_replaces_the_first_and_outlives_its_global() {
    for_each(READERS, |reader| {
        let desktop = Desktop::with(reader);
        let painter = desktop.painter(1);
        let [(first, _never), (second, mut fence)] = [pipe().unwrap(), pipe().unwrap()];
        let other: WaypaceCommitFenceV1 = painter.window.bind();
        other.set_fence(&painter.window.surface, first.as_fd());
        other.set_fence(&painter.window.surface, second.as_fd());
        other.destroy();
        assert!(!other.is_alive());
        painter.draw(2);
        assert_eq!(desktop.colour(&painter), 1);
        fence.write_all(&[1]).unwrap();
        desktop.await_colour(&painter, 2);
    });
}

#[test]
fn the_simulator_can_do_without_the_protocol() {
    let compositor = Script::manual().without(COMMIT_FENCE).start();
    assert!(!Window::on(compositor.connect()).offers(COMMIT_FENCE));
}

#[test]
fn the_simulators_capture_ends_rendering_at_the_fence() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let config = Config::new().record(Recorder::create(file.path()).unwrap());
    let display = config.start().unwrap();
    let mut painter = Painter::on(Window::on(connect_to(display.socket())));
    let [first, failed, last] = [painter.begin(), painter.begin(), painter.begin()];
    drop(failed);
    painter.window.roundtrip();
    let signalled = now() as i64;
    first.finish(1);
    // Nothing but the fence wakes the simulator.
    frames(&display, 2);
    last.finish(3);
    let pixels = Vec::from_iter(frames(&display, 3).iter().map(|frame| frame.pixel));
    assert_eq!(pixels, [Some(0xff00_0001), None, Some(0xff00_0003)]);
    drop((painter, display));
    let capture = Capture::open(file.path()).unwrap();
    let records = Vec::from_iter(capture.busiest_window().unwrap().frames());
    assert!(records[0].present_start < signalled && Some(signalled) < records[0].rendered);
    assert!(records[0].rendered < records[0].displayed);
    assert_eq!((records[1].rendered, records[1].displayed), (None, None));
}
