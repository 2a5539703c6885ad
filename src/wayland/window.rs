//! The state of one `wl_surface`, which its swapchains and the event thread share.

mod records;
mod requests;

use std::any::Any;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::time::Duration;

use wayland_client::Proxy;
use wayland_client::protocol::wl_callback::WlCallback;
use wayland_protocols::wp::presentation_time::client::wp_presentation_feedback::{
    Event, WpPresentationFeedback,
};

use self::records::Delivery;
use self::requests::SurfaceObjects;
use super::connection::{Display, DisplayWindow, Locked, Monitor, OutputHints, Poll};
use super::protocol::dmabuf::feedback::Feedback;
use super::protocol::{Handler, handler, presentation};
use super::renders::Renders;
use super::slots::Slots;
use crate::timing::tracker::Tracker;
use crate::timing::{Answer, Engine, FrameTiming, SwapchainId, Time, Token, Workarounds};
use crate::{Error, Result, log, profile, settings};

/// A query makes do with events that are no older than this, so that a fast loop's are read in batches.
const FRESH: Duration = Duration::from_millis(2);

pub struct Window {
    pub display: Arc<Display>,
    pub state: Monitor<State>,
    /// What captures know it by.
    pub number: u32,
    /// One of its swapchains has had a recording.
    recorded: AtomicBool,
    /// The id of the program's `wl_output` that the feedback being read has named, or 0.
    named_output: AtomicU32,
    on_feedback: Handler,
    on_callback: Handler,
    on_pulse: Handler,
}

#[derive(Default)]
pub struct State {
    pub engine: Engine,
    pub slots: Vec<(SwapchainId, Slots)>,
    /// The swapchain whose last frame is the surface's content. Only that one
    /// may send partial damage.
    pub content: Option<SwapchainId>,
    pub renders: Renders,
    /// The newest dma-buf feedback for this surface.
    pub feedback: Option<Arc<Feedback>>,
    pub objects: SurfaceObjects,
    /// The thread that made the last present.
    pub presenting_thread: usize,
    /// Room for a query's results, which are handed over outside the lock.
    pub spare_results: Vec<FrameTiming>,
    pub delivery: Delivery,
    /// The id of the program's `wl_output` that the last feedback named, or 0.
    output: u32,
    /// What the event thread has last been told.
    expecting: bool,
    /// What the log has last been told.
    workarounds: Workarounds,
}

impl State {
    /// The engine, with the buffers of one swapchain.
    pub fn parts(&mut self, id: SwapchainId) -> Result<(&mut Engine, &mut Slots)> {
        let found = self.slots.iter_mut().find(|(other, _)| *other == id);
        Ok((&mut self.engine, &mut found.ok_or(Error::OutOfDate)?.1))
    }
}

/// What a wait makes of the state.
pub enum Until<R> {
    Done(R),
    /// Look again after an event, or at this time.
    Time(Time),
}

impl Window {
    /// The state of the surface at `address`. Two Vulkan surfaces on one window
    /// share it, or both would make the objects of which it may have one.
    pub fn get(display: &Arc<Display>, address: usize) -> Arc<Self> {
        let mut windows = display.windows.lock();
        let known = windows.iter().filter(|(other, _)| *other == address);
        let mut known = known.filter_map(|(_, window)| window.upgrade());
        let as_window = |window| (window as Arc<dyn Any + Send + Sync>).downcast().ok();
        if let Some(window) =
            known.find_map::<_, _>(|window: Arc<dyn DisplayWindow>| as_window(window))
        {
            return window;
        }
        let window = Arc::new_cyclic(|this: &Weak<Self>| Self::new(display, this));
        let entry = (address, Arc::downgrade(&window) as Weak<dyn DisplayWindow>);
        match windows.iter_mut().find(|(_, it)| it.strong_count() == 0) {
            Some(vacant) => *vacant = entry,
            None => windows.push(entry),
        }
        window
    }

