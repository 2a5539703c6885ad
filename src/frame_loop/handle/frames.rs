//! Beginning and ending frames.

use std::sync::{MutexGuard, TryLockError};
use std::time::Duration;

use super::{FrameLoop, State};
use crate::frame_loop::frame::{Frame, PresentStatus};
use crate::frame_loop::host::Now;
use crate::frame_loop::outlet::Outlet;
use crate::frame_loop::timestamp::Timestamp;
use crate::frame_loop::{Policy, lock};
use crate::timing::{
    Engine, FrameStart, LoopFrame, Outcome, Present, PresentMode, Request, Target, Time, TimeDomain,
};
use crate::vulkan::Swapchain;
use crate::wayland::{Presenter, Surface, Timing};
use crate::{Error, Result, log, settings};

/// A frame that begins this long after its time was not late: the program was idle.
const IDLE: Duration = Duration::from_millis(16);
/// A program that is told so often that a frame is due, and begins none, cannot draw just now.
const UNHEEDED: u32 = 3;

/// A frame's calls.
impl FrameLoop {
    /// When the next frame should begin. It does not block.
    ///
    /// An event loop sets its timer to this, and goes on reading input until then.
    /// [`begin`](Self::begin) then returns at once.
    pub fn next_start(&self) -> Timestamp {
        let (state, blind) = (&mut *lock(&self.state), self.host.is_blind());
        self.host.with(|engine, now| {
            let mut wait = state.ask(engine, now, blind);
            wait.at_most = Time::NEVER;
            let start = engine.poll_start(&mut wait, now.local());
            wait.at_most = start.unwrap_or(now.local());
            state.next = Some(wait);
            state.unheeded = start.map_or(state.unheeded + 1, |_| 0);
            // winit withholds its redraws from a hidden window. Its timer must not spin meanwhile.
            match state.unheeded % UNHEEDED == 0 && start.is_none() {
                true => now.timestamp() + engine.tracker().refresh.pace(),
                false => now.convert(wait.planned),
            }
        })
    }

    /// Sleeps until the next frame should begin, and begins it. Read input after this.
    pub fn begin(&self) -> Frame {
        let (mut state, blind) = (lock(&self.state), self.host.is_blind());
        let mut wait = self.host.with(|engine, now| state.ask(engine, now, blind));
        state.unheeded = 0;
        drop(state);
        let (prediction, now) = self.host.begin(&mut wait);
        let (id, display) = (
            wait.request.id.unwrap_or_default(),
            now.convert(prediction.display),
        );
        Frame {
            hidden: prediction.is_hidden,
            estimate: !prediction.is_backed,
            ..lock(&self.state)
                .timeline
                .predicted(id, now.timestamp(), display)
        }
    }

    /// Begins a frame that is to be shown at `target` and no sooner, as a video's are.
    ///
    /// It returns at once, and the policy plays no part. Ending the frame blocks until it
    /// is nearly due, unless the compositor can hold it. A target must lie within the
    /// [horizon](crate::timing::Target::HORIZON).
    pub fn begin_at(&self, target: Timestamp) -> Frame {
        let (state, blind) = (&mut *lock(&self.state), self.host.is_blind());
        state.next = None;
        self.host.with(|engine, now| {
            state.collect(engine, blind);
            Frame {
                hidden: !blind && engine.tracker().visibility.is_hidden(),
                estimate: blind || engine.tracker().last_display().is_none(),
                ..state.timeline.chosen(now.timestamp(), target)
            }
        })
    }

    /// Ends a frame with the program's own present, and returns what that returns.
    ///
    /// It waits if the frame would be shown too soon, and then runs `present` on this
    /// thread. That must commit the window's `wl_surface` before it returns, as
    /// `vkQueuePresentKHR` and `eglSwapBuffers` do. It runs whatever happens: a frame
    /// that cannot be timed is presented untimed, and the log says why.
    pub fn end<R: PresentStatus>(&self, frame: Frame, present: impl FnOnce() -> R) -> R {
        let (mut present, mut status) = (Some(present), None);
        let mut commit = || {
            status = present.take().map(|present| present());
            status.as_ref().is_some_and(R::presented)
        };
        if let Err(error) = self.end_around(&frame, &mut commit) {
            log::error!("a frame is presented without timing: {error}");
        }
        let untimed = present.map(|present| present());
        status.or(untimed).expect("the present has run by now")
    }

    fn end_around(&self, frame: &Frame, commit: &mut dyn FnMut() -> bool) -> Result<()> {
        let (mut outlet, mut state) = (self.lock_outlet()?, lock(&self.state));
        let (mut options, looped) = state.end(frame)?;
        // The other side's mode is unknown. This says only which rules to time it by.
        options.mode = Some(match state.policy == Policy::Uncapped && !frame.chosen {
            true => PresentMode::Mailbox,
            false => PresentMode::Fifo,
        });
        let settings =
            std::mem::take(&mut state.needs_stream).then(|| state.stream_settings.clone());
        // A recording's `stream` is the program's code.
        drop(state);
        let (host, stream) = (&self.host, &*self.stream);
        let timed = settings
            .map_or(Ok(()), |settings| outlet.open(host, settings, stream))
            .and_then(|()| outlet.present(host, &options, stream, commit));
        host.with(|engine, _| engine.end_looped(looped, Outcome::Unanswered));
        timed
    }

