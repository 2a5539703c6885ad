//! Timing around presents that someone else makes, such as a driver's own WSI.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::renders::Render;
use super::stream::{Stream, StreamConfig};
use super::surface::Surface;
use super::timing::Timing;
use super::window::Until;
use crate::Result;
use crate::profile::Recorder;
use crate::timing::{Committer, FrameRate, Origin, Present, PresentMode, Rendering, Ticket, Time};

/// How an [`ExternalPresenter`] is set up.
#[derive(Clone, Debug)]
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
        }
    }
}

/// Targets and results for frames that someone else commits: wgpu, EGL, or a
/// driver's own `VK_KHR_swapchain`.
///
/// It waits until a frame may be committed, asks the compositor about the window's next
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
    pub(crate) stream: Stream,
}

impl ExternalPresenter {
    /// Times the presents of one of the other side's swapchains. When that is
    /// replaced, pass the `old` one: it is retired, and its results still come.
    pub fn new(surface: &Surface, config: &ExternalConfig, old: Option<&Self>) -> Result<Self> {
        old.inspect(|old| old.stream.retire());
        let config = StreamConfig {
            mode: config.mode,
            limit: config.frame_limit,
            recording: config.recording.clone(),
            ..StreamConfig::new(config.width, config.height, Committer::External)
        };
        Self::open(surface, config)
    }

    /// With [`Committer::Observed`] it only records: it adds feedback to each commit, and never waits.
    pub(crate) fn open(surface: &Surface, mut config: StreamConfig) -> Result<Self> {
        let is_observer = config.committer == Committer::Observed;
        (config.info.origin, config.info.observed) = (Origin::External, is_observer);
        Ok(Self {
            stream: Stream::open(surface, config)?,
            acquired: None,
            open: None,
            is_observer,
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

    /// Waits until the frame may be committed, and runs `commit`. That must present on this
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
        self.end(committed, None);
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
impl ExternalPresenter {
    /// Checks a present that began at `start`, and reserves its result. Its mode
    /// is the rule that it is timed by: see [`Ticket::presented_in`].
    pub(crate) fn admit(&mut self, present: &Present<'_>, start: Time) -> Result<Ticket> {
        self.end(false, None);
        self.stream.admit(present, self.acquired.take(), start)
    }

    /// Waits until the frame may be committed. The window's next commit is then that frame.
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

    /// The other side's present has returned, with or without a commit. An observer learns the
    /// frame's mode only now, if at all.
    pub(crate) fn end(&mut self, committed: bool, mode: Option<Option<PresentMode>>) {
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
