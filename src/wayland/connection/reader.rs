//! Sharing the application's socket: who reads it, and when.
//!
//! libwayland lets several threads read one socket. Each first takes a *read
//! guard*, and a read sleeps until every other guard has been used or given up.
//! It gives no notice when the application disconnects and frees the display.
//! So there are six rules:
//!
//! 1. The event thread touches the display only under a *permit*, which a call in
//!    progress or a library `Surface` gives. Whoever ends the last permit waits for
//!    the thread to let go. See [`Reader::end_permit`].
//! 2. Only that thread reads, so no call can hang behind the application's guard.
//!    It reads only when there is data, which wakes the application's own reader
//!    too. See [`Reader::run_pass`].
//! 3. While a call is blocked, the thread watches the socket, and we hold a guard
//!    so that no event can pass unseen. A guard that was held for longer would stall
//!    a program that reads without polling, as vkcube does. See [`Reader::begin_waiting`].
//! 4. Any other call uses what the application has read for us, and asks for one
//!    read if it needs newer events. Toolkits read once a frame, so they pay for no
//!    wake-up. See [`Reader::ask`].
//! 5. Under a `Surface`'s permit, the thread also looks between calls while a frame is
//!    unanswered, so that records and deadlines go on. See [`Reader::plan_sleep`].
//! 6. After our last read, we make the socket readable again. An application that
//!    polls without a guard may have lost its wake-up to us. See [`Reader::take_owed_wake_up`].

use std::time::Duration;

use super::monitor::{Monitor, Poll};

/// One pass reads no more often than this, so that a flood of events cannot hold a caller.
const MAX_READS: usize = 64;
/// How often a caller that waits for the thread asks whether it is stuck.
const STUCK_CHECK: Duration = Duration::from_millis(5);
/// After this many such checks the thread is given up on, so that no call hangs.
const MAX_CHECKS: usize = 1000;

/// What the reader needs of the connection.
pub trait Wire {
    /// It is given up when dropped.
    type Guard;

    /// Dispatches until our queue is empty, and takes a read guard. It gives
    /// `None` once the connection has ended.
    fn prepare(&self) -> Option<Self::Guard>;
    /// Whether the socket has data, or has been closed by the compositor.
    fn is_readable(&self) -> bool;
    /// Reads. It sleeps while any other guard is held.
    fn read(&self, guard: Self::Guard);
    /// Runs the handlers of what has been read.
    fn dispatch(&self);
    /// Whether the thread is asleep behind a guard that the application keeps.
    fn is_stuck(&self) -> bool;
    /// Ends that sleep, if the application keeps no more than `guards`. It keeps them all.
    fn interrupt_read(&self, guards: usize);
    /// Makes the thread wake, once, when the socket is readable.
    fn arm(&self);
    /// Wakes the thread now.
    fn wake(&self);
}

/// What keeps the display alive while a permit lasts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PermitKind {
    /// A call of the application's that is in progress.
    Call,
    /// A library `Surface`, whose maker has promised that the display outlives it.
    Surface,
}

pub struct Reader<G> {
    state: Monitor<State<G>>,
}

struct State<G> {
    /// How many permits there are of each kind.
    permits: [usize; 2],
    /// How many windows expect an answer from the compositor.
    expecting: usize,
    /// How many calls are blocked.
    waiters: usize,
    /// The guard that is held for them, between the thread's passes.
    guard: Option<G>,
    /// The thread is using the display.
    busy: bool,
    /// How many passes it has finished.
    passes: u64,
    /// A call has asked for a read that has not begun.
    asked: bool,
    /// We have read since we last made the socket readable.
    has_read: bool,
    armed: bool,
    /// The thread sleeps with a timeout.
    ticks: bool,
    stopped: bool,
}

impl<G> State<G> {
    fn is_permitted(&self) -> bool {
        !self.stopped && self.permits != [0; 2]
    }

    fn needs_ticks(&self) -> bool {
        self.expecting > 0 && self.permits[PermitKind::Surface as usize] > 0
    }

    fn arm(&mut self, wire: &impl Wire) {
        if !self.stopped && !std::mem::replace(&mut self.armed, true) {
            wire.arm();
        }
    }

    fn start_ticks(&mut self, wire: &impl Wire) {
        if self.needs_ticks() && !std::mem::replace(&mut self.ticks, true) {
            wire.wake();
        }
    }
}

impl<G> Reader<G> {
    pub fn new() -> Self {
        let state = State {
            permits: [0; 2],
            expecting: 0,
            waiters: 0,
            guard: None,
            busy: false,
            passes: 0,
            asked: false,
            has_read: false,
            armed: false,
            ticks: false,
            stopped: false,
        };
        Self {
            state: Monitor::new(state),
        }
    }

    pub fn begin_permit(&self, wire: &impl Wire, kind: PermitKind) {
        let mut state = self.state.lock();
        state.permits[kind as usize] += 1;
        state.start_ticks(wire);
    }

