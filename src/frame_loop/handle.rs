//! The frame loop's calls.

use std::fmt;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};
use std::time::Duration;

use raw_window_handle::{HasDisplayHandle, HasWindowHandle};

use super::frame::{Frame, Policy, PresentStatus};
use super::history::{FrameResult, Stats};
use super::lock;
use super::outlet::{Outlet, StreamSettings};
use super::schedule::Schedule;
use super::spans::{CurrentStream, SpanGuard, Stream};
use super::swapchains::Swapchains;
use super::timestamp::Timestamp;
use crate::timing::{FrameRate, Present, Recording};
use crate::vulkan::Swapchain;
use crate::wayland::{Presenter, Surface, Timing};
use crate::{Error, Result, log, settings};

/// Paces the frames of one window, for that window's whole life.
///
/// [`begin`](Self::begin) says when to start a frame and what moment to draw.
/// [`end`](Self::end) stands around the program's own present, as of wgpu, EGL or the
/// driver's swapchain. [`end_on`](Self::end_on) does the same for waypace's
/// [`Swapchain`] or [`Presenter`]. The loop keeps the ids, targets and results itself.
///
/// Without Wayland or `wp_presentation` it paces by the clock, and says that its times
/// are [estimates](Frame::is_estimate). So a program needs one code path.
///
/// Any thread may make any call. One thread may begin a frame while another ends the
/// one before. Frames are ended one at a time, in the order that they began.
pub struct FrameLoop {
    /// It is locked for the whole of a present.
    outlet: Mutex<Outlet>,
    /// It is never locked during a sleep or a present.
    state: Mutex<State>,
    stream: Arc<CurrentStream>,
    surface: Option<Surface>,
}

struct State {
    schedule: Schedule,
    swapchains: Swapchains,
    stream_settings: StreamSettings,
    /// The outlet has yet to learn of those.
    needs_stream: bool,
}

impl State {
    /// Reads the results that have come, and returns the time.
    fn collect(&mut self) -> Timestamp {
        self.swapchains.collect(&mut self.schedule)
    }

    /// As [`collect`](Self::collect), unless the next frame has its plan already.
    fn collect_for_plan(&mut self) -> Timestamp {
        let now = Timestamp::now();
        let planned = self.schedule.planned_start(now);
        planned.map_or_else(|| self.collect(), |_| now)
    }
}

/// Making a loop, and its settings. Each setting may change at any time.
impl FrameLoop {
    /// A loop for a window, such as winit's in an `Arc`.
    ///
    /// A Wayland window is kept for as long as the loop or anything made from its
    /// [`surface`](Self::surface) lives. Any other window gets a loop [by the clock](Self::by_clock).
    pub fn new(
        window: impl HasDisplayHandle + HasWindowHandle + Send + Sync + 'static,
        policy: Policy,
    ) -> Result<Self> {
        match Surface::owning(window) {
            Err(Error::Unsupported(why)) => {
                log::info!("a frame loop paces by the clock, since {why}");
                Ok(Self::by_clock(policy))
            }
            surface => Self::with_surface(&surface?, policy),
        }
    }

    /// A loop for a surface that has been made already. It waits for the compositor to
    /// list its protocols.
    pub fn with_surface(surface: &Surface, policy: Policy) -> Result<Self> {
        let measured = !surface.capabilities()?.stages.is_empty();
        if !measured {
            log::info!("a frame loop paces by the clock, since there is no wp_presentation");
        }
        Ok(Self::assemble(Some(surface.clone()), measured, policy))
    }

    /// A loop with no Wayland window. Give it a [refresh rate](Self::set_refresh_hint).
    pub fn by_clock(policy: Policy) -> Self {
        Self::assemble(None, false, policy)
    }

    fn assemble(surface: Option<Surface>, measured: bool, policy: Policy) -> Self {
        static LOOPS: AtomicU64 = AtomicU64::new(0);
        let mut schedule = Schedule::new(LOOPS.fetch_add(1, Ordering::Relaxed), measured);
        schedule.set_policy(policy, settings::get().fps);
        if let Some(share) = settings::get().miss_rate {
            schedule.pacer.set_miss_rate(share);
        }
        Self {
            outlet: Mutex::new(Outlet::new(surface.as_ref())),
            state: Mutex::new(State {
                schedule,
                swapchains: Swapchains::default(),
                stream_settings: StreamSettings::default(),
                needs_stream: true,
            }),
            stream: Arc::default(),
            surface,
        }
    }

