//! Beginning and ending frames.

use std::sync::{MutexGuard, TryLockError};

use super::{FrameLoop, State};
use crate::frame_loop::frame::{Frame, PresentStatus};
use crate::frame_loop::lock;
use crate::frame_loop::outlet::Outlet;
use crate::frame_loop::spans::Stream;
use crate::frame_loop::timestamp::Timestamp;
use crate::timing::Present;
use crate::vulkan::Swapchain;
use crate::wayland::{Presenter, Surface, Timing};
use crate::{Error, Result, log};

/// A frame's calls.
impl FrameLoop {
    /// When the next frame should begin. It does not block.
    ///
    /// An event loop sets its timer to this, and goes on reading input until then.
    /// [`begin`](Self::begin) then returns at once.
    pub fn next_start(&self) -> Timestamp {
        let mut state = lock(&self.state);
        let now = state.collect_for_plan();
        let planned = state.schedule.planned_start(now);
        planned.unwrap_or_else(|| Timestamp::from_nanos(state.schedule.plan(now).1.start))
    }

    /// Sleeps until the next frame should begin, and begins it. Read input after this.
    pub fn begin(&self) -> Frame {
        let mut state = lock(&self.state);
        let now = state.collect_for_plan();
        let mut frame = state.schedule.begin(now);
        drop(state);
        if frame.start > now {
            frame.start = frame.start.sleep_until();
        }
        frame
    }

    /// Begins a frame that is to be shown at `target` and no sooner, as a video's are.
    ///
    /// It returns at once, and the policy plays no part. Ending the frame blocks until it
    /// is nearly due, unless the compositor can hold it. A target must lie within the
    /// [horizon](crate::timing::Target::HORIZON).
    pub fn begin_at(&self, target: Timestamp) -> Frame {
        let mut state = lock(&self.state);
        let now = state.collect();
        state.schedule.begin_at(target, now)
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
            commit();
        }
        status.expect("a presenter that does not fail runs the present")
    }

    fn end_around(&self, frame: &Frame, commit: &mut dyn FnMut() -> bool) -> Result<()> {
        let ready = Timestamp::now();
        let mut outlet = self.take_turn()?;
        let mut state = lock(&self.state);
        state.schedule.check(frame).map_err(misuse)?;
        if std::mem::take(&mut state.needs_stream) {
            let settings = state.stream_settings.clone();
            // A recording's `stream` is the program's code.
            drop(state);
            let old = outlet.open(self.surface(), settings, &self.stream);
            state = lock(&self.state);
            old.into_iter().for_each(|old| state.swapchains.keep(old));
            state.schedule.measured &= outlet.presenter.is_some();
        }
        let timing = outlet.presenter.as_ref().map(|it| it.timing());
        let swapchain = timing.map_or(Ok(0), |timing| self.follow(&mut state, timing))?;
        let options = state.schedule.end(frame, swapchain, ready);
        drop(state);

        let mut presented = false;
        let timed = outlet.present(&options, &self.stream, || {
            presented = commit();
            presented
        });
        self.returned(presented);
        timed
    }

    /// Ends a frame on waypace's own [`Swapchain`] or [`Presenter`].
    ///
    /// `present` gets the frame's options, and passes them on. It may add
    /// [damage](Present::damage). The swapchain must be in a FIFO mode. Its results
    /// queue is the loop's from here on: read results by [`next_result`](Self::next_result).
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
        let ready = Timestamp::now();
        let _turn = self.take_turn()?;
        let mut state = lock(&self.state);
        state.schedule.check(&frame).map_err(misuse)?;
        let number = self.follow(&mut state, (*swapchain).as_ref())?;
        let options = state.schedule.end(&frame, number, ready);
        drop(state);
        let outcome = present(swapchain, &options);
        self.returned(outcome.is_ok());
        outcome
    }

    /// Waiting for the lock would hang a present that calls back into its loop.
    fn take_turn(&self) -> Result<MutexGuard<'_, Outlet>> {
        match self.outlet.try_lock() {
            Ok(outlet) => Ok(outlet),
            Err(TryLockError::Poisoned(outlet)) => Ok(outlet.into_inner()),
            Err(TryLockError::WouldBlock) => Err(misuse(
                "a frame is ended during another's present: end one frame at a time",
            )),
        }
    }

    /// The number of the swapchain that a frame is about to go to.
    fn follow(&self, state: &mut State, timing: &Timing) -> Result<u64> {
        if let Some(number) = state.swapchains.number_of(timing) {
            return Ok(number);
        }
        if self.surface().map(Surface::number) != Some(timing.identity().0) {
            return Err(misuse(
                "the swapchain is of another window than the loop: make it on the loop's surface",
            ));
        }
        if state.stream_settings.recording.is_some() && !timing.is_recording() {
            log::error!("nothing is recorded: give the recording to the swapchain's configuration");
        }
        let stream = || Stream::Swapchain(timing.clone());
        self.stream.set(timing.is_recording().then(stream));
        state.swapchains.follow(timing)
    }

    fn returned(&self, presented: bool) {
        let mut state = lock(&self.state);
        state.schedule.returned(presented, Timestamp::now());
        let spent = std::mem::take(&mut state.swapchains.spent);
        drop((state, spent));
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
