//! What one swapchain keeps: its results, time domains and records.

use super::correlation::Reading;
use super::domains::Domains;
use super::journal::Journal;
use super::limiter::Limiter;
use super::queue::ResultsQueue;
use super::{
    DomainKind, FrameRate, FrameRecord, FrameSink, Outcome, Refresh, Shown, Stage, Stages, Time,
    TimeDomain,
};

/// Names a swapchain among those of its surface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SwapchainId(pub(super) u64);

/// Names a frame among all of a window's: its swapchain, and its number there.
pub(crate) type FrameKey = (SwapchainId, u64);

/// How a swapchain is set up.
#[derive(Default)]
pub(crate) struct SwapchainOptions {
    /// Someone else commits its frames.
    pub external: bool,
    /// Those frames are only recorded, and never held back.
    pub observed: bool,
    /// The host clock that the surface's own clock is, if it is either.
    pub native: Option<TimeDomain>,
    pub device_clock: bool,
    /// How many images it has, or 0 if the application keeps its own.
    pub images: u32,
    pub limit: Option<FrameRate>,
    pub sink: Option<Box<dyn FrameSink>>,
}

/// When the application's calls for a frame ran. Only records use it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Calls {
    pub acquire: Option<(Time, Time)>,
    pub present_start: Time,
    /// The presenting thread's id, and the CPU time that it has used.
    pub thread: Option<(u32, u64)>,
}

/// The frame that a relative target counts from.
#[derive(Clone, Copy)]
pub(super) struct Previous {
    pub number: u64,
    /// When it was shown, or else when it was due.
    pub time: Time,
}

pub(super) struct SwapchainState {
    pub id: SwapchainId,
    pub external: bool,
    pub observed: bool,
    /// The most frames that it can have queued.
    pub images: usize,
    pub results: ResultsQueue,
    pub domains: Domains,
    pub limiter: Option<Limiter>,
    pub journal: Option<Journal>,
    /// The number of the next frame.
    pub frames: u64,
    /// The highest present id so far.
    pub last_id: u64,
    pub previous: Option<Previous>,
    pub retired: bool,
    /// It is destroyed, and stays only for the records of its last frames.
    pub closed: bool,
    /// The latest times of the two stages that we measure.
    measured: [Time; 2],
}

impl SwapchainState {
    pub fn new(id: SwapchainId, options: SwapchainOptions) -> Self {
        let mut domains = Domains::new(options.native, options.device_clock);
        if options.sink.is_some() {
            domains.follow(TimeDomain::MONOTONIC);
        }
        Self {
            id,
            external: options.external,
            observed: options.observed,
            images: if options.images == 0 {
                8
            } else {
                options.images as usize
            },
            results: ResultsQueue::default(),
            domains,
            limiter: options.limit.map(Limiter::new),
            journal: options.sink.map(Journal::new),
            frames: 0,
            last_id: 0,
            previous: None,
            retired: false,
            closed: false,
            measured: [Time(0); 2],
        }
    }

    /// Measures again the clocks that are in use and need it. The device's is
    /// left alone unless `device` is set.
    pub fn measure(
        &mut self,
        now: Time,
        device: bool,
        mut read: impl FnMut(DomainKind) -> Option<Reading>,
    ) {
        for domain in self.domains.list() {
            if self.domains.is_stale(domain, now)
                && (device || domain.kind() != DomainKind::Device)
                && !self.domains.measure(domain, read(domain.kind()))
            {
                self.results.fall_back(domain);
            }
        }
    }

    /// Lets `edit` fill in a frame's record, with a way onto the records' clock.
    pub fn note(
        &mut self,
        frame: u64,
        edit: impl FnOnce(&mut FrameRecord, &mut dyn FnMut(Time) -> Option<u64>),
    ) {
        if let Some(record) = self
            .journal
            .as_mut()
            .and_then(|journal| journal.record(frame))
        {
            edit(record, &mut |time| {
                self.domains.export(TimeDomain::MONOTONIC, time)
            });
        }
    }

    fn settle(&mut self, frame: u64, stage: Stage, time: Option<Time>) {
        self.results.settle(frame, stage, time, |domain, time| {
            self.domains.export(domain, time)
        });
    }

    /// Settles the two stages that we measure. A time that is not after the
    /// last frame's cannot be this frame's own, so it is unknown.
    pub fn rendered(&mut self, frame: u64, queue_end: Option<Time>, dequeued: Option<Time>) {
        let mut times = [queue_end, dequeued];
        for (time, latest) in times.iter_mut().zip(&mut self.measured) {
            *time = time.filter(|time| time.follows(*latest));
            *latest = time.unwrap_or(*latest);
        }
        self.settle(frame, Stage::QueueOperationsEnd, times[0]);
        self.settle(frame, Stage::RequestDequeued, times[1]);
        self.note(frame, |record, export| {
            [record.queue_end, record.dequeued] = times.map(|time| time.and_then(&mut *export));
        });
    }

    /// Settles the display stages.
    pub fn answered(&mut self, frame: u64, outcome: Outcome, shown: &Shown, refresh: Refresh) {
        let output = || shown.output.as_ref().and_then(|output| output.name.clone());
        if let Some(result) = self.results.open_result(frame) {
            (result.outcome, result.flags) = (outcome, shown.flags);
            (result.sequence, result.output) = (shown.sequence, output());
        }
        for stage in Stages::DISPLAY.iter() {
            self.settle(frame, stage, shown.time);
        }
        self.note(frame, |record, export| {
            (record.outcome, record.flags) = (outcome, shown.flags);
            (record.sequence, record.output) = (shown.sequence, output());
            (record.refresh, record.displayed) = (refresh, shown.time.and_then(export));
        });
        if let (Some(previous), Some(time)) = (&mut self.previous, shown.time)
            && previous.number == frame
        {
            previous.time = time;
        }
    }

    /// Nothing more will be learnt of this frame.
    pub fn finish(&mut self, frame: u64) {
        if let Some(journal) = &mut self.journal {
            journal.finish(frame);
        }
    }
}
