//! A swapchain's results, refresh, clocks and waits.

use std::fmt;
use std::time::Duration;

use super::clock::DeviceClock;
use super::surface::Surface;
use super::window::State;
use crate::timing::tracker::Tracker;
use crate::timing::{FrameTiming, Query, QuerySummary, Refresh, Span, SwapchainId, TimeDomain};
use crate::{Error, Result};

/// A query for up to so many results allocates nothing.
const SPARE_RESULTS: usize = 128;

/// The timing side of a swapchain or presenter.
///
/// Any thread may use it or a clone, even during a present. It still works for
/// a retired swapchain, and gives [`Error::OutOfDate`] once that is dropped.
#[derive(Clone)]
pub struct Timing {
    pub(super) swapchain: SwapchainId,
    pub(super) device_clock: Option<DeviceClock>,
    pub(super) recorded: bool,
    pub(super) surface: Surface,
}

impl Timing {
    /// Sets how many results the queue holds. It starts at 4,096, and a present that
    /// asks for stages fails with [`Error::QueueFull`] unless a slot is free.
    ///
    /// It fails with [`Error::QueueBusy`] if more than `size` are outstanding,
    /// and with [`Error::Limit`] beyond 1,048,576.
    /// The queue is then as it was.
    pub fn set_queue_size(&self, size: u32) -> Result<()> {
        let mut state = self.surface.window.state.lock();
        state.engine.set_queue_size(self.swapchain, size)?;
        state
            .spare_results
            .reserve(SPARE_RESULTS.min(size as usize));
        drop(state);
        if size > 0 {
            self.surface.display().outputs.follow(Duration::ZERO);
        }
        Ok(())
    }

    /// Hands the results that match `query` to `each`, and frees the slots of
    /// the complete ones. With no result due it makes no system call. With one
    /// due, it may wait a moment for the event thread to read it.
    ///
    /// No lock is held while `each` runs, so it may be slow, and may call into waypace.
    /// On a lost surface the remaining results come first, and then the error.
    pub fn results(&self, query: Query, each: impl FnMut(FrameTiming)) -> Result<QuerySummary> {
        let summary = self.take_results(query, each);
        self.surface.window.deliver_records();
        summary
    }

    /// As [`results`](Self::results), for a caller that holds a lock: it runs no sink of records.
    pub(crate) fn take_results(
        &self,
        query: Query,
        each: impl FnMut(FrameTiming),
    ) -> Result<QuerySummary> {
        let window = &self.surface.window;
        let mut state = window.current();
        let alive = window.display.check();
        if alive.is_err() {
            state.engine.track(Tracker::abandon);
        }
        let State {
            engine,
            spare_results,
            ..
        } = &mut *state;
        let summary = engine.query(self.swapchain, query, |result| spare_results.push(result))?;
        let taken = (summary.read > 0).then(|| std::mem::take(spare_results));
        drop(state);
        if let Some(mut results) = taken {
            results.drain(..).for_each(each);
            results.shrink_to(SPARE_RESULTS);
            window.state.lock().spare_results = results;
        }
        if summary.available == 0 {
            alive.map(|()| summary)
        } else {
            Ok(summary)
        }
    }

    /// The refresh cycle, and a counter that rises whenever it changes.
    ///
    /// Before the first feedback it comes from the outputs' modes, for which
    /// the first call may wait a moment.
    pub fn refresh(&self) -> Result<(Refresh, u64)> {
        let window = &self.surface.window;
        let known = window.current().engine.refresh();
        window.display.check()?;
        if known.0 != Refresh::Unknown {
            return Ok(known);
        }
        let outputs = &window.display.outputs;
        outputs.follow(Duration::from_millis(200));
        let (mode, mut state) = (outputs.common_mode(), window.state.lock());
        mode.inspect(|&mode| state.engine.track(|tracker| tracker.refresh.assume(mode)));
        Ok(state.engine.refresh())
    }

    /// The time domains on offer, and a counter that rises whenever they change.
    pub fn time_domains(&self) -> Result<(Vec<TimeDomain>, u64)> {
        self.surface
            .window
            .state
            .lock()
            .engine
            .domains(self.swapchain)
    }

    /// The time now in the default domain, [`TimeDomain::SWAPCHAIN_LOCAL`].
    pub fn now(&self) -> u64 {
        self.surface.window.now().0
    }

    /// Reads several domains at one instant. A domain that has gone reads as
    /// `None`. The duration bounds how far apart the readings were.
    pub fn calibrate<const N: usize>(
        &self,
        domains: [TimeDomain; N],
    ) -> Result<([Option<u64>; N], Duration)> {
        let window = &self.surface.window;
        let mut offered = [None; N];
        for (kind, domain) in offered.iter_mut().zip(domains) {
            *kind = window
                .state
                .lock()
                .engine
                .offers(self.swapchain, domain)?
                .then(|| domain.kind());
        }
        let clock = window.display.clock();
        let before = clock.now();
        let times = offered.map(|kind| clock.read(kind?, self.device_clock.as_ref()));
        Ok((times, clock.now() - before + Duration::from_nanos(1)))
    }

    /// Waits until the present with this id has been shown or replaced.
    ///
    /// It also returns when the compositor leaves the frame unanswered, as it
    /// may for a hidden window. The frame's result tells which it was, and
    /// in that case [completes](Self::wait_for_results) a little later.
    pub fn wait(&self, present_id: u64, timeout: Duration) -> Result<()> {
        let window = &self.surface.window;
        window.await_answers(timeout, |engine| engine.wait(self.swapchain, present_id))
    }

    /// Waits until every result in the queue is complete, as before a resize or an exit.
    ///
    /// That takes at most a second past the last frame's target, even if the
    /// window is hidden. A lost surface has completed them all.
    pub fn wait_for_results(&self, timeout: Duration) -> Result<()> {
        let window = &self.surface.window;
        match window.await_answers(timeout, |engine| engine.wait_for_results(self.swapchain)) {
            Err(Error::SurfaceLost(_)) => Ok(()),
            waited => waited,
        }
    }
}

#[allow(dead_code, reason = "the layer and the frame loop each use some")]
impl Timing {
    /// Whether the swapchain's frames are being recorded.
    pub(crate) fn is_recording(&self) -> bool {
        self.recorded
    }

    /// Adds a span to the swapchain's recording, if it has one.
    pub(crate) fn record_span(&self, span: &Span<'_>) {
        if self.recorded {
            self.surface.window.deliver_span(self.swapchain, span);
        }
    }

    /// Queues more of the pulse's commits, and tells whether a timed frame needs it.
    pub(crate) fn feed_pulse(&self) -> bool {
        let window = &self.surface.window;
        let is_needed = window.feed_pulse(&mut window.state.lock(), window.now());
        if is_needed {
            window.display.flush();
        }
        is_needed
    }

    /// What tells this swapchain from any other: its window's number, and its id there.
    pub(crate) fn identity(&self) -> (u32, SwapchainId) {
        (self.surface.window.number, self.swapchain)
    }
}

impl fmt::Debug for Timing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Timing")
            .field(&self.surface)
            .field(&self.swapchain)
            .finish()
    }
}
