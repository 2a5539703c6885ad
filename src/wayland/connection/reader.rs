//! Sharing the application's socket: who reads it, and when.
//!
//! libwayland lets several threads read one socket. Each first takes a *read
//! guard*, and a read sleeps until every other guard has been used or given up.
//! It gives no notice when the application disconnects and frees the display.
//! So there are six rules:
//!
//! 1. The event thread touches the display only while someone *vouches* that it
//!    is alive. The last to stop vouching waits for the thread to let go.
//!    See [`Reader::unvouch`].
//! 2. Only that thread reads, so no call can hang behind the application's guard.
//!    It reads only when there is data, which wakes the application's own reader
//!    too. See [`Reader::take_turn`].
//! 3. While a call is blocked, the thread watches the socket, and we hold a guard
//!    so that no event can pass unseen. A guard that was held for longer would stall
//!    a program that reads without polling, as vkcube does. See [`Reader::begin_waiting`].
//! 4. Any other call uses what the application has read for us, and asks for one
//!    read if it needs newer events. Toolkits read once a frame, so they pay for no
//!    wake-up. See [`Reader::ask`].
//! 5. Between calls, the thread looks now and then while a frame is unanswered,
//!    if rule 1 lets it, since a recording must go on without calls. See [`Reader::plan_sleep`].
//! 6. After our last read, we make the socket readable again. An application that
//!    polls without a guard may have lost its wake-up to us. See [`Reader::take_nudge`].

use std::time::Duration;

use super::monitor::{Monitor, Poll};
use crate::timing::Demand;

/// One turn reads no more often than this, so that a flood of events cannot hold a caller.
const MAX_READS: usize = 64;
/// How often a caller that waits for the thread asks whether it is stuck.
const STUCK_CHECK: Duration = Duration::from_millis(5);
/// After this many such checks the thread is taken to be gone, as it is after a fork.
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
    /// Makes the thread wake, once, when the socket is readable.
    fn arm(&self);
    /// Wakes the thread now.
    fn wake(&self);
}

/// Who vouches for the display. The pulse does so too, through its [`Demand`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Voucher {
    /// A call of the application's that is in progress.
    Call,
    /// A library `Surface` or a recording, which also vouches between calls.
    Standing,
}

/// How long the thread may sleep.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tick {
    Never,
    /// Often enough for deadlines and records.
    Slow,
    /// Often enough for the pulse.
    Fast,
}

pub struct Reader<G> {
    state: Monitor<State<G>>,
}

struct State<G> {
    /// How many vouchers there are of each kind.
    vouchers: [usize; 2],
    /// How many windows are at each level of demand.
    demands: [usize; 3],
    /// How many calls are blocked.
    waiters: usize,
    /// The guard that is held for them, between the thread's turns.
    guard: Option<G>,
    /// The thread is using the display.
    busy: bool,
    /// How many turns it has finished.
    turns: u64,
    /// A call has asked for a read that has not begun.
    asked: bool,
    /// We have read since the last nudge.
    has_read: bool,
    armed: bool,
    tick: Tick,
    stopped: bool,
}

impl<G> State<G> {
    fn has(&self, demand: Demand) -> bool {
        self.demands[demand as usize] > 0
    }

    fn is_vouched(&self) -> bool {
        !self.stopped && (self.vouchers != [0; 2] || self.has(Demand::Pulse))
    }

    fn needed_tick(&self) -> Tick {
        let standing = self.vouchers[Voucher::Standing as usize] > 0;
        match () {
            () if self.has(Demand::Pulse) => Tick::Fast,
            () if self.has(Demand::Answers) && standing => Tick::Slow,
            () => Tick::Never,
        }
    }

    fn arm(&mut self, wire: &impl Wire) {
        if !self.stopped && !std::mem::replace(&mut self.armed, true) {
            wire.arm();
        }
    }

    fn hasten(&mut self, wire: &impl Wire) {
        if self.needed_tick() > self.tick {
            self.tick = self.needed_tick();
            wire.wake();
        }
    }
}

