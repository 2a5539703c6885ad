//! The frame loop: making it, its settings, and what it tells.

mod frames;

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard};

use raw_window_handle::{HasDisplayHandle, HasWindowHandle};

use super::history::{FrameResult, History, Stats};
use super::host::{Alone, Host};
use super::outlet::{Outlet, StreamSettings};
use super::spans::{CurrentStream, SpanGuard};
use super::timeline::Timeline;
use super::timestamp::Timestamp;
use super::{Policy, lock};
use crate::profile::Recorder;
use crate::receipt::Receipt;
use crate::timing::{Engine, FrameRate, FrameStart};
use crate::wayland::Surface;
use crate::{Error, Result, log};

/// Paces the frames of one window, for that window's whole life.
///
/// [`begin`](Self::begin) says when to start a frame and what moment to draw.
/// [`end`](Self::end) stands around the program's own present, as of wgpu, EGL or the
/// driver's swapchain. [`end_on`](Self::end_on) does the same for waypace's
/// [`Swapchain`](crate::vulkan::Swapchain) or [`Presenter`](crate::wayland::Presenter).
/// The loop keeps the ids and results itself.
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
    /// It may own the window, so it comes last.
    host: Host,
}

struct State {
    policy: Policy,
    min_rate: Option<FrameRate>,
    refresh_hint: Option<FrameRate>,
    timeline: Timeline,
    history: History,
    /// The wait for the next frame, once the program has asked when that starts.
    next: Option<FrameStart>,
    /// How often it has since been told that the frame is due.
    unheeded: u32,
    stream_settings: StreamSettings,
    /// The outlet has yet to learn of those.
    needs_stream: bool,
}

impl State {
    /// Takes the results that have come.
    fn collect(&mut self, engine: &mut Engine, blind: bool) {
        let hint = self.refresh_hint.map(|rate| rate.time_of(1));
        let refresh = &engine.tracker().refresh;
        let cycle = refresh.cycle().or(hint).unwrap_or(refresh.pace());
        let own = engine
            .looped
            .drain(..)
            .filter(|it| it.owner == self.timeline.owner);
        own.for_each(|frame| self.history.push(frame, cycle, blind));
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
        if surface.capabilities()?.stages.is_empty() {
            log::info!("a frame loop paces by the clock, since there is no wp_presentation");
        }
        Ok(Self::on(Host::Window(surface.clone()), policy))
    }

    /// A loop with no Wayland window. Give it a [refresh rate](Self::set_refresh_hint).
    pub fn by_clock(policy: Policy) -> Self {
        Self::on(Host::Alone(Alone::new()), policy)
    }

    fn on(host: Host, policy: Policy) -> Self {
        Receipt::FrameLoop.give();
        // A steady frame allocates nothing, even where several results come at once.
        host.with(|engine, _| engine.looped.reserve(64));
        Self {
            outlet: Mutex::new(Outlet::new(&host)),
            state: Mutex::new(State {
                policy,
                min_rate: None,
                refresh_hint: None,
                timeline: Timeline::new(),
                history: History::new(),
                next: None,
                unheeded: 0,
                stream_settings: StreamSettings::default(),
                needs_stream: true,
            }),
            stream: Arc::default(),
            host,
        }
    }

    /// The window's surface, on which to make one of waypace's own presenters. There is
    /// none without Wayland.
    pub fn surface(&self) -> Option<&Surface> {
        self.host.surface()
    }

    /// Changes what the loop aims for. `WAYPACE_FPS` limits the rate under any policy.
    pub fn set_policy(&self, policy: Policy) {
        lock(&self.state).policy = policy;
    }

    /// Keeps [`Policy::SteadiestRate`] from stepping down below this rate, as a game with
    /// a fixed time step needs. Work that is too slow for it then gives an uneven rate.
    pub fn set_min_rate(&self, rate: Option<FrameRate>) {
        lock(&self.state).min_rate = rate;
    }

    /// Gives the display's refresh rate, for pacing by the clock. The default is 60 Hz.
    /// What a compositor says comes first, and so does a present that waits for the display.
    pub fn set_refresh_hint(&self, rate: Option<FrameRate>) {
        lock(&self.state).refresh_hint = rate;
    }

    /// Gives the size in pixels of the frames that go through [`end`](Self::end). Only
    /// captures use it.
    pub fn set_size(&self, width: u32, height: u32) {
        let state = &mut *lock(&self.state);
        let before = std::mem::replace(&mut state.stream_settings.size, (width, height));
        state.needs_stream |= before != (width, height);
    }

    /// Records the loop's frames to a [`Recorder`]. With `None` they go to the presenter's own
    /// recording, or else to `WAYPACE_CAPTURE`.
    pub fn set_recording(&self, recording: Option<Arc<Recorder>>) {
        let mut state = lock(&self.state);
        state.needs_stream = true;
        self.surface()
            .inspect(|it| it.set_loop_recording(recording.as_ref()));
        let before = std::mem::replace(&mut state.stream_settings.recording, recording);
        // A recorder that ends waits for the disk.
        drop((state, before));
    }
}

/// What became of frames, and spans for a capture.
impl FrameLoop {
    /// The recent rate, latency and missed frames.
    pub fn stats(&self) -> Stats {
        let state = self.collected();
        Stats {
            refresh: self.host.with(|engine, _| engine.refresh().0.cycle()),
            estimated: self.host.is_blind(),
            ..state.history.stats()
        }
    }

    fn collected(&self) -> MutexGuard<'_, State> {
        let (mut state, blind) = (lock(&self.state), self.host.is_blind());
        self.host.with(|engine, _| state.collect(engine, blind));
        state
    }

    /// The oldest result that has not been read. Each frame that is ended gets one, in
    /// order, a few frames later. Reading them is optional: the latest 256 are kept.
    pub fn next_result(&self) -> Option<FrameResult> {
        let waiting = lock(&self.state).history.next_unread();
        waiting.or_else(|| self.collected().history.next_unread())
    }

    /// Waits until every frame that has been ended has its result. That takes at most a
    /// second past the last one's display time, even if the window is hidden.
    pub fn wait_for_results(&self) {
        self.surface().inspect(|surface| surface.await_looped());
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
        f.debug_tuple("FrameLoop").field(&self.surface()).finish()
    }
}
