//! Holding a program back until it should start its next frame.
//!
//! The rules are the [`Hold`]'s. This does the waiting: inside a call, or on a
//! thread of the caller's that must leave the display alone.

use std::cell::RefCell;
use std::sync::{Arc, Weak};
use std::time::Duration;

use super::connection::{Locked, Poll};
use super::timing::Timing;
use super::window::{State, Until, Window};
use crate::timing::hold::{Hold, Request, Round};
use crate::timing::markers::{Marker, Markers};
use crate::timing::{SwapchainId, Time};
use crate::{Result, log, settings, sys};

thread_local! {
    /// The windows that this thread presents, each with the address of its display.
    static ROUND: RefCell<Round<(usize, Weak<Window>)>> = const { RefCell::new(Round::new()) };
}

/// A call of the program's, at whose end it can be held.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(dead_code, reason = "only the layer uses it")]
pub(crate) enum HoldPoint {
    Present,
    Acquire,
    /// A present wait that has succeeded, with the id that it waited for.
    PresentWait(u64),
}

/// One wait for a frame's start.
pub(crate) struct FrameStart {
    request: Request,
    /// Another window's frame must start by then.
    at_most: Time,
    /// The time that the wait is aiming at.
    planned: Time,
}

impl FrameStart {
    fn new(request: Request) -> Self {
        Self {
            request,
            at_most: Time::NEVER,
            planned: request.asked,
        }
    }

    /// Begins the frame if its time has come. Otherwise it says when to look again.
    fn poll(&mut self, state: &mut State, now: Time) -> Option<Time> {
        let start = state.engine.frame_start(&self.request).min(self.at_most);
        if now < start {
            self.planned = start;
            return Some(start);
        }
        self.planned = self.planned.min(now);
        state.engine.hold().begin(self.planned, now, &self.request);
        log::debug!(
            "a frame starts at {}, held for {:?}",
            now.0,
            now - self.request.asked
        );
        None
    }

    /// Blocks, with the compositor's events flowing.
    fn wait(&mut self, window: &Window) -> Result<()> {
        window.wait(Duration::MAX, |state, now| {
            Ok(self.poll(state, now).map_or(Until::Done(()), Until::Time))
        })
    }
}

impl Window {
    /// The state, with the compositor's latest answers if a hold could depend on them.
    /// Waiting for a read would only cost a slow program some of its rate.
    fn state_for_hold(&self) -> Locked<'_, State> {
        self.display.dispatch();
        let mut state = self.state.lock();
        self.collect_renders(&mut state);
        if state.engine.hold().is_behind() {
            return state;
        }
        drop(state);
        self.current()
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
        start.wait(&self.surface.window)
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
        state.engine.hold().ask(&request);
        FrameStart::new(request)
    }
}

#[allow(dead_code, reason = "only the layer uses it")]
impl Timing {
    /// Holds a program that does not ask for its holds, if `point` is the best place for
    /// that. `at_most` is what is left of the call's timeout.
    pub(crate) fn hold_at(&self, point: HoldPoint, _at_most: Duration) {
        if point == HoldPoint::Present {
            self.hold_after_present();
        }
    }

    /// The program has reached a point in the frame that it calls `id`.
    pub(crate) fn mark(&self, id: u64, marker: Marker, now: Time) {
        self.with_hold(|hold, _| hold.mark(id, marker, now));
    }

    /// Lends the window's markers, with this swapchain's id.
    pub(crate) fn with_markers<R>(&self, lend: impl FnOnce(&mut Markers, SwapchainId) -> R) -> R {
        self.with_hold(|hold, id| lend(&mut hold.markers, id))
    }

    /// Holds a program that has just presented, and that does not ask for its holds.
    pub(crate) fn hold_after_present(&self) {
        let window = &self.surface.window;
        let mut state = window.state_for_hold();
        let request = Request {
            asked: window.now(),
            low_latency: true,
            ..Request::default()
        };
        if state.engine.hold().is_asked_for() {
            return;
        }
        state.engine.hold().ask(&request);
        drop(state);

        // A thread that is ending has no round, and no next frame.
        let _ = ROUND.try_with(|round| {
            let (mut round, display) = (round.borrow_mut(), Arc::as_ptr(&window.display).addr());
            if !round.presented(window.number, || (display, Arc::downgrade(window))) {
                return;
            }
            // Only this display is sure to outlive the call.
            let others = || {
                let others = round.regulars().filter(|other| other.0 == display);
                let others = others.filter_map(|other| other.1.upgrade());
                others.filter(|other| other.number != window.number)
            };
            let mut start = FrameStart::new(request);
            for other in others() {
                start.at_most = start
                    .at_most
                    .min(other.state.lock().engine.frame_start(&request));
            }
            // A lost surface is for the program's next call to report.
            let _ = start.wait(window);
            for other in others() {
                let mut state = other.state.lock();
                state
                    .engine
                    .hold()
                    .begin(start.planned, window.now(), &request);
            }
        });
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
            let again = start.poll(state, now);
            again.map_or(Poll::Ready(()), |time| Poll::Sleep(time - now))
        });
    }

    /// Begins the frame if it may start at once, and says whether it did.
    pub(crate) fn try_start(&self, start: &mut FrameStart) -> bool {
        let window = &self.surface.window;
        start.poll(&mut window.state.lock(), window.now()).is_none()
    }

    /// Has each [`await_start`](Self::await_start) look again.
    pub(crate) fn interrupt(&self) {
        self.surface.window.state.update(|_| ());
    }

    /// Lends the window's hold, with this swapchain's id, for markers and their reports.
    pub(crate) fn with_hold<R>(&self, lend: impl FnOnce(&mut Hold, SwapchainId) -> R) -> R {
        let window = &self.surface.window;
        let mut state = window.state.lock();
        window.collect_renders(&mut state);
        lend(state.engine.hold(), self.swapchain)
    }
}
