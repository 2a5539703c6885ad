//! Holding a program back until it should start its next frame.
//!
//! The rules are in `timing::pace`. This does the waiting: inside a call, or on a
//! thread of the caller's that must leave the display alone.

use std::cell::RefCell;
use std::sync::{Arc, Weak};
use std::time::Duration;

use super::connection::{Locked, Poll};
use super::surface::Surface;
use super::timing::Timing;
use super::window::{State, Until, Window};
use crate::profile::Recorder;
use crate::receipt::Receipt;
use crate::timing::markers::{Marker, Markers};
use crate::timing::tracker::Tracker;
use crate::timing::{
    Engine, FrameStart, HoldPoint, NotHeld, Reading, Refresh, Request, Round, SwapchainId, Time,
};
use crate::{Result, log, settings, sys};

thread_local! {
    /// The windows that this thread presents, each with the address of its display.
    static ROUND: RefCell<Round<(usize, Weak<Window>)>> = const { RefCell::new(Round::new()) };
}

/// Begins the frame if its time has come. Otherwise it says when to look again.
fn poll(state: &mut State, wait: &mut FrameStart, now: Time) -> Option<Time> {
    let again = state.engine.poll_start(wait, now);
    if again.is_none() {
        let (held, begun) = (
            now - wait.request.asked,
            state.engine.begin_frame(wait, now),
        );
        log::debug!("a frame starts at {}, held for {held:?}: {begun:?}", now.0);
    }
    again
}

impl Window {
    /// The state, with the compositor's latest answers if a hold could depend on them.
    /// Waiting for a read would only cost a slow program some of its rate.
    fn state_for_hold(&self) -> Locked<'_, State> {
        self.current_unless(|state| state.engine.is_behind())
    }

    /// Blocks for as long as the engine says that it `awaits` an answer, and hands on the records.
    /// That time is none of the program's work, so the next frame's record has it.
    pub(super) fn await_answers(
        &self,
        timeout: Duration,
        awaits: impl Fn(&Engine) -> Result<Option<Time>>,
    ) -> Result<()> {
        let start = self.now();
        let waited = self.wait(timeout, |state, _| {
            Ok(awaits(&state.engine)?.map_or(Until::Done(()), Until::Time))
        });
        let mut state = self.state.lock();
        if state.presenting_thread == sys::this_thread() {
            state.engine.slept += self.now() - start;
        }
        drop(state);
        self.deliver_records();
        waited
    }

    /// Blocks until the frame may start, with the compositor's events flowing.
    fn hold(&self, wait: &mut FrameStart) -> Result<()> {
        self.wait(Duration::MAX, |state, now| {
            Ok(poll(state, wait, now).map_or(Until::Done(()), Until::Time))
        })
    }
}

/// What a frame loop needs of its window.
impl Surface {
    pub(crate) fn gets_display_times(&self) -> bool {
        self.display().check().is_ok() && self.display().globals.lock().presentation.is_some()
    }

    /// Lends the engine with the compositor's latest answers, and the time now beside `CLOCK_MONOTONIC`'s.
    pub(crate) fn with_engine<R>(&self, lend: impl FnOnce(&mut Engine, Reading) -> R) -> R {
        let (window, display) = (&self.window, self.display());
        Receipt::PacedFrame.give();
        // Where feedback states no refresh, the output's mode stands in.
        display.outputs.follow(Duration::ZERO);
        let mut state = window.state_for_hold();
        if display.check().is_err() {
            state.engine.track(Tracker::abandon);
        } else if state.engine.refresh().0 == Refresh::Unknown
            && let Some(mode) = display.outputs.common_mode()
        {
            state.engine.track(|tracker| tracker.refresh.assume(mode));
        }
        lend(&mut state.engine, display.clock().beside_monotonic())
    }

    /// Blocks until the frame may begin, or the connection ends.
    pub(crate) fn await_start(&self, wait: &mut FrameStart) {
        let _ = self.window.wait(Duration::MAX, |state, now| {
            let again = state.engine.poll_start(wait, now);
            // Its time has come, whatever is heard next.
            wait.at_most = again.map_or(now, |_| wait.at_most);
            Ok(again.map_or(Until::Done(()), Until::Time))
        });
    }

    /// Has waypace's own presenters record a loop's frames here, for as long as the loop keeps it.
    pub(crate) fn set_loop_recording(&self, recording: Option<&Arc<Recorder>>) {
        let recording = recording.map(Arc::downgrade).unwrap_or_default();
        self.window.state.lock().delivery.of_loop = recording;
    }

    /// Blocks until each of a loop's frames has its result, or the connection ends.
    pub(crate) fn await_looped(&self) {
        let _ = (self.window).await_answers(Duration::MAX, |engine| Ok(engine.wait_for_looped()));
    }
}

/// What a program that does not ask for its holds has chosen all the same.
#[derive(Clone, Copy, Default)]
pub(crate) struct Unasked {
    /// Its own limit.
    pub min_interval: Duration,
    /// Something else holds it for latency, so a limit is kept by the clock alone.
    pub is_held_elsewhere: bool,
}

#[allow(dead_code, reason = "only the layer uses it all")]
impl Timing {
    /// Keeps the swapchain's limit, if it has one, at the end of a library user's present.
    pub(crate) fn keep_limit(&self) {
        if self.surface.window.state.lock().engine.is_limited() {
            let point = HoldPoint::Present {
                queue_shared: false,
            };
            self.hold_at(point, Duration::MAX, Unasked::default());
        }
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
            ..Request::default()
        };
        state.engine.ask_to_start(request)
    }

    /// Holds a program that does not ask for its holds, if `point` is the best place for
    /// that. `at_most` is what is left of the call's timeout.
    pub(crate) fn hold_at(&self, point: HoldPoint, at_most: Duration, unasked: Unasked) {
        // A thread that is ending has no round, and no next frame.
        let _ = ROUND
            .try_with(|round| self.hold_in_round(&mut round.borrow_mut(), point, at_most, unasked));
    }

    fn hold_in_round(
        &self,
        round: &mut Round<(usize, Weak<Window>)>,
        point: HoldPoint,
        at_most: Duration,
        unasked: Unasked,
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
        let (min_interval, within_limit) = (unasked.min_interval, state.engine.within_limit_at());
        drop(state);
        if let (HoldPoint::Present { .. }, Some(time)) = (point, within_limit) {
            std::thread::sleep(time - window.now());
        }
        if held == Err(NotHeld::OwnTargets) {
            log::error!(
                "low latency steps aside: the program sets its own targets, so no hold could gain anything"
            );
        }
        // A limit is kept beside a program's own targets too.
        if held.is_err_and(|why| why != NotHeld::OwnTargets || min_interval.is_zero()) {
            return;
        }
        Receipt::PacedFrame.give();
        let request = Request {
            asked: window.now(),
            min_interval,
            overlaps: !presents,
            ..Request::default()
        };
        let mut wait = window.state_for_hold().engine.ask_to_start(request);
        wait.at_most = request.asked + at_most;
        wait.request.low_latency = !unasked.is_held_elsewhere;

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
                .end_joined_wait(wait, window.now())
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