impl<G> Reader<G> {
    pub fn new() -> Self {
        let state = State {
            vouchers: [0; 2],
            demands: [0; 3],
            waiters: 0,
            guard: None,
            busy: false,
            turns: 0,
            asked: false,
            has_read: false,
            armed: false,
            tick: Tick::Never,
            stopped: false,
        };
        Self {
            state: Monitor::new(state),
        }
    }

    pub fn vouch(&self, wire: &impl Wire, voucher: Voucher) {
        let mut state = self.state.lock();
        state.vouchers[voucher as usize] += 1;
        state.hasten(wire);
    }

    /// Rule 1. Once this returns, the application may disconnect.
    pub fn unvouch(&self, wire: &impl Wire, voucher: Voucher) {
        self.state.lock().vouchers[voucher as usize] -= 1;
        self.await_thread(wire, |state| state.is_vouched() || !state.busy);
    }

    /// Waits for the thread, unless it is stuck. It then touches nothing when it comes free.
    fn await_thread(&self, wire: &impl Wire, done: impl Fn(&State<G>) -> bool) {
        let mut checks = 0..MAX_CHECKS;
        self.state.wait(
            |state| match done(state) || wire.is_stuck() || checks.next().is_none() {
                true => Poll::Ready(()),
                false => Poll::Sleep(STUCK_CHECK),
            },
        );
    }

    /// Rule 3, for a caller that vouches. The caller takes the guard, which saves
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

    /// Rule 4, for a caller that vouches. Returns the turn that will do the read.
    pub fn ask(&self, wire: &impl Wire) -> u64 {
        let mut state = self.state.lock();
        let turn = state.turns + 1 + u64::from(state.busy);
        if !std::mem::replace(&mut state.asked, true) {
            drop(state);
            wire.wake();
        }
        turn
    }

    pub fn await_turn(&self, wire: &impl Wire, turn: u64) {
        self.await_thread(wire, |state| state.stopped || state.turns >= turn);
    }

    /// One window's demand has changed.
    pub fn demand(&self, wire: &impl Wire, old: Demand, new: Demand) {
        let mut state = self.state.lock();
        state.demands[old as usize] -= usize::from(old != Demand::None);
        state.demands[new as usize] += usize::from(new != Demand::None);
        state.hasten(wire);
    }

    /// Rule 5: how long the thread may sleep. It also wakes for the socket if someone needs that.
    pub fn plan_sleep(&self, wire: &impl Wire, unflushed: bool) -> Tick {
        let mut state = self.state.lock();
        state.tick = state.needed_tick();
        if state.waiters > 0 || state.has(Demand::Pulse) || (unflushed && state.is_vouched()) {
            state.arm(wire);
        }
        state.tick
    }

    /// Rule 2: the thread's work after it woke. It reads for any call that needs
    /// that, and otherwise only if `unasked`. Then it runs `finish`, still vouched for.
    pub fn take_turn(
        &self,
        wire: &impl Wire<Guard = G>,
        socket_fired: bool,
        unasked: bool,
        finish: impl FnOnce(),
    ) {
        let mut state = self.state.lock();
        state.armed &= !socket_fired;
        let for_a_call = std::mem::take(&mut state.asked) || state.waiters > 0;
        if !state.is_vouched() || !(for_a_call || unasked) {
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
            (state.busy, state.turns) = (false, state.turns + 1);
        });
    }

    /// After a read, which may have slept past the last voucher: ends the turn if it did.
    fn go_on(&self) -> bool {
        let mut state = self.state.lock();
        state.has_read = true;
        if state.is_vouched() {
            return true;
        }
        drop(state);
        self.state.update(|state| {
            state.busy = state.is_vouched();
            state.turns += u64::from(!state.busy);
            state.busy
        })
    }

    /// Rule 6: whether to nudge now, as nothing else will make the socket readable.
    pub fn take_nudge(&self) -> bool {
        let mut state = self.state.lock();
        let idle = state.demands == [0; 3] && state.vouchers[Voucher::Call as usize] == 0;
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
