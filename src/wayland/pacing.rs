//! Holding a program back until it should start its next frame.
//!
//! The rules are in `timing::pace`. This does the waiting: inside a call, or on a
//! thread of the caller's that must leave the display alone.

use std::cell::RefCell;
use std::sync::{Arc, Weak};
use std::time::Duration;

use super::connection::{Locked, Poll};
use super::timing::Timing;
use super::window::{State, Until, Window};
use crate::timing::markers::{Marker, Markers};
use crate::timing::{FrameStart, HoldPoint, NotHeld, Request, Round, SwapchainId, Time};
use crate::{Result, log, settings, sys};

thread_local! {
    /// The windows that this thread presents, each with the address of its display.
    static ROUND: RefCell<Round<(usize, Weak<Window>)>> = const { RefCell::new(Round::new()) };
}

/// Begins the frame if its time has come. Otherwise it says when to look again.
fn poll(state: &mut State, wait: &mut FrameStart, now: Time) -> Option<Time> {
    let again = state.engine.poll_start(wait, now);
    if again.is_none() {
        log::debug!(
            "a frame starts at {}, held for {:?}",
            now.0,
            now - wait.request.asked
        );
    }
    again
}

impl Window {
    /// The state, with the compositor's latest answers if a hold could depend on them.
    /// Waiting for a read would only cost a slow program some of its rate.
    fn state_for_hold(&self) -> Locked<'_, State> {
        self.current_unless(|state| state.engine.is_behind())
    }

    /// Blocks until the frame may start, with the compositor's events flowing.
    fn hold(&self, wait: &mut FrameStart) -> Result<()> {
        self.wait(Duration::MAX, |state, now| {
            Ok(poll(state, wait, now).map_or(Until::Done(()), Until::Time))
        })
    }
}

impl Timing {
    /// Waits until the latest time at which the next frame can start and still be
    /// shown at its turn. Call it once a frame, just before reading input.
    ///
    /// It needs no targets, ids or results, and never lowers the frame rate. It
    /// learns from the window's presents, so its first few calls return at once.
    /// No call takes longer than 100 ms and a period of the frame rate limit.
    /// A thread that draws several windows calls it on the one that it presents last.
    ///
    /// Each frame's record gets the end of the wait as its
    /// [`work_start`](crate::timing::FrameRecord::work_start). For targets and
    /// predicted display times too, use a [`Pacer`](crate::timing::Pacer) instead.
    ///
    /// ```no_run
    /// # use waypace::{timing::Present, wayland::Presenter};
    /// # fn play(presenter: &mut Presenter, read_input: fn(), draw: fn(&mut [u32])) -> waypace::Result<()> {
    /// loop {
    ///     presenter.timing().wait_for_frame_start()?;
    ///     read_input();
    ///     let buffer = presenter.acquire(std::time::Duration::MAX)?;
    ///     draw(presenter.pixels(buffer)?);
    ///     presenter.present(buffer, &Present::new())?;
    /// }
    /// # }
    /// ```
    pub fn wait_for_frame_start(&self) -> Result<()> {
        let mut start = self.ask_to_start(true, Duration::ZERO);
        self.surface.window.hold(&mut start)
    }

    /// The program asks to be told when to start a frame. It takes the compositor's
    /// latest answers, so it belongs inside one of the program's calls.
    pub(crate) fn ask_to_start(&self, low_latency: bool, min_interval: Duration) -> FrameStart {
        let window = &self.surface.window;
        // Where feedback states no refresh, the output's mode stands in.
        window.display.outputs.follow(Duration::ZERO);
        let mut state = window.state_for_hold();
        let request = Request {
            asked: window.now(),
            low_latency: low_latency || settings::get().low_latency,
            min_interval,
            explicit: true,
            overlaps: state.presenting_thread != sys::this_thread(),
        };
        state.engine.ask_to_start(request)
    }
}

