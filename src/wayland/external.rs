//! Timing around presents that someone else makes, such as a driver's own WSI.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::clock::DeviceClock;
use super::renders::Render;
use super::stream::{Stream, StreamConfig};
use super::surface::Surface;
use super::timing::Timing;
use super::window::Until;
use crate::Result;
use crate::profile::Recorder;
use crate::timing::{
    Committer, FrameRate, Origin, Present, PresentMode, Rendering, StreamInfo, Ticket, Time,
};

/// How an [`ExternalPresenter`] is set up.
#[derive(Clone)]
#[non_exhaustive]
pub struct ExternalConfig {
    /// The frames' width in pixels, for records.
    pub width: u32,
    /// The frames' height in pixels, for records.
    pub height: u32,
    /// The mode that the other side presents in, until a present says otherwise.
    /// The default is FIFO.
    pub mode: PresentMode,
    /// The most frames a second. A present returns when the next frame should start.
    /// The default is `WAYPACE_FPS`.
    pub frame_limit: Option<FrameRate>,
    /// Where each present's record goes. The default is `WAYPACE_CAPTURE`.
    pub recording: Option<Arc<Recorder>>,
    pub(crate) device_clock: Option<DeviceClock>,
}

impl ExternalConfig {
    /// The defaults, for frames of this size.
    pub fn new(width: u32, height: u32) -> Self {
        Self {
            width,
            height,
            mode: PresentMode::Fifo,
            frame_limit: None,
            recording: None,
            device_clock: None,
        }
    }
}

impl fmt::Debug for ExternalConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (width, height, mode) = (self.width, self.height, self.mode);
        write!(f, "ExternalConfig({width}x{height}, {mode:?})")
    }
}

/// Targets and results for frames that someone else commits: wgpu, EGL, or a
/// driver's own `VK_KHR_swapchain`.
///
/// It waits until a frame's turn, asks the compositor about the window's next
/// commit, and lets the other side make that commit. It makes none of the objects
/// of which a `wl_surface` may have only one, so those stay the other side's.
///
/// ```no_run
/// use std::time::Duration;
/// use waypace::timing::{Present, Query, Stages, Target};
/// use waypace::wayland::{ExternalConfig, ExternalPresenter, Surface};
///
/// # fn swap_buffers() -> Result<(), ()> { Ok(()) }
/// # fn play(surface: &Surface) -> waypace::Result<()> {
/// let mut presenter = ExternalPresenter::new(surface, &ExternalConfig::new(640, 360), None)?;
/// let every_40_ms = Target::after(Duration::from_millis(40)).nearest();
/// let present = Present::new().target(every_40_ms).stages(Stages::DISPLAY);
/// while presenter.present(&present, || swap_buffers().is_ok())? {
///     presenter.timing().results(Query::new(), |frame| println!("{:?}", frame.displayed()))?;
/// }
/// # Ok(())
/// # }
/// ```
pub struct ExternalPresenter {
    /// When the call that acquired the next frame's image began and ended.
    acquired: Option<(Time, Time)>,
    /// The frame that the other side is presenting.
    open: Option<u64>,
    is_observer: bool,
    stream: Stream,
}

impl ExternalPresenter {
    /// Times the presents of one of the other side's swapchains. When that is
    /// replaced, pass the `old` one: it is retired, and its results still come.
    pub fn new(surface: &Surface, config: &ExternalConfig, old: Option<&Self>) -> Result<Self> {
        old.inspect(|old| old.retire());
        Self::open(surface, config, Committer::External)
    }

    fn open(surface: &Surface, config: &ExternalConfig, committer: Committer) -> Result<Self> {
        let config = StreamConfig {
            info: StreamInfo {
                width: config.width,
                height: config.height,
                observed: committer == Committer::Observed,
                origin: Origin::External,
                ..StreamInfo::default()
            },
            committer,
            mode: config.mode,
            limit: config.frame_limit,
            recording: config.recording.clone(),
            device_clock: config.device_clock.clone(),
        };
        Ok(Self {
            stream: Stream::open(surface, config)?,
            acquired: None,
            open: None,
            is_observer: committer == Committer::Observed,
        })
    }

    /// The results, refresh, clocks and waits.
    pub fn timing(&self) -> &Timing {
        &self.stream.timing
    }

    /// For records: the call that acquired the next frame's image has just
    /// returned. `start` is what [`Timing::now`] said before it.
    pub fn acquired(&mut self, start: u64) {
        self.acquired = Some((Time(start), self.stream.window().now()));
    }

    /// Waits for the frame's turn, and runs `commit`. That must present on this
    /// window before it returns, and say whether it did. Its answer is passed on.
    ///
    /// Only the two display stages get times, since waypace does not see the
    /// rendering. A target beyond the [horizon](crate::timing::Target::HORIZON) is ignored.
    /// After an error, `commit` has not run.
    pub fn present(
        &mut self,
        present: &Present<'_>,
        commit: impl FnOnce() -> bool,
    ) -> Result<bool> {
        let start = self.stream.window().now();
        self.await_socket()?;
        let mut ticket = self.admit(present, start)?;
        if present.looped.is_some() {
            ticket.mode_unknown();
        }
        self.begin(ticket, Rendering::Unknown, None)?;
        let committed = commit();
        self.end(committed);
        self.timing().keep_limit();
        Ok(committed)
    }