    /// Ends a frame on waypace's own [`Swapchain`] or [`Presenter`].
    ///
    /// `present` gets the frame's options, and passes them on. It may add
    /// [damage](Present::damage) and [stages](Present::stages). A frame from
    /// [`begin_at`](Self::begin_at) needs one of the FIFO modes.
    ///
    /// ```no_run
    /// # use waypace::{frame_loop::FrameLoop, wayland::Presenter};
    /// # fn draw(frames: &FrameLoop, presenter: &mut Presenter) -> waypace::Result<()> {
    /// let frame = frames.begin();
    /// let buffer = presenter.acquire(std::time::Duration::MAX)?;
    /// presenter.pixels(buffer)?.fill(frame.elapsed().as_millis() as u32);
    /// frames.end_on(frame, presenter, |presenter, options| presenter.present(buffer, options))
    /// # }
    /// ```
    pub fn end_on<S: AsRef<Timing>>(
        &self,
        frame: Frame,
        swapchain: &mut S,
        present: impl FnOnce(&mut S, &Present<'_>) -> Result<()>,
    ) -> Result<()> {
        let (_outlet, timing) = (self.lock_outlet()?, (*swapchain).as_ref());
        if self.surface().map(Surface::number) != Some(timing.identity().0) {
            return Err(misuse(
                "the swapchain is of another window than the loop: make it on the loop's surface",
            ));
        }
        let (options, looped) = lock(&self.state).end(&frame)?;
        let outcome = present(swapchain, &options);
        self.stream.follow((*swapchain).as_ref());
        let otherwise = outcome
            .as_ref()
            .map_or(Outcome::Discarded, |()| Outcome::Unanswered);
        if !self
            .host
            .with(|engine, _| engine.end_looped(looped, otherwise))
            && outcome.is_ok()
        {
            log::error!("a frame loop cannot pace well: present with the options that it gives");
        }
        outcome
    }

    /// Waiting for the lock would hang a present that calls back into its loop.
    fn lock_outlet(&self) -> Result<MutexGuard<'_, Outlet>> {
        match self.outlet.try_lock() {
            Ok(outlet) => Ok(outlet),
            Err(TryLockError::Poisoned(outlet)) => Ok(outlet.into_inner()),
            Err(TryLockError::WouldBlock) => Err(misuse(
                "a frame is ended during another's present: end one frame at a time",
            )),
        }
    }
}

impl State {
    /// The wait for the next frame: the one that the program has been told of, or a new one.
    fn ask(&mut self, engine: &mut Engine, now: Now, blind: bool) -> FrameStart {
        self.collect(engine, blind);
        let told = self.next.take();
        if let Some(told) = told.filter(|told| now.local() - told.planned < IDLE) {
            return told;
        }
        let mut request = self.policy.request(self.min_rate, self.refresh_hint);
        let limit = settings::get().fps.map(|rate| rate.time_of(1));
        request.limit = request.limit.max(limit.unwrap_or_default());
        engine.ask_to_start(Request {
            asked: now.local(),
            blind,
            id: told.map_or_else(|| Some(self.timeline.next_id()), |told| told.request.id),
            ..request
        })
    }

    /// The options for the frame's present.
    fn end(&mut self, frame: &Frame) -> Result<(Present<'static>, LoopFrame)> {
        self.timeline.end(frame).map_err(misuse)?;
        let [start, planned] = [frame.start, frame.display_time].map(Timestamp::as_nanos);
        let looped = LoopFrame {
            owner: self.timeline.owner,
            id: frame.id,
            start,
            drawn: Timestamp::now().as_nanos(),
            planned,
            is_chosen: frame.chosen,
            is_estimate: frame.estimate,
            ..LoopFrame::default()
        };
        let mut options = Present::new()
            .id(frame.id)
            .target(frame.chosen.then_some(Target::at(planned)))
            .domain(TimeDomain::MONOTONIC);
        (options.work_start, options.animated) = (Some(start), Some(planned));
        options.input_sampled = frame.input.map(Timestamp::as_nanos);
        options.looped = Some(looped);
        Ok((options, looped))
    }
}

fn misuse(cure: &str) -> Error {
    Error::Invalid(cure.into())
}

impl AsRef<Timing> for Swapchain {
    fn as_ref(&self) -> &Timing {
        self.timing()
    }
}

impl AsRef<Timing> for Presenter {
    fn as_ref(&self) -> &Timing {
        self.timing()
    }
}