#[allow(dead_code, reason = "only the layer uses it")]
impl Timing {
    /// Holds a program that does not ask for its holds, if `point` is the best place for
    /// that. `at_most` is what is left of the call's timeout, and `min_interval` the program's own limit.
    pub(crate) fn hold_at(&self, point: HoldPoint, at_most: Duration, min_interval: Duration) {
        // A thread that is ending has no round, and no next frame.
        let _ = ROUND.try_with(|round| {
            self.hold_in_round(&mut round.borrow_mut(), point, at_most, min_interval)
        });
    }

    fn hold_in_round(
        &self,
        round: &mut Round<(usize, Weak<Window>)>,
        point: HoldPoint,
        at_most: Duration,
        min_interval: Duration,
    ) {
        let window = &self.surface.window;
        let mut state = window.state.lock();
        let presents = state.presenting_thread == sys::this_thread();
        let held = state.engine.holds_at(
            self.swapchain,
            point,
            presents,
            round.regulars().count() < 2,
        );
        drop(state);
        if held == Err(NotHeld::OwnTargets) {
            log::error!(
                "low latency steps aside: the program sets its own targets, so no hold could gain anything"
            );
        }
        // A limit is kept beside a program's own targets too.
        if held.is_err_and(|why| why != NotHeld::OwnTargets || min_interval.is_zero()) {
            return;
        }
        let request = Request {
            asked: window.now(),
            low_latency: true,
            min_interval,
            overlaps: !presents,
            ..Request::default()
        };
        let mut wait = window.state_for_hold().engine.ask_to_start(request);
        wait.at_most = request.asked + at_most;

        let display = Arc::as_ptr(&window.display).addr();
        let in_round = matches!(point, HoldPoint::Present { .. });
        let ends =
            !in_round || round.presented(window.number, || (display, Arc::downgrade(window)));
        // Only this display is sure to outlive the call.
        let others = || {
            let others = round
                .regulars()
                .filter(|other| in_round && other.0 == display);
            let others = others.filter_map(|other| other.1.upgrade());
            others.filter(|other| other.number != window.number)
        };
        others().for_each(|other| other.state.lock().engine.join_wait(&mut wait));
        if !ends {
            return;
        }
        // A lost surface is for the program's next call to report.
        let _ = window.hold(&mut wait);
        others().for_each(|other| {
            other
                .state
                .lock()
                .engine
                .end_joined_wait(&wait, window.now())
        });
    }

    /// The program has reached a point in the frame that it calls `id`.
    pub(crate) fn mark(&self, id: u64, marker: Marker, now: Time) {
        self.surface
            .window
            .state
            .lock()
            .engine
            .mark(id, marker, now);
    }

    /// Lends the window's markers, with this swapchain's id.
    pub(crate) fn with_markers<R>(&self, lend: impl FnOnce(&mut Markers, SwapchainId) -> R) -> R {
        let window = &self.surface.window;
        let mut state = window.state.lock();
        window.collect_renders(&mut state);
        lend(state.engine.markers(), self.swapchain)
    }

    /// Blocks until the frame may start, or until `stop`, which is asked at each
    /// [`interrupt`](Self::interrupt). It never touches the display, so it may run
    /// between the program's calls. It hears only what those calls read.
    pub(crate) fn await_start(&self, mut start: FrameStart, stop: impl Fn() -> bool) {
        let window = &self.surface.window;
        window.state.wait(|state| {
            window.collect_renders(state);
            let now = window.now();
            if stop() {
                return Poll::Ready(());
            }
            let again = poll(state, &mut start, now);
            again.map_or(Poll::Ready(()), |time| Poll::Sleep(time - now))
        });
    }

    /// Begins the frame if it may start at once, and says whether it did.
    pub(crate) fn try_start(&self, start: &mut FrameStart) -> bool {
        let window = &self.surface.window;
        poll(&mut window.state.lock(), start, window.now()).is_none()
    }

    /// Has each [`await_start`](Self::await_start) look again.
    pub(crate) fn interrupt(&self) {
        self.surface.window.state.update(|_| ());
    }
}
