//! One window and its swapchains: the tracker, with all that reads it.
//!
//! A present goes through [`admit`](Engine::admit), then [`plan`](Engine::plan)
//! until that stops saying to wait, then [`commit`](Engine::commit). All that is
//! learnt afterwards goes to the tracker, through [`track`](Engine::track).

mod pacing;
mod present;
mod swapchain;

use std::collections::VecDeque;
use std::time::Duration;

pub(crate) use self::pacing::NotHeld;
pub(crate) use self::swapchain::SwapchainOptions;
use self::swapchain::SwapchainState;
use super::pace::{MissRate, Pacer};
use super::plan::{Committer, Planner, Protocols, Workarounds};
use super::tracker::{InFlight, News, Tracker};
use super::{
    DomainKind, FrameRecord, FrameTiming, LoopFrame, Query, QuerySummary, Reading, Refresh,
    SwapchainId, Time, TimeDomain,
};
use crate::{Error, Result};

#[derive(Default)]
pub(crate) struct Engine {
    pub miss_rate: MissRate,
    /// Finished records, in order, for the caller to deliver. `None` ends a swapchain's.
    pub records: VecDeque<(SwapchainId, Option<FrameRecord>)>,
    /// The same for a frame loop's results.
    pub looped: VecDeque<LoopFrame>,
    /// One of its frames has been committed, and its present has not yet returned.
    has_looped: bool,
    tracker: Tracker,
    planner: Planner,
    swapchains: Vec<SwapchainState>,
    opened: u64,
    /// The least mean interval that the newest swapchain was given, or 0.
    limit: Duration,
    /// For how long the presenting thread has waited for frames to show, since its last present.
    pub slept: Duration,
    /// There is none until a program is to be paced.
    pacer: Option<Box<Pacer>>,
}

impl Engine {
    /// `miss_rate` is the share of frames that may be late, if it is not the default.
    pub fn new(miss_rate: Option<f64>) -> Self {
        Self {
            miss_rate: miss_rate.map_or_else(MissRate::default, MissRate::new),
            ..Self::default()
        }
    }

    pub fn tracker(&self) -> &Tracker {
        &self.tracker
    }

    /// Lets `feed` tell the tracker something, and passes on what follows from it.
    pub fn track<R>(&mut self, feed: impl FnOnce(&mut Tracker) -> R) -> R {
        let result = feed(&mut self.tracker);
        self.pass_on();
        result
    }

    fn pass_on(&mut self) {
        let Self {
            tracker,
            planner,
            swapchains,
            pacer,
            records,
            looped,
            ..
        } = self;
        let owner = |all: &[SwapchainState], frame: &InFlight| {
            all.iter().position(|it| it.id == frame.commit.key.0)
        };
        tracker.report(|tracker, frame, news| {
            if let Some(place) = owner(swapchains, frame) {
                swapchains[place].hear(frame, news);
            }
            if news == News::Answered {
                planner.quirks.answered(tracker, frame);
            }
            pacer
                .iter_mut()
                .for_each(|it| it.hear(tracker, frame, news));
        });
        while let Some(frame) = tracker.take_finished() {
            pacer.iter_mut().for_each(|pacer| pacer.finished(&frame));
            let mut swapchain = owner(swapchains, &frame).map(|place| &mut swapchains[place]);
            looped.extend(frame.commit.looped.map(|begun| {
                LoopFrame {
                    displayed: frame
                        .shown
                        .time
                        .and_then(|it| swapchain.as_mut()?.export(it)),
                    outcome: frame.outcome.unwrap_or_default(),
                    ..begun
                }
            }));
            if let Some(swapchain) = swapchain
                && let Some(record) = frame.into_record(|time| swapchain.export(time))
            {
                records.push_back((swapchain.id, Some(record)));
            }
        }
        swapchains.retain(|swapchain| {
            let ends = swapchain.closed && tracker.has_none(|it| it.commit.key.0 == swapchain.id);
            if ends && swapchain.recorded {
                records.push_back((swapchain.id, None));
            }
            !ends
        });
    }

    pub fn set_protocols(&mut self, protocols: Protocols) {
        self.planner.protocols = protocols;
        self.tracker.refresh.has_version_2 = protocols.nominal_refresh;
    }

    fn place_of(&self, id: SwapchainId) -> Result<usize> {
        let is_it = |swapchain: &SwapchainState| swapchain.id == id && !swapchain.closed;
        self.swapchains
            .iter()
            .position(is_it)
            .ok_or(Error::OutOfDate)
    }

    fn swapchain(&self, id: SwapchainId) -> Result<&SwapchainState> {
        self.place_of(id).map(|place| &self.swapchains[place])
    }

    fn swapchain_mut(&mut self, id: SwapchainId) -> Result<&mut SwapchainState> {
        self.place_of(id).map(|place| &mut self.swapchains[place])
    }

    /// Adds a swapchain. A window takes one of ours at a time, retired ones aside.
    /// For any other, that rule is for its own WSI to keep.
    pub fn open(&mut self, options: SwapchainOptions) -> Result<SwapchainId> {
        let is_own = matches!(options.committer, Committer::Own { .. });
        if is_own && self.swapchains.iter().any(|swapchain| !swapchain.retired) {
            return Err(Error::WindowInUse);
        }
        self.opened += 1;
        if options.committer != Committer::Observed {
            self.limit = options.limit.map_or(Duration::ZERO, |rate| rate.time_of(1));
        }
        self.tracker.reserve(16);
        self.records.reserve(16 * usize::from(options.recorded));
        self.swapchains
            .push(SwapchainState::new(SwapchainId(self.opened), options));
        Ok(SwapchainId(self.opened))
    }

