//! When the event thread reads, and how callers hand work to it.
//!
//! A reader that sleeps without a read guard misses events that the application
//! reads first. One that sleeps with a guard stalls an application that reads
//! without polling. So a guard is held only while a caller is blocked on us: the
//! caller makes it and leaves it here, which saves waking the thread to do so.
//! At other times a tick picks up what the application has read.

use std::sync::PoisonError;

use super::sync::{Mutex, MutexGuard};
use crate::timing::Demand;

/// What the duty needs of the connection.
pub trait Wire {
    /// Cancels the read when dropped.
    type Guard;

    /// Dispatches until our queue is empty, and announces a read. It gives
    /// `None` once the connection has ended.
    fn prepare(&self) -> Option<Self::Guard>;
    /// Reads and dispatches. It blocks while any other guard is held.
    fn read(&self, guard: Self::Guard);
    /// Makes the thread wake, once, when the socket is readable.
    fn arm(&self);
    /// Wakes the thread now.
    fn wake(&self);
}

/// How long the thread may sleep.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tick {
    Never,
    /// Often enough for deadlines.
    Slow,
    /// Often enough for the pulse.
    Fast,
    /// Briefly, and deaf to the socket, so that a fast loop's events are read in batches.
    Rest,
}

pub struct Duty<G> {
    state: Mutex<State<G>>,
}

struct State<G> {
    /// How many parties are at each level of demand.
    demands: [usize; 4],
    waiters: usize,
    guard: Option<G>,
    /// The thread is inside a read, which a guard left here would block for good.
    reading: bool,
    /// One read is wanted, though nobody waits for it.
    wanted: bool,
    armed: bool,
    tick: Tick,
    stopped: bool,
}

impl<G> State<G> {
    fn demands(&self, least: Demand) -> bool {
        self.demands[least as usize..]
            .iter()
            .any(|&count| count > 0)
    }

    fn arm(&mut self, wire: &impl Wire) {
        if !self.stopped && !std::mem::replace(&mut self.armed, true) {
            wire.arm();
        }
    }

    fn needed_tick(&self) -> Tick {
        match () {
            () if self.demands(Demand::Pulse) => Tick::Fast,
            () if self.demands(Demand::Lazy) => Tick::Slow,
            () => Tick::Never,
        }
    }
}

impl<G> Duty<G> {
    pub fn new() -> Self {
        let state = State {
            demands: [0; 4],
            waiters: 0,
            guard: None,
            reading: false,
            wanted: false,
            armed: false,
            tick: Tick::Never,
            stopped: false,
        };
        Self {
            state: Mutex::new(state),
        }
    }

    fn lock(&self) -> MutexGuard<'_, State<G>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// One party's demand has changed.
    pub fn demand(&self, wire: &impl Wire, old: Demand, new: Demand) {
        let mut state = self.lock();
        state.demands[old as usize] -= usize::from(old != Demand::None);
        state.demands[new as usize] += usize::from(new != Demand::None);
        if new > old && new >= Demand::Prompt && state.tick != Tick::Rest {
            state.arm(wire);
        }
        if state.needed_tick() > state.tick {
            state.tick = state.needed_tick();
            wire.wake();
        }
    }

    /// Asks for one read, as soon as there is something to read.
    pub fn request(&self, wire: &impl Wire) {
        let mut state = self.lock();
        state.wanted = true;
        state.arm(wire);
    }

    /// Takes back a [`request`](Self::request), unless there is something to read for it.
    pub fn withdraw(&self, readable: impl FnOnce() -> bool) {
        let mut state = self.lock();
        state.wanted = state.wanted && readable();
    }

    /// A caller is about to block. Until it [`leave`](Self::leave)s, every
    /// event is dispatched as it comes.
    pub fn attend(&self, wire: &impl Wire<Guard = G>) {
        let guard = wire.prepare();
        let mut state = self.lock();
        state.waiters += 1;
        if !state.reading && !state.stopped {
            state.guard = state.guard.take().or(guard);
            state.arm(wire);
        }
    }

    pub fn leave(&self) {
        let mut state = self.lock();
        state.waiters -= 1;
        if state.waiters == 0 {
            state.guard = None;
        }
    }

    /// Ends the thread's work for good.
    pub fn stop(&self, wire: &impl Wire) {
        let mut state = self.lock();
        (state.stopped, state.guard) = (true, None);
        wire.wake();
    }

    pub fn is_stopped(&self) -> bool {
        self.lock().stopped
    }

    /// The socket has woken the thread. Returns whether the read is put off
    /// until its next tick, as it is when nobody has asked for it.
    ///
    /// The compositor may be answering the last requests of an application that
    /// is disconnecting at this moment, and so freeing what a read uses.
    pub fn puts_off(&self) -> bool {
        let mut state = self.lock();
        let asked = state.waiters > 0 || state.wanted || state.demands(Demand::Pulse);
        state.armed &= asked;
        !asked
    }

    /// The thread's turn after it woke. Returns whether it read.
    pub fn serve(&self, wire: &impl Wire<Guard = G>, socket_fired: bool) -> bool {
        let mut state = self.lock();
        state.armed &= !socket_fired;
        let wanted = socket_fired && std::mem::take(&mut state.wanted);
        if state.stopped || !(wanted || state.waiters > 0 || state.demands(Demand::Lazy)) {
            return false;
        }
        state.reading = true;
        let guard = state.guard.take();
        drop(state);
        if let Some(guard) = guard.or_else(|| wire.prepare()) {
            wire.read(guard);
        }

        let mut state = self.lock();
        if state.waiters > 0 && !state.stopped {
            drop(state);
            let guard = wire.prepare();
            state = self.lock();
            state.guard = guard.filter(|_| state.waiters > 0 && !state.stopped);
        }
        state.reading = false;
        true
    }

    /// How the thread is to sleep, given the `least` tick that it needs itself.
    pub fn retire(&self, wire: &impl Wire, least: Tick) -> Tick {
        let mut state = self.lock();
        let prompt = state.demands(Demand::Prompt);
        // A rest only delays a wake-up for the socket, so it needs one to delay.
        let least = if least == Tick::Rest && !prompt {
            Tick::Slow
        } else {
            least
        };
        state.tick = state.needed_tick().max(least);
        if state.waiters > 0 || state.wanted || (prompt && state.tick != Tick::Rest) {
            state.arm(wire);
        }
        state.tick
    }
}
