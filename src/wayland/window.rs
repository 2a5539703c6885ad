//! The state of one `wl_surface`, which its swapchains and the event thread share.

use std::sync::{Arc, Weak};
use std::time::Duration;

use wayland_client::protocol::wl_surface::WlSurface;
use wayland_protocols::wp::linux_dmabuf::zv1::client::zwp_linux_dmabuf_feedback_v1::ZwpLinuxDmabufFeedbackV1;

use super::Feedback;
use super::link::{Display, Monitor, Poll};
use super::protocol::colour::ColourSurface;
use super::protocol::controls::Controls;
use super::protocol::feedback::Probes;
use super::protocol::pulse::Pulse;
use super::protocol::syncobj::SyncSurface;
use super::renders::Renders;
use super::slots::Slots;
use crate::timing::{Answer, ChainId, Demand, Engine, OutputInfo, Plan, Time, Token};
use crate::{Error, Result, log};

pub struct Window {
    pub display: Arc<Display>,
    pub state: Monitor<State>,
    /// What captures know it by.
    pub number: u32,
    /// The `wl_surface`'s address.
    key: usize,
    probes: Probes,
    this: Weak<Self>,
}

#[derive(Default)]
pub struct State {
    pub engine: Engine,
    pub slots: Vec<(ChainId, Slots)>,
    /// The swapchain whose last frame is the surface's content. Only that one
    /// may send partial damage.
    pub content: Option<ChainId>,
    /// The output that a feedback has named ahead of its `presented`.
    pub synced: Option<(Token, OutputInfo)>,
    pub renders: Renders,
    /// The newest dma-buf feedback for this surface, and the object that brings it.
    pub feedback: Option<Arc<Feedback>>,
    pub subscription: Option<ZwpLinuxDmabufFeedbackV1>,
    pub syncobj: SyncSurface,
    pub colour: ColourSurface,
    controls: Controls,
    pulse: Option<Pulse>,
    /// What the event thread has last been told.
    demand: Demand,
    /// What the log has last been told.
    hidden: bool,
}