    /// The window's surface, on which to make a [`Swapchain`] or a [`Presenter`]. There is
    /// none without Wayland.
    pub fn surface(&self) -> Option<&Surface> {
        self.surface.as_ref()
    }

    /// Changes what the loop aims for. `WAYPACE_FPS` limits the rate under any policy.
    pub fn set_policy(&self, policy: Policy) {
        let limit = settings::get().fps;
        lock(&self.state).schedule.set_policy(policy, limit);
    }

    /// Keeps [`Policy::SteadiestRate`] from stepping down below this rate, as a game with
    /// a fixed time step needs. Work that is too slow for it then gives an uneven rate.
    pub fn set_min_rate(&self, rate: Option<FrameRate>) {
        lock(&self.state).schedule.set_min_rate(rate);
    }

    /// Gives the display's refresh rate, for pacing by the clock. The default is 60 Hz.
    /// What a compositor says comes first.
    pub fn set_refresh_hint(&self, rate: Option<FrameRate>) {
        lock(&self.state).schedule.refresh_hint = rate;
    }

    /// Gives the size in pixels of the frames that go through [`end`](Self::end). Only
    /// captures use it.
    pub fn set_size(&self, width: u32, height: u32) {
        let state = &mut *lock(&self.state);
        let before = std::mem::replace(&mut state.stream_settings.size, (width, height));
        state.needs_stream |= before != (width, height);
    }

    /// Records the frames that go through [`end`](Self::end), as to a
    /// [`Recorder`](crate::profile::Recorder). With `None` they go to `WAYPACE_CAPTURE`.
    /// Its sinks run inside the loop's calls, and must make none themselves.
    ///
    /// A [`Swapchain`] or a [`Presenter`] takes its recording in its own configuration.
    pub fn set_recording(&self, recording: Option<Arc<dyn Recording>>) {
        let mut state = lock(&self.state);
        state.needs_stream = true;
        let before = std::mem::replace(&mut state.stream_settings.recording, recording);
        // A recorder that ends waits for the disk.
        drop((state, before));
    }
}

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
        let now = Timestamp::now();
        lock(&self.state).schedule.returned(presented, now);
    }
}

/// What became of frames, and spans for a capture.
impl FrameLoop {
    /// The recent rate, latency and missed frames.
    pub fn stats(&self) -> Stats {
        lock(&self.state).schedule.stats()
    }

    /// The oldest result that has not been read. Each frame that is ended gets one, in
    /// order, a few frames later. Reading them is optional: the latest 256 are kept.
    pub fn next_result(&self) -> Option<FrameResult> {
        let mut state = lock(&self.state);
        state.schedule.history.next_unread().or_else(|| {
            state.collect();
            state.schedule.history.next_unread()
        })
    }

    /// Waits until every frame that has been ended has its result. That takes at most a
    /// second past the last one's display time, even if the window is hidden.
    pub fn wait_for_results(&self) {
        let state = lock(&self.state);
        let (timings, by_clock) = (state.swapchains.timings(), state.schedule.last_by_clock());
        drop(state);
        for timing in timings {
            // A swapchain that has gone has no more to give.
            let _ = timing.wait_for_results(Duration::MAX);
        }
        by_clock.sleep_until();
        lock(&self.state).collect();
    }

    /// Names the calling thread's work until the result is dropped. A capture's report
    /// then says which span grew in a stutter.
    ///
    /// Spans may nest. They are recorded once the first frame has been ended, and cost
    /// next to nothing while there is no capture.
    ///
    /// ```
    /// # use waypace::frame_loop::{FrameLoop, Policy};
    /// # let (frames, step_physics) = (FrameLoop::by_clock(Policy::default()), || ());
    /// let physics = frames.span("physics");
    /// step_physics();
    /// drop(physics);
    /// ```
    pub fn span<'a>(&self, name: &'a str) -> SpanGuard<'a> {
        SpanGuard::new(name, &self.stream)
    }

    /// As [`span`](Self::span), for work of the calling thread that has ended.
    pub fn record_span(&self, name: &str, time: Range<Timestamp>) {
        self.stream.span(name, time);
    }
}

fn misuse(cure: &str) -> Error {
    Error::Invalid(cure.into())
}

impl fmt::Debug for FrameLoop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("FrameLoop").field(&self.surface).finish()
    }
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
