//! What one swapchain keeps: its results, its time domains and its schedule.

use crate::timing::correlation::Reading;
use crate::timing::domains::Domains;
use crate::timing::plan::{Committer, Schedule};
use crate::timing::queue::ResultsQueue;
use crate::timing::tracker::{InFlight, News};
use crate::timing::{DomainKind, FrameRate, Stage, Stages, SwapchainId, Time, TimeDomain};

/// How a swapchain is set up.
#[derive(Default)]
pub(crate) struct SwapchainOptions {
    pub committer: Committer,
    /// The host clock that the surface's own clock is, if it is either.
    pub native: Option<TimeDomain>,
    pub device_clock: bool,
    pub limit: Option<FrameRate>,
    pub recorded: bool,
}

pub(super) struct SwapchainState {
    pub id: SwapchainId,
    pub results: ResultsQueue,
    /// Those of a second reader, which takes none of the first one's slots.
    pub second_results: ResultsQueue,
    pub domains: Domains,
    pub schedule: Schedule,
    pub recorded: bool,
    /// The number of the next frame.
    pub frames: u64,
    /// The highest present id so far.
    pub last_id: u64,
    pub retired: bool,
    /// It is destroyed, and stays only for the records of its last frames.
    pub closed: bool,
    /// The latest times of the two stages that we measure.
    measured: [Time; 2],
}

impl SwapchainState {
    pub fn new(id: SwapchainId, options: SwapchainOptions) -> Self {
        let mut domains = Domains::new(options.native, options.device_clock);
        if options.recorded {
            domains.follow(TimeDomain::MONOTONIC);
        }
        Self {
            id,
            results: ResultsQueue::default(),
            second_results: ResultsQueue::default(),
            domains,
            schedule: Schedule {
                committer: options.committer,
                previous: None,
            },
            recorded: options.recorded,
            frames: 0,
            last_id: 0,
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

    /// A past instant on the clock of records.
    pub fn export(&mut self, time: Time) -> Option<u64> {
        self.domains.export(TimeDomain::MONOTONIC, time)
    }

    fn settle(&mut self, frame: u64, stage: Stage, time: Option<Time>) {
        for queue in [&mut self.results, &mut self.second_results] {
            queue.settle(frame, stage, time, |it, time| self.domains.export(it, time));
        }
    }

    /// Settles the stages that `news` tells of.
    pub fn hear(&mut self, frame: &InFlight, news: News) {
        let (number, shown) = (frame.commit.key.1, &frame.shown);
        if news == News::Rendered {
            let stages = [Stage::QueueOperationsEnd, Stage::RequestDequeued];
            for (stage, time) in stages.into_iter().zip([frame.rendered(), frame.dequeued()]) {
                // A time that is not after the last frame's cannot be this frame's own.
                let latest = &mut self.measured[stage as usize];
                let time = time.filter(|time| time.follows(*latest));
                *latest = time.unwrap_or(*latest);
                self.settle(number, stage, time);
            }
            return;
        }
        if let Some(result) = self.results.open_result(number) {
            (result.outcome, result.flags) = (frame.outcome.unwrap_or_default(), shown.flags);
            result.sequence = shown.sequence;
            result.output = shown.output.as_ref().and_then(|output| output.name.clone());
        }
        for stage in Stages::DISPLAY.iter() {
            self.settle(number, stage, shown.time);
        }
        if let Some((previous, time)) = self.schedule.previous.as_mut().zip(shown.time)
            && previous.0 == number
        {
            previous.1 = time;
        }
    }
}