impl State {
    /// The engine, with the buffers of one swapchain.
    pub fn parts(&mut self, chain: ChainId) -> Result<(&mut Engine, &mut Slots)> {
        let found = self.slots.iter_mut().find(|(id, _)| *id == chain);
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
    /// The state of the surface at `key`. Two Vulkan surfaces on one window
    /// share it, or both would make the objects of which it may have one.
    pub fn get(display: &Arc<Display>, key: usize) -> Arc<Self> {
        let mut windows = display.windows.lock();
        let known = windows
            .iter()
            .filter_map(Weak::upgrade)
            .find(|window| window.key == key);
        known.unwrap_or_else(|| {
            let window = Arc::new_cyclic(|this| Self {
                display: display.clone(),
                state: Monitor::new(State::default()),
                number: crate::profile::new_window_number(),
                key,
                probes: Probes::new(this),
                this: this.clone(),
            });
            // Entries never move, since the list is walked by index.
            match windows.iter_mut().find(|entry| entry.strong_count() == 0) {
                Some(entry) => *entry = Arc::downgrade(&window),
                None => windows.push(Arc::downgrade(&window)),
            }
            window
        })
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

    /// Applies the deadlines that have passed. Returns the time, and how far
    /// the deadlines lag behind it.
    pub fn advance(&self, state: &mut State) -> (Time, Duration) {
        let now = self.now();
        if state.demand == Demand::None {
            return (now, Duration::ZERO);
        }
        state
            .renders
            .collect(&mut state.engine, self.display.clock());
        let mut backlog = Duration::ZERO;
        if !state.engine.is_young(now) {
            backlog = self.display.backlog();
            state.engine.advance(now - backlog);
        }
        self.publish(state);
        (now, backlog)
    }

    /// Blocks until `check` is done, the connection ends or `timeout` passes.
    pub fn wait<R>(
        &self,
        timeout: Duration,
        check: impl FnMut(&mut State, Time) -> Result<Until<R>>,
    ) -> Result<R> {
        self.display.dispatch();
        self.wait_as_known(timeout, check)
    }

    /// The same, but its first look is at the state as it is known. A dispatch
    /// would have to wait for one that the event thread has under way.
    pub fn wait_as_known<R>(
        &self,
        timeout: Duration,
        mut check: impl FnMut(&mut State, Time) -> Result<Until<R>>,
    ) -> Result<R> {
        let mut deadline = None;
        let mut step = |state: &mut State| {
            self.display.check()?;
            let (now, backlog) = self.advance(state);
            let deadline = *deadline.get_or_insert(now + timeout);
            let until = check(state, now)?;
            self.publish(state);
            match until {
                Until::Done(result) => Ok(Poll::Ready(result)),
                Until::Time(_) if now >= deadline => Err(Error::Timeout),
                // A deadline that lags will be applied once the thread has read.
                Until::Time(time) if time <= now && !backlog.is_zero() => {
                    Ok(Poll::Sleep(Duration::from_millis(2).min(deadline - now)))
                }
                Until::Time(time) => Ok(Poll::Sleep(time.min(deadline) - now)),
            }
        };
        self.display.wait(&self.state, |state| match step(state) {
            Ok(Poll::Sleep(time)) => Poll::Sleep(time),
            Ok(Poll::Ready(result)) => Poll::Ready(Ok(result)),
            Err(error) => Poll::Ready(Err(error)),
        })
    }

    /// Sends all that goes with a frame but its buffer and its commit.
    pub fn send(&self, state: &mut State, plan: &mut Plan, surface: &WlSurface) -> Option<Token> {
        let mut globals = self.display.globals.lock();
        if let Some(pulse) = state.pulse.take_if(|_| !plan.pulse) {
            pulse.destroy();
        } else if plan.pulse && state.pulse.is_none() {
            state.pulse = Pulse::new(surface, &mut globals, self.this.clone());
            if state.pulse.is_some() {
                log::info!("the output is not vsynced: a pulse keeps it awake for timed frames");
            }
        }
        // Without the pulse an idle output might never show a timestamped frame,
        // so the engine must go on waiting for targets itself.
        plan.pulse = state.pulse.is_some();
        state
            .controls
            .send(plan, surface, &globals, self.display.clock());
        self.probes.send(plan.probe, surface, &globals)
    }

    /// Gives the `wl_surface` back as we found it.
    pub fn vacate(state: &mut State, display_exists: bool) {
        let (controls, pulse) = (std::mem::take(&mut state.controls), state.pulse.take());
        let (mut syncobj, subscription) = (
            std::mem::take(&mut state.syncobj),
            state.subscription.take(),
        );
        (state.feedback, state.colour) = Default::default();
        if display_exists {
            controls.destroy();
            syncobj.destroy();
            subscription.inspect(|feedback| feedback.destroy());
            pulse.into_iter().for_each(Pulse::destroy);
        }
    }

    /// Keeps the pulse going while a timed frame is pending.
    pub fn beat(&self, state: &mut State, now: Time) {
        if state.engine.wants_pulse() && state.pulse.as_mut().is_some_and(|pulse| pulse.beat(now)) {
            self.display.flush_later();
        }
    }

    pub fn pulse_answered(&self) {
        let mut state = self.state.lock();
        state.pulse.iter_mut().for_each(Pulse::answered);
        self.beat(&mut state, self.now());
    }

    pub fn answer(&self, token: Token, answer: Answer) {
        let (clock, now) = (self.display.clock(), self.now());
        log::debug!("{token:?} at {}: {answer:?}", now.0);
        self.update(|state| {
            state.engine.measure(now, |kind| clock.reading(kind, None));
            state.renders.collect(&mut state.engine, clock);
            state.engine.answer(token, answer, now);
        });
    }

    /// The event thread's round, for deadlines that no caller is there to apply.
    pub fn sweep(&self) {
        let mut state = self.state.lock();
        let (now, _) = self.advance(&mut state);
        self.beat(&mut state, now);
    }

    /// The connection has ended.
    pub fn abandon(&self) {
        self.update(|state| state.engine.abandon_flight());
    }
}