    fn new(display: &Arc<Display>, this: &Weak<Self>) -> Self {
        let [first, second, third] = [(); 3].map(|()| this.clone());
        let state = State {
            engine: Engine::new(settings::get().miss_rate),
            ..State::default()
        };
        Self {
            display: display.clone(),
            state: Monitor::new(state),
            number: profile::new_window_number(),
            recorded: AtomicBool::new(false),
            named_output: AtomicU32::new(0),
            on_feedback: handler(move |feedback: WpPresentationFeedback, event| {
                let Some(window) = first.upgrade() else {
                    return;
                };
                if let Event::SyncOutput { output } = &event {
                    window
                        .named_output
                        .fetch_max(output.id().protocol_id(), Relaxed);
                } else if let Some(answer) =
                    presentation::answer(&feedback, event, window.display.clock())
                {
                    window.answer(presentation::token(&feedback), answer);
                }
            }),
            on_callback: handler(move |callback: WlCallback, _| {
                if let Some(window) = second.upgrade() {
                    window.answer(presentation::token(&callback), Answer::Repainted);
                }
            }),
            on_pulse: handler(move |_: WlCallback, _| {
                third.upgrade().inspect(|window| window.pulse_answered());
            }),
        }
    }

    pub fn now(&self) -> Time {
        self.display.clock().now()
    }

    /// Changes the state, and wakes the waiters and the event thread as needed.
    pub fn update<R>(&self, change: impl FnOnce(&mut State) -> R) -> R {
        self.state.update(|state| {
            let result = change(state);
            self.publish(state);
            result
        })
    }

    fn publish(&self, state: &mut State) {
        let expecting = state.engine.is_expecting();
        if expecting != std::mem::replace(&mut state.expecting, expecting) {
            self.display.set_expecting(expecting);
        }
        if log::enabled(log::Level::Info) {
            let now = state.engine.workarounds();
            log_changes(std::mem::replace(&mut state.workarounds, now), now);
        }
    }

    /// Tells the engine of the frames whose rendering has ended.
    pub fn collect_renders(&self, state: &mut State) {
        state
            .renders
            .collect(&mut state.engine, self.display.clock());
    }

    /// Applies the deadlines up to `time`. Every event sent before then must have been taken.
    fn apply_deadlines(&self, time: Time) {
        let mut state = self.state.lock();
        self.collect_renders(&mut state);
        state.engine.track(|tracker| tracker.advance(time));
        // A hidden window's pulse gets no frame callback to be fed on.
        self.feed_pulse(&mut state, self.now());
        self.publish(&mut state);
    }

    /// Takes every event that has been sent, and then applies the deadlines. An answer
    /// that lay unread, as it may between calls, is so never taken for a missing one.
    fn catch_up(&self) {
        let now = self.now();
        self.display.catch_up();
        self.apply_deadlines(now);
    }

