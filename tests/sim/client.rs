//! A bare client, which uses nothing of waypace and notes the events that it gets.

use std::fmt::Debug;

use wayland_client::{Connection, Dispatch, EventQueue, Proxy, QueueHandle};
use wayland_protocols::wp::fifo::v1::client::wp_fifo_v1::WpFifoV1;
use waypace::sim::{Frame, Simulator};

use crate::protocols::fifo;
use crate::support::wait::wait_for;
use crate::support::window::{Window, connect_over};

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

impl Client {
    pub fn on(display: &Simulator) -> Self {
        let window = Window::on(connect_over(display.connect().unwrap()));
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
