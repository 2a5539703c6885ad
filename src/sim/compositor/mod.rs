//! The Wayland compositor around the display model.
//!
//! The model decides when each commit is applied, latched and shown. This module speaks the
//! protocols: it checks requests, feeds commits to the model, and turns its events into the wire's.

mod dispatch;
mod display;
mod faults;
mod gestures;
mod history;
mod log;
mod places;
mod protocols;
mod rendering;
mod schedule;
mod script;
mod server;
mod surfaces;
mod updates;
mod wire;

use std::collections::HashMap;

use wayland_server::backend::{GlobalId, Handle, ObjectId};

#[cfg(feature = "scripted")]
pub use self::protocols::{colour, dmabuf};
pub use self::{
    faults::{Faults, Flaw},
    history::{Frame, History},
    log::{Answer, Arg, Commit, Logged, Pixels, Presented},
    schedule::Schedule,
    script::{COMMIT_FENCE, COMMIT_TIMING, FIFO, PRESENTATION, SUBCOMPOSITOR, Script, TEARING},
    server::Server,
    wire::{EventArg, Request},
};
use super::model;
use crate::sys::read_clock;

/// A cycle at 60 Hz.
pub const CYCLE: u64 = 16_666_667;

/// All that the compositor knows. Times are nanoseconds on the script's clock.
pub struct State {
    handle: Handle,
    /// Its outputs are those of the start. The display has them as they are now.
    pub script: Script,
    /// The time of the request or the pass of the loop in hand.
    pub now: u64,
    /// When it began to write the events that the last call caused.
    pub written: u64,
    pub log: log::Log,
    display: model::Display,
    surfaces: HashMap<ObjectId, surfaces::Surface>,
    pub objects: protocols::Objects,
    /// Whether each output is still there.
    plugged: Vec<bool>,
    schedule: Schedule,
    gestures: gestures::Gestures,
    history: Option<History>,
    pub outbox: faults::Outbox,
    dice: faults::Dice,
    /// It neither reads nor writes, like a stopped process.
    pub stopped: bool,
    pub requests_to_live: Option<usize>,
    /// The globals on offer, each with its place among those of its interface.
    globals: Vec<(&'static str, usize, GlobalId)>,
    clients: dispatch::Clients,
}

impl State {
    fn new(handle: Handle, script: Script, schedule: Schedule, history: Option<History>) -> Self {
        let now = read_clock(script.clock).unwrap_or_default();
        let mut display = model::Display::new(script.outputs[0].clone(), now);
        display.hidden = script.hidden;
        for output in &script.outputs[1..] {
            display.add_output(output.clone());
        }
        Self {
            globals: dispatch::create_globals(&handle, &script),
            handle,
            now,
            written: 0,
            log: log::Log::default(),
            display,
            surfaces: HashMap::new(),
            objects: protocols::Objects::default(),
            plugged: vec![true; script.outputs.len()],
            schedule,
            gestures: gestures::Gestures::default(),
            history,
            outbox: faults::Outbox::default(),
            dice: faults::Dice::new(script.faults.seed),
            stopped: false,
            requests_to_live: None,
            clients: dispatch::Clients::default(),
            script,
        }
    }

    pub fn read_clock(&self) -> u64 {
        read_clock(self.script.clock).unwrap_or_default()
    }

    pub fn send(&self, to: &ObjectId, event: &str, args: impl IntoIterator<Item = wire::EventArg>) {
        wire::send(&self.handle, to, event, args);
    }

    /// A stalled compositor sends nothing. It still reads, to know when each commit was made.
    fn is_stalled(&self) -> bool {
        self.now < self.display.stalled_until()
    }

    /// Does all that is due by now.
    fn advance(&mut self) {
        self.now = self.read_clock();
        if !self.stopped {
            self.run_schedule();
            self.look_at_rendering();
            self.run_display(self.now);
            self.run_outbox();
            self.ping_quiet_windows();
        }
    }

    /// When [`Self::advance`] next has work.
    fn next_due(&self) -> Option<u64> {
        if self.is_stalled() {
            return Some(self.display.stalled_until());
        }
        let rendering = self.waits_for_a_point().then_some(self.now + 1_000_000);
        let due = [
            self.display.next_event(),
            self.next_scheduled(),
            self.outbox.due(),
            self.history.as_ref().and_then(History::ping_due),
            rendering,
        ];
        due.into_iter().flatten().min()
    }
}