    /// The state, for a query. It makes a system call only if an answer is due.
    pub fn current(&self) -> Locked<'_, State> {
        self.current_unless(|_| false)
    }

    /// As [`current`](Self::current), but it waits for no read if the state says that is `needless`.
    pub fn current_unless(&self, needless: impl FnOnce(&State) -> bool) -> Locked<'_, State> {
        self.display.dispatch();
        let (mut state, now) = (self.state.lock(), self.now());
        self.collect_renders(&mut state);
        let tracker = state.engine.tracker();
        let expects = tracker.answer_is_due(now) && self.display.staleness() >= FRESH;
        if !(expects || tracker.has_deadline(now)) || needless(&state) {
            self.publish(&mut state);
            return state;
        }
        drop(state);
        self.catch_up();
        self.state.lock()
    }

    /// Blocks until `check` is done, the connection ends or `timeout` passes.
    pub fn wait<R>(
        &self,
        timeout: Duration,
        mut check: impl FnMut(&mut State, Time) -> Result<Until<R>>,
    ) -> Result<R> {
        self.display.dispatch();
        let give_up_at = self.now() + timeout;
        // Once the timeout has passed, the socket is emptied for one last look.
        let mut last_look = false;
        loop {
            // `None` asks to catch up, which cannot be done under the lock.
            let mut step = |state: &mut State| {
                self.display.check()?;
                let now = self.now();
                self.collect_renders(state);
                if !last_look && state.engine.tracker().has_deadline(now) {
                    return Ok(Poll::Ready(None));
                }
                let until = check(state, now);
                self.publish(state);
                match until? {
                    Until::Done(result) => Ok(Poll::Ready(Some(result))),
                    Until::Time(_) if last_look => Err(Error::Timeout),
                    Until::Time(_) if now >= give_up_at => Ok(Poll::Ready(None)),
                    Until::Time(time) => Ok(Poll::Sleep(time.min(give_up_at) - now)),
                }
            };
            let outcome = self.display.wait(&self.state, |state| match step(state) {
                Ok(Poll::Sleep(time)) => Poll::Sleep(time),
                Ok(Poll::Ready(result)) => Poll::Ready(Ok(result)),
                Err(error) => Poll::Ready(Err(error)),
            });
            if let Some(result) = outcome? {
                return Ok(result);
            }
            last_look = self.now() >= give_up_at;
            self.catch_up();
        }
    }

    fn answer(&self, token: Token, mut answer: Answer) {
        let (clock, now) = (self.display.clock(), self.now());
        self.update(|state| {
            if let Answer::Presented(shown) = &mut answer {
                let object = self.named_output.swap(0, Relaxed);
                let moved = std::mem::replace(&mut state.output, object) != object;
                let refresh = &state.engine.tracker().refresh;
                shown.output = self.display.outputs.showing(OutputHints {
                    stated: shown.refresh,
                    object,
                    moved,
                    seen: refresh.measured().or(refresh.cycle()).filter(|_| !moved),
                });
                // A paced program would never show that the new output is faster.
                if moved && shown.output.is_none() {
                    state.engine.track(|it| it.refresh.forget_estimate());
                }
            }
            log::debug!("{token:?} at {}: {answer:?}", now.0);
            state.engine.measure(now, |kind| clock.reading(kind, None));
            self.collect_renders(state);
            state
                .engine
                .track(|tracker| tracker.answer(token, answer, now));
            // This may be the answer that shows the output to have no vsync.
            self.feed_pulse(state, now);
        });
    }
}

fn log_changes(before: Workarounds, now: Workarounds) {
    let lines = |it: Workarounds| {
        [
            (
                it.hidden,
                "frames are not being shown: pacing by the clock",
                "frames are being shown again",
            ),
            (
                it.queues_nothing,
                "the compositor answers for frames that are still queued: queueing none for a while",
                "the compositor answers for queued frames rightly again",
            ),
            (
                it.pulse,
                "the output has no vsync: a pulse keeps it awake for timed frames",
                "the pulse has stopped",
            ),
            (
                it.retrace_by_timestamp,
                "frames that waited for their retrace were late: using timestamps",
                "frames with a timestamp for their retrace were late: waiting instead",
            ),
            (
                it.loses_feedback,
                "the program's own commits discard its frames' feedback: following frame callbacks",
                "frames keep their feedback again",
            ),
        ]
    };
    for ((was, ..), (is, starts, ends)) in lines(before).into_iter().zip(lines(now)) {
        if was != is {
            log::info!("{}", if is { starts } else { ends });
        }
    }
}

impl DisplayWindow for Window {
    fn sweep(&self, lag: Duration) {
        self.apply_deadlines(self.now() - lag);
    }

    fn deliver(&self) {
        self.deliver_records();
    }

    fn abandon(&self) {
        self.update(|state| state.engine.track(Tracker::abandon));
    }
}