    /// A stopped compositor looks like a hidden window, whose frames go on by the clock.
    /// Their requests would fill the socket, and before version 1.23 libwayland then ends
    /// the connection. So they wait until the compositor reads again.
    fn await_socket(&self) -> Result<()> {
        /// So few unanswered frames fill no socket, which spares a steady loop the system call.
        const FEW: u32 = 8;
        let window = self.stream.window();
        if window.state.lock().engine.tracker().owed() <= FEW {
            return Ok(());
        }
        window.wait(Duration::MAX, |_, now| {
            Ok(match window.display.is_backed_up() {
                true => Until::Time(now + Duration::from_millis(20)),
                false => Until::Done(()),
            })
        })
    }
}

/// The steps of a present, for one call that presents to several windows.
#[allow(dead_code, reason = "only the layer uses them all")]
impl ExternalPresenter {
    pub(crate) fn retire(&self) {
        self.stream.retire();
    }

    /// Checks a present that began at `start`, and reserves its result. Its mode
    /// is the rule that it is timed by: see [`Ticket::presented_in`].
    pub(crate) fn admit(&mut self, present: &Present<'_>, start: Time) -> Result<Ticket> {
        self.end(false);
        self.stream.admit(present, self.acquired.take(), start)
    }

    /// Undoes [`admit`](Self::admit).
    pub(crate) fn abandon(&mut self, ticket: Ticket) {
        self.stream.abandon(ticket);
    }

    /// How long [`begin`](Self::begin) would wait if called now, at most.
    pub(crate) fn delay(&self, ticket: &Ticket) -> Duration {
        self.stream.delay(ticket)
    }

    /// Waits for the frame's turn. The window's next commit is then that frame.
    /// [`Rendering::Running`] goes with a `render`.
    ///
    /// After [`Ticket::delegates_target`] it may return a time, which the other side must
    /// get as an absolute target that does not allow the nearest cycle.
    pub(crate) fn begin(
        &mut self,
        ticket: Ticket,
        rendering: Rendering,
        mut render: Option<Render>,
    ) -> Result<Option<Time>> {
        let (swapchain, number) = (self.timing().swapchain, ticket.number());
        let window = self.stream.window();
        let late_commits = window.state.lock().engine.tracker().late_commits;
        if let Some(time) = late_commits
            .pause_until(window.now())
            .filter(|_| !self.is_observer)
        {
            std::thread::sleep(time - window.now());
        }
        let plan = self.stream.commit(ticket, rendering, |state, now| {
            if !self.is_observer {
                state.engine.track(|it| it.late_commits.presented(now));
            }
            render
                .take()
                .into_iter()
                .for_each(|it| state.renders.push(swapchain, number, it));
            Ok(())
        })?;
        self.open = Some(number);
        Ok(plan.timestamp)
    }

    /// The other side's present has returned, with or without a commit.
    pub(crate) fn end(&mut self, committed: bool) {
        self.end_in(committed, None);
    }

    /// As [`end`](Self::end). An observer learns the frame's mode only now, if at all.
    fn end_in(&mut self, committed: bool, mode: Option<Option<PresentMode>>) {
        let Some(number) = self.open.take() else {
            return;
        };
        self.stream.returned(number, committed, mode);
        let window = self.stream.window();
        // It may have read events of ours, and the pulse may have begun.
        window.display.dispatch();
        window.deliver_records();
    }
}

impl Drop for ExternalPresenter {
    fn drop(&mut self) {
        if self.stream.close(|_, _| ()) {
            self.stream.window().display.flush();
        }
    }
}

impl fmt::Debug for ExternalPresenter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ExternalPresenter")
            .field(self.timing())
            .finish()
    }
}

/// Records frames that someone else commits, and leaves their timing alone.
///
/// It adds presentation feedback to their commits, and nothing else. Records
/// have the calls' times and the display time, but not the end of rendering.
/// For targets and results too, use an [`ExternalPresenter`].
#[cfg(any(test, feature = "layer"))]
#[derive(Debug)]
pub struct Observer(ExternalPresenter);

#[cfg(any(test, feature = "layer"))]
impl Observer {
    /// Watches frames of this size. With no `recording`, records go to
    /// `WAYPACE_CAPTURE`. A window may have any number of observers.
    pub fn new(
        surface: &Surface,
        width: u32,
        height: u32,
        recording: Option<Arc<Recorder>>,
    ) -> Result<Self> {
        let config = ExternalConfig {
            recording,
            ..ExternalConfig::new(width, height)
        };
        ExternalPresenter::open(surface, &config, Committer::Observed).map(Self)
    }

    /// The time now, for [`acquired`](Self::acquired).
    pub fn now(&self) -> u64 {
        self.0.timing().now()
    }

    /// The call that acquired the next frame's image, begun at `start`, has just returned.
    pub fn acquired(&mut self, start: u64) {
        self.0.acquired(start);
    }

    /// The window's next commit is a frame. Call this just before presenting.
    pub fn begin(&mut self, present_id: Option<u64>) -> Result<()> {
        self.end(None);
        let present = Present {
            id: present_id,
            ..Present::default()
        };
        let ticket = self.0.admit(&present, self.0.stream.window().now())?;
        self.0.begin(ticket, Rendering::Unknown, None).map(drop)
    }

    /// The present has returned. It was made in `mode`, if that is known.
    pub fn end(&mut self, mode: Option<PresentMode>) {
        self.0.end_in(true, Some(mode));
    }

    pub fn timing(&self) -> &Timing {
        self.0.timing()
    }
}
