//! The presents of one swapchain, whoever commits them: admitting each, and waiting until it may be committed.

use std::sync::Arc;
use std::time::Duration;

use super::clock::DeviceClock;
use super::connection::{DisplayHandle, registry};
use super::surface::Surface;
use super::timing::Timing;
use super::window::{State, Until, Window};
use crate::profile::Recorder;
use crate::receipt::Receipt;
use crate::timing::{
    Calls, Committer, FrameRate, Plan, Present, PresentMode, Rendering, Step, StreamInfo,
    SwapchainOptions, Ticket, Time,
};
use crate::{Result, profile, settings, sys};

#[derive(Default)]
pub(crate) struct StreamConfig {
    pub info: StreamInfo,
    pub committer: Committer,
    pub mode: PresentMode,
    pub limit: Option<FrameRate>,
    pub recording: Option<Arc<Recorder>>,
    pub device_clock: Option<DeviceClock>,
}

impl StreamConfig {
    pub fn new(width: u32, height: u32, committer: Committer) -> Self {
        let mut config = Self::default();
        (config.info.width, config.info.height, config.committer) = (width, height, committer);
        config
    }
}

pub(crate) struct Stream {
    info: StreamInfo,
    /// The recording that it was made with, and the one that its frames go to now.
    recordings: [Option<Arc<Recorder>>; 2],
    pub mode: PresentMode,
    /// The mode before the last present that was admitted.
    earlier_mode: PresentMode,
    /// It comes last, since its surface may own the window and the display.
    pub timing: Timing,
}

impl Stream {
    pub fn open(surface: &Surface, config: StreamConfig) -> Result<Self> {
        let (window, display) = (&surface.window, surface.display());
        registry::wait_ready(display)?;
        Receipt::Stream.give();
        let recording = config.recording.or_else(profile::ambient);
        let limit = config.limit.or(settings::get().fps);
        let limit = limit.filter(|_| config.committer != Committer::Observed);
        let swapchain = window.state.lock().engine.open(SwapchainOptions {
            committer: config.committer,
            native: display.clock().native(),
            device_clock: config.device_clock.is_some(),
            limit,
            recorded: recording.is_some(),
        })?;
        let info = StreamInfo {
            window: Some(window.number),
            limit,
            ..config.info
        };
        if let Some(recording) = &recording {
            window.add_sink(swapchain, recording.stream(&info));
            // Under the layer nothing reads the last frames' answers once the calls have ended.
            if !surface.has_promise() {
                profile::before_captures_end(DisplayHandle::end_all_records);
            }
        }
        // A record names its output, and pacing needs the mode where feedback states no refresh.
        if recording.is_some() || limit.is_some() || settings::get().low_latency {
            display.outputs.follow(Duration::from_millis(200));
        }
        Ok(Self {
            info,
            recordings: [recording.clone(), recording.clone()],
            mode: config.mode,
            earlier_mode: config.mode,
            timing: Timing {
                surface: surface.clone(),
                swapchain,
                device_clock: config.device_clock,
                recorded: recording.is_some(),
            },
        })
    }

    pub(super) fn window(&self) -> &Arc<Window> {
        &self.timing.surface.window
    }

    /// Sends the records to the frame loop's recording if it has one, and otherwise to our own.
    pub fn follow_loop(&mut self) -> Result<()> {
        let (window, [own, current]) = (&self.timing.surface.window, &mut self.recordings);
        let wanted = window.loop_recording().or_else(|| own.clone());
        if wanted.as_ref().map(Arc::as_ptr) == current.as_ref().map(Arc::as_ptr) {
            return Ok(());
        }
        let (swapchain, recorded) = (self.timing.swapchain, wanted.is_some());
        (window.state.lock().engine).restart_records(swapchain, recorded)?;
        if let Some(recording) = &wanted {
            window.add_sink(swapchain, recording.stream(&self.info));
            window.display.outputs.follow(Duration::ZERO);
        }
        window.deliver_records();
        (self.timing.recorded, *current) = (recorded, wanted);
        Ok(())
    }

    /// Makes room for a successor. Images that are acquired can still be presented.
    pub fn retire(&self) {
        self.window()
            .update(|state| state.engine.retire(self.timing.swapchain));
    }