    /// Rule 1. Once this returns, the application may disconnect. A thread that was left
    /// asleep in libwayland's read would then wake in freed memory, so it is woken now.
    pub fn end_permit(&self, wire: &impl Wire, kind: PermitKind) {
        self.state.lock().permits[kind as usize] -= 1;
        let mut guards = 0;
        self.await_thread(|state| {
            let free = state.is_permitted() || !state.busy;
            if !free && wire.is_stuck() {
                guards += 1;
                wire.interrupt_read(guards);
            }
            free
        });
    }

    fn await_thread(&self, mut done: impl FnMut(&State<G>) -> bool) {
        let mut checks = 0..MAX_CHECKS;
        self.state
            .wait(|state| match done(state) || checks.next().is_none() {
                true => Poll::Ready(()),
                false => Poll::Sleep(STUCK_CHECK),
            });
    }

    /// Rule 3, for a caller with a permit. The caller takes the guard, which saves
    /// waking the thread to do so.
    pub fn begin_waiting(&self, wire: &impl Wire<Guard = G>) {
        let guard = wire.prepare();
        let mut state = self.state.lock();
        state.waiters += 1;
        // A busy thread would sleep behind this guard, and leaves its own when it is done.
        if !state.busy && !state.stopped {
            state.guard = state.guard.take().or(guard);
            state.arm(wire);
        }
    }

    /// No guard outlasts the waits, since it would stall an application that reads without polling.
    pub fn end_waiting(&self) {
        let mut state = self.state.lock();
        state.waiters -= 1;
        if state.waiters == 0 {
            state.guard = None;
        }
    }

    /// Rule 4, for a caller with a permit. Returns the pass that will do the read.
    pub fn ask(&self, wire: &impl Wire) -> u64 {
        let mut state = self.state.lock();
        let pass = state.passes + 1 + u64::from(state.busy);
        if !std::mem::replace(&mut state.asked, true) {
            drop(state);
            wire.wake();
        }
        pass
    }

    pub fn await_pass(&self, wire: &impl Wire, pass: u64) {
        self.await_thread(|state| state.stopped || state.passes >= pass || wire.is_stuck());
    }

    /// One window has begun to expect an answer, or has ceased to.
    pub fn set_expecting(&self, wire: &impl Wire, expecting: bool) {
        let mut state = self.state.lock();
        match expecting {
            true => state.expecting += 1,
            false => state.expecting -= 1,
        }
        state.start_ticks(wire);
    }

    /// Rule 5: whether the thread must wake by the clock. It also wakes for the socket if
    /// someone needs that.
    pub fn plan_sleep(&self, wire: &impl Wire, unflushed: bool) -> bool {
        let mut state = self.state.lock();
        state.ticks = state.needs_ticks();
        if state.waiters > 0 || (unflushed && state.is_permitted()) {
            state.arm(wire);
        }
        state.ticks
    }

    /// Rule 2: the thread's work after it woke. It reads for any call that needs
    /// that, and otherwise only if `unasked`. Then it runs `finish`, still under the permit.
    pub fn run_pass(
        &self,
        wire: &impl Wire<Guard = G>,
        socket_fired: bool,
        unasked: bool,
        finish: impl FnOnce(),
    ) {
        let mut state = self.state.lock();
        state.armed &= !socket_fired;
        let for_a_call = std::mem::take(&mut state.asked) || state.waiters > 0;
        if !state.is_permitted() || !(for_a_call || unasked) {
            return;
        }
        state.busy = true;
        let parked = state.guard.take();
        drop(state);

        let mut guard = parked.or_else(|| wire.prepare());
        for _ in 0..MAX_READS {
            // While we hold the guard, nobody else can take the data away.
            let Some(held) = guard.take_if(|_| wire.is_readable()) else {
                break;
            };
            wire.read(held);
            if !self.go_on() {
                return;
            }
            wire.dispatch();
            guard = wire.prepare();
        }
        finish();
        self.state.update(|state| {
            state.guard = guard.filter(|_| state.waiters > 0 && !state.stopped);
            (state.busy, state.passes) = (false, state.passes + 1);
        });
    }

    /// After a read, which may have slept past the last permit: ends the pass if it did.
    fn go_on(&self) -> bool {
        let mut state = self.state.lock();
        state.has_read = true;
        if state.is_permitted() {
            return true;
        }
        drop(state);
        self.state.update(|state| {
            state.busy = state.is_permitted();
            state.passes += u64::from(!state.busy);
            state.busy
        })
    }

    /// Rule 6: whether to make the socket readable now, as nothing else will.
    pub fn take_owed_wake_up(&self) -> bool {
        let mut state = self.state.lock();
        let idle = state.expecting == 0 && state.permits[PermitKind::Call as usize] == 0;
        idle && std::mem::take(&mut state.has_read)
    }

    /// Ends the thread's work for good.
    pub fn stop(&self, wire: &impl Wire) {
        self.state
            .update(|state| (state.stopped, state.guard) = (true, None));
        wire.wake();
    }

    pub fn is_stopped(&self) -> bool {
        self.state.lock().stopped
    }
}
