//! A bare client, which uses nothing of waypace and notes the events that it gets.

use std::fmt::Debug;

use wayland_client::{Connection, Dispatch, EventQueue, Proxy, QueueHandle};
use wayland_protocols::wp::fifo::v1::client::wp_fifo_v1::WpFifoV1;
use wayland_protocols::xdg::shell::client::xdg_surface::XdgSurface;
use wayland_protocols::xdg::shell::client::xdg_toplevel::XdgToplevel;
use wayland_protocols::xdg::shell::client::xdg_wm_base::XdgWmBase;
use waypace::sim::{Frame, Simulator};

use crate::protocols::fifo;
use crate::support::wait::wait_for;
use crate::support::window::{Ignored, Role, Window, connect_over};

/// Each event, as `Debug` prints it.
#[derive(Default)]
pub struct Events(pub Vec<String>);

impl<I: Proxy<Event: Debug>> Dispatch<I, ()> for Events {
    fn event(all: &mut Self, _: &I, it: I::Event, _: &(), _: &Connection, _: &QueueHandle<Self>) {
        all.0.push(format!("{it:?}"));
    }
}

pub struct Client {
    pub window: Window,
    /// The queue of the objects whose events are noted.
    pub noted: QueueHandle<Events>,
    queue: EventQueue<Events>,
    fifo: Option<WpFifoV1>,
}

pub struct Shell {
    pub base: XdgWmBase,
    pub surface: XdgSurface,
    pub toplevel: XdgToplevel,
}

/// The number in the first field of this name.
pub fn number(events: &str, field: &str) -> f64 {
    let (_, rest) = events.split_once(&format!(" {field}: ")).expect(events);
    rest.split([',', ' ']).next().unwrap().parse().unwrap()
}

impl Client {
    pub fn on(display: &Simulator) -> Self {
        Self::with_role(display, Role::Toplevel)
    }

    /// A toplevel of the newest version whose events are noted, and those of its first configure.
    pub fn with_shell(display: &Simulator) -> (Self, Shell, String) {
        let mut client = Self::with_role(display, Role::None);
        let (window, noted) = (&client.window, &client.noted);
        let base = (window
            .globals
            .bind::<XdgWmBase, _, _>(&window.queue.handle(), 6..=6, Ignored))
        .unwrap();
        let surface = base.get_xdg_surface(&window.surface, noted, ());
        let toplevel = surface.get_toplevel(noted, ());
        window.surface.commit();
        let greeting = client.events();
        surface.ack_configure(number(&greeting, "serial") as u32);
        (
            client,
            Shell {
                base,
                surface,
                toplevel,
            },
            greeting,
        )
    }

    fn with_role(display: &Simulator, role: Role) -> Self {
        let window = Window::with_role(connect_over(display.connect().unwrap()), role);
        let queue = window.connection.new_event_queue();
        Self {
            noted: queue.handle(),
            queue,
            window,
            fifo: None,
        }
    }

    /// Binds a global, and notes its events.
    pub fn bind<I: Proxy<Event: Debug> + 'static>(&self) -> I {
        let versions = 1..=I::interface().version;
        self.window.globals.bind(&self.noted, versions, ()).unwrap()
    }

    /// The events since the last call, a line each.
    pub fn events(&mut self) -> String {
        let mut events = Events::default();
        self.window.roundtrip();
        self.queue.dispatch_pending(&mut events).unwrap();
        events.0.join("\n")
    }

    pub fn draw(&self, colour: u32) {
        self.window.draw(4, colour);
        self.window.connection.flush().unwrap();
    }

    /// Sends these frames at once, each behind the barrier of the one before.
    pub fn queue(&mut self, colours: impl Iterator<Item = u32>) {
        let window = &self.window;
        let fifo = self
            .fifo
            .get_or_insert_with(|| fifo(window, &window.surface));
        for colour in colours {
            fifo.set_barrier();
            fifo.wait_barrier();
            self.window.draw(4, colour);
        }
        self.window.connection.flush().unwrap();
    }
}

/// Waits until the display has shown or replaced this many frames.
pub fn frames(display: &Simulator, count: usize) -> Vec<Frame> {
    let enough = || Some(display.frames()).filter(|frames| frames.len() >= count);
    wait_for("frames", enough)
}

pub fn times(frames: &[Frame]) -> Vec<u64> {
    frames.iter().filter_map(|frame| frame.displayed).collect()
}
