//! The state of one `wl_surface`, which its swapchains and the event thread share.

mod requests;

use std::any::Any;
use std::sync::{Arc, Weak};
use std::time::Duration;

use wayland_client::protocol::wl_callback::WlCallback;
use wayland_protocols::wp::presentation_time::client::wp_presentation_feedback::WpPresentationFeedback;

use self::requests::SurfaceObjects;
use super::connection::{Display, Locked, Monitor, Poll, Tenant};
use super::protocol::dmabuf::feedback::Feedback;
use super::protocol::{Handler, handler, presentation};
use super::renders::Renders;
use super::slots::Slots;
use crate::timing::{Answer, Demand, Engine, SwapchainId, Time, Token};
use crate::{Error, Result, log, profile};

/// A query makes do with events that are no older than this, so that a fast loop's are read in batches.
const FRESH: Duration = Duration::from_millis(2);

pub struct Window {
    pub display: Arc<Display>,
    pub state: Monitor<State>,
    /// What captures know it by.
    pub number: u32,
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
    /// What the event thread has last been told.
    demand: Demand,
    /// What the log has last been told.
    hidden: bool,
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
        let mut tenants = display.tenants.lock();
        let known = tenants.iter().filter(|(other, _)| *other == address);
        let mut known = known.filter_map(|(_, tenant)| tenant.upgrade());
        let as_window = |tenant| (tenant as Arc<dyn Any + Send + Sync>).downcast().ok();
        if let Some(window) = known.find_map::<_, _>(|tenant: Arc<dyn Tenant>| as_window(tenant)) {
            return window;
        }
        let window = Arc::new_cyclic(|this: &Weak<Self>| Self::new(display, this));
        let entry = (address, Arc::downgrade(&window) as Weak<dyn Tenant>);
        match tenants.iter_mut().find(|(_, it)| it.strong_count() == 0) {
            Some(vacant) => *vacant = entry,
            None => tenants.push(entry),
        }
        window
    }

    fn new(display: &Arc<Display>, this: &Weak<Self>) -> Self {
        let [first, second, third] = [(); 3].map(|()| this.clone());
        Self {
            display: display.clone(),
            state: Monitor::new(State::default()),
            number: profile::new_window_number(),
            on_feedback: handler(move |feedback: WpPresentationFeedback, event| {
                if let Some(window) = first.upgrade()
                    && let Some(answer) =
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
        let demand = state.engine.demand();
        if demand != state.demand {
            self.display
                .demand(std::mem::replace(&mut state.demand, demand), demand);
        }
        match (
            std::mem::replace(&mut state.hidden, state.engine.is_hidden()),
            state.hidden,
        ) {
            (false, true) => log::info!("frames are not being shown: pacing by the clock"),
            (true, false) => log::info!("frames are being shown again"),
            _ => {}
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
        state.engine.advance(time);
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
        self.display.dispatch();
        let (mut state, now) = (self.state.lock(), self.now());
        self.collect_renders(&mut state);
        let expects = state.engine.answer_is_due(now) && self.display.staleness() >= FRESH;
        if !expects && !state.engine.has_deadline(now) {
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
                if !last_look && state.engine.has_deadline(now) {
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
        if let Answer::Presented(shown) = &mut answer {
            shown.output = self.display.outputs.showing(shown.refresh);
        }
        let (clock, now) = (self.display.clock(), self.now());
        log::debug!("{token:?} at {}: {answer:?}", now.0);
        self.update(|state| {
            state.engine.measure(now, |kind| clock.reading(kind, None));
            self.collect_renders(state);
            state.engine.answer(token, answer, now);
        });
    }
}

impl Tenant for Window {
    fn sweep(&self, lag: Duration) {
        let now = self.now();
        self.apply_deadlines(now - lag);
        self.beat(&mut self.state.lock(), now);
    }

    fn abandon(&self) {
        self.update(|state| state.engine.abandon_flight());
    }
}
