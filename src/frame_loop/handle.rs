//! The frame loop: making it, its settings, and what it tells.

mod frames;

use std::fmt;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use raw_window_handle::{HasDisplayHandle, HasWindowHandle};

use super::frame::Policy;
use super::history::{FrameResult, Stats};
use super::lock;
use super::outlet::{Outlet, StreamSettings};
use super::schedule::Schedule;
use super::spans::{CurrentStream, SpanGuard};
use super::swapchains::Swapchains;
use super::timestamp::Timestamp;
use crate::timing::{FrameRate, Recording};
use crate::wayland::Surface;
use crate::{Error, Result, log, settings};

/// Paces the frames of one window, for that window's whole life.
///
/// [`begin`](Self::begin) says when to start a frame and what moment to draw.
/// [`end`](Self::end) stands around the program's own present, as of wgpu, EGL or the
/// driver's swapchain. [`end_on`](Self::end_on) does the same for waypace's
/// [`Swapchain`](crate::vulkan::Swapchain) or [`Presenter`](crate::wayland::Presenter).
/// The loop keeps the ids, targets and results itself.
///
/// Without Wayland or `wp_presentation` it paces by the clock, and says that its times
/// are [estimates](super::Frame::is_estimate). So a program needs one code path.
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

    /// The window's surface, on which to make one of waypace's own presenters. There is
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
    /// Each of waypace's own presenters takes its recording in its configuration.
    pub fn set_recording(&self, recording: Option<Arc<dyn Recording>>) {
        let mut state = lock(&self.state);
        state.needs_stream = true;
        let before = std::mem::replace(&mut state.stream_settings.recording, recording);
        // A recorder that ends waits for the disk.
        drop((state, before));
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
        let (timings, by_clock) = (
            state.swapchains.timings(),
            state.schedule.imagined.last_shown,
        );
        drop(state);
        for timing in timings {
            // A swapchain that has gone has no more to give.
            let _ = timing.wait_for_results(Duration::MAX);
        }
        by_clock.map(Timestamp::sleep_until);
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

impl fmt::Debug for FrameLoop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("FrameLoop").field(&self.surface).finish()
    }
}