    pub fn retire(&mut self, id: SwapchainId) {
        if let Ok(swapchain) = self.swapchain_mut(id) {
            swapchain.retired = true;
        }
    }

    /// Ends a swapchain's records so far, and says whether it is to have more.
    pub fn restart_records(&mut self, id: SwapchainId, recorded: bool) -> Result<()> {
        if std::mem::replace(&mut self.swapchain_mut(id)?.recorded, recorded) {
            self.records.push_back((id, None));
        }
        Ok(())
    }

    pub fn is_retired(&self, id: SwapchainId) -> bool {
        self.swapchain(id)
            .map_or(true, |swapchain| swapchain.retired)
    }

    /// Destroys a swapchain. Returns true if it was the last: the application
    /// may then destroy the window, so nothing is left outstanding.
    pub fn close(&mut self, id: SwapchainId) -> bool {
        if let Ok(swapchain) = self.swapchain_mut(id) {
            (swapchain.retired, swapchain.closed) = (true, true);
        }
        let last = self.swapchains.iter().all(|swapchain| swapchain.closed);
        if last {
            self.tracker.abandon();
            self.planner.quirks.committed(false, false);
        }
        self.pass_on();
        last
    }

    pub fn set_queue_size(&mut self, id: SwapchainId, size: u32) -> Result<()> {
        self.swapchain_mut(id)?.results.resize(size)
    }

    pub fn query(
        &mut self,
        id: SwapchainId,
        query: Query,
        each: impl FnMut(FrameTiming),
    ) -> Result<QuerySummary> {
        let refresh_counter = self.tracker.refresh.counter();
        let swapchain = self.swapchain_mut(id)?;
        let available = match query.second {
            true => swapchain.second_results.read(query, each),
            false => swapchain.results.read(query, each),
        };
        Ok(QuerySummary {
            available,
            read: available.min(query.limit),
            refresh_counter,
            domains_counter: swapchain.domains.counter(),
        })
    }

    /// The time domains on offer, and their counter.
    pub fn domains(&self, id: SwapchainId) -> Result<(Vec<TimeDomain>, u64)> {
        let domains = &self.swapchain(id)?.domains;
        Ok((domains.list().collect(), domains.counter()))
    }

    /// Whether `domain` is still on offer. It is an error if it never was.
    pub fn offers(&self, id: SwapchainId, domain: TimeDomain) -> Result<bool> {
        self.swapchain(id)?.domains.offers(domain)
    }

    /// Measures again the host clocks that results are converted to.
    pub fn measure(&mut self, now: Time, mut read: impl FnMut(DomainKind) -> Option<Reading>) {
        for swapchain in &mut self.swapchains {
            swapchain.measure(now, false, &mut read);
        }
    }

    /// When a wait for `present_id` must look again, or `None` if it is over.
    pub fn wait(&self, id: SwapchainId, present_id: u64) -> Result<Option<Time>> {
        let swapchain = self.swapchain(id)?;
        if present_id > swapchain.last_id {
            return if swapchain.retired {
                Err(Error::OutOfDate)
            } else {
                Ok(Some(Time::NEVER))
            };
        }
        let open = self.tracker.frames().rfind(|frame| {
            frame.commit.key.0 == id
                && frame.commit.present_id.is_some_and(|own| own <= present_id)
                && frame.is_awaited()
                && !frame.is_passed()
        });
        Ok(open.map(|frame| self.tracker.overdue_at(frame)))
    }

    /// When a wait for all of a swapchain's results must look again, or `None` if it is over.
    pub fn wait_for_results(&self, id: SwapchainId) -> Result<Option<Time>> {
        let open = self
            .tracker
            .frames()
            .filter(|frame| frame.commit.key.0 == id);
        let next = open.map(|frame| self.tracker.expires_at(frame)).min();
        let settled = self.swapchain(id)?.results.is_settled();
        Ok((!settled).then(|| next.unwrap_or(Time::NEVER)))
    }

    /// The same for a frame loop's results.
    pub fn wait_for_looped(&self) -> Option<Time> {
        let open = self
            .tracker
            .frames()
            .filter(|it| it.commit.looped.is_some());
        open.map(|frame| self.tracker.expires_at(frame)).min()
    }

    /// The refresh, and its counter.
    pub fn refresh(&self) -> (Refresh, u64) {
        (
            self.tracker.refresh.current(),
            self.tracker.refresh.counter(),
        )
    }

    pub fn workarounds(&self) -> Workarounds {
        self.planner.quirks.in_force(&self.tracker)
    }

    /// Whether some frames are unanswered, or some records undelivered.
    pub fn is_expecting(&self) -> bool {
        self.tracker.frames().next().is_some() || !self.records.is_empty()
    }

    pub fn pulse_until(&self, now: Time) -> Option<Time> {
        self.planner.quirks.pulse_until(&self.tracker, now)
    }
}