    /// Checks a present that began at `start`, and reserves its result.
    /// `acquire` is when the call that acquired its image began and ended.
    pub fn admit(
        &mut self,
        present: &Present<'_>,
        acquire: Option<(Time, Time)>,
        start: Time,
    ) -> Result<Ticket> {
        let (mode, timing) = (present.mode.unwrap_or(self.mode), &self.timing);
        let thread = timing.recorded.then(sys::cpu_times).flatten();
        let calls = Calls {
            acquire,
            present_start: start,
            thread,
        };
        let display = timing.surface.display();
        let read = |kind| display.clock().reading(kind, timing.device_clock.as_ref());
        display.check()?;
        // A result names its output.
        if !present.stages.is_empty() || present.second.is_some() {
            display.outputs.follow(Duration::ZERO);
        }
        let ticket = self.window().state.lock().engine.admit(
            timing.swapchain,
            present,
            mode,
            calls,
            read,
        )?;
        self.earlier_mode = std::mem::replace(&mut self.mode, mode);
        Ok(ticket)
    }

    /// Undoes [`admit`](Self::admit).
    pub fn abandon(&mut self, ticket: Ticket) {
        self.mode = self.earlier_mode;
        self.window().update(|state| state.engine.abandon(ticket));
    }

    /// How long [`commit`](Self::commit) would wait if called now, at most.
    pub fn delay(&self, ticket: &Ticket) -> Duration {
        let now = self.window().now();
        match self.window().state.lock().engine.plan(ticket, now) {
            Step::Wait(time) => time - now,
            Step::Go(_) => Duration::ZERO,
        }
    }

    /// Waits until the frame may be committed, and sends what its plan says. `finish` sends the rest.
    pub(super) fn commit(
        &self,
        ticket: Ticket,
        rendering: Rendering,
        mut finish: impl FnMut(&mut State, Time) -> Result<()>,
    ) -> Result<Plan> {
        let (window, mut ticket) = (self.window(), Some(ticket));
        let committed = window.wait(Duration::MAX, |state, now| {
            state
                .engine
                .set_protocols(window.display.globals.lock().protocols());
            let step = ticket.as_ref().map(|ticket| state.engine.plan(ticket, now));
            let plan = match step.unwrap_or(Step::Go(Plan::default())) {
                Step::Wait(time) => return Ok(Until::Time(time)),
                Step::Go(plan) => plan,
            };
            if let Some(ticket) = ticket.take() {
                window.send(
                    state,
                    &self.timing.surface.proxy,
                    (ticket, plan),
                    rendering,
                    now,
                );
                finish(state, now)?;
                window.feed_pulse(state, now);
            }
            Ok(Until::Done(plan))
        });
        // Even with no ticket left, a wait for this frame's id has a deadline now, and a hold has news.
        window.update(|state| {
            ticket
                .into_iter()
                .for_each(|ticket| state.engine.abandon(ticket))
        });
        committed
    }

    /// The requests of frame `number` have left, with or without a commit.
    pub fn returned(&self, number: u64, committed: bool, mode: Option<Option<PresentMode>>) {
        let (window, key) = (self.window(), (self.timing.swapchain, number));
        window.update(|state| {
            let now = window.now();
            state.engine.returned(key, committed, mode, now);
            window.feed_pulse(state, now);
        });
    }

    /// Ends the stream. `release` first frees what else the swapchain has in the window.
    /// It is told whether the display still exists, and so is the caller.
    pub(super) fn close(&self, release: impl FnOnce(&mut State, bool)) -> bool {
        let (window, swapchain) = (self.window(), self.timing.swapchain);
        if window.display.process.is_parent() {
            return false;
        }
        let exists = window.display.exists();
        if self.timing.recorded && exists {
            // A capture should end with its last frames' answers. A successor
            // keeps the window open for them, so a retired swapchain need not wait.
            let _ = window.wait(Duration::from_millis(150), |state, _| {
                let tracker = state.engine.tracker();
                let last = tracker.frames().rfind(|frame| frame.is_awaited());
                let last = last.filter(|_| !state.engine.is_retired(swapchain));
                Ok(last.map_or(Until::Done(()), |frame| {
                    Until::Time(tracker.overdue_at(frame))
                }))
            });
        }
        window.update(|state| {
            window.collect_renders(state);
            state
                .renders
                .forget(&mut state.engine, swapchain, window.now());
            release(state, exists);
            if state.engine.close(swapchain) {
                state.feedback = None;
                let objects = std::mem::take(&mut state.objects);
                if exists {
                    objects.destroy();
                }
            }
        });
        window.deliver_all_records();
        exists
    }
}
