//! The state machine of one surface and its swapchains.
//!
//! A present goes through [`admit`](Engine::admit), then [`plan`](Engine::plan)
//! until that stops saying to wait, then [`commit`](Engine::commit). The
//! compositor's side arrives through [`answer`](Engine::answer), and
//! [`advance`](Engine::advance) ends what it has left unanswered.

mod answer;
mod plan;
mod present;

use std::collections::VecDeque;
use std::time::Duration;

pub(crate) use plan::{Plan, Probe, Step};
pub(crate) use present::{Rendering, Ticket};

use super::chain::Chain;
use super::refresh::RefreshTracker;
use super::visibility::Visibility;
use super::{
    ChainId, ChainOptions, DomainKind, FrameTiming, Query, QuerySummary, Reading, Refresh, Time,
    TimeDomain,
};
use crate::{Error, Result};

/// What the compositor offers, less what the user turned off.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Protocols {
    pub presentation: bool,
    pub fifo: bool,
    pub commit_timing: bool,
    pub tearing: bool,
    /// The pulse is wanted. Where it cannot be made, presents wait for targets.
    pub pulse: bool,
}

/// Names the Wayland object that will answer for a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Token(pub u32);

/// How soon the compositor's events are needed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Demand {
    #[default]
    None,
    /// Before their deadlines.
    Lazy,
    /// As they come: the application can ask for them.
    Prompt,
    /// Within the cycle: the pulse is running.
    Pulse,
}

/// A frame that the compositor has, and of which more is to be learnt.
struct Frame {
    chain: ChainId,
    number: u64,
    present_id: Option<u64>,
    plan: Plan,
    /// `None` once it is answered.
    token: Option<Token>,
    /// The end of its rendering is still to be measured.
    rendering: bool,
    /// The application asked for its display time.
    timed: bool,
    committed: Time,
    /// The earliest that an answer can be expected.
    due: Time,
    /// Calls no longer wait for it.
    overdue: bool,
    /// Its display time must follow this.
    floor: Time,
    /// Its display time or a later frame's, which nothing of its own may pass.
    ceiling: Time,
}

impl Frame {
    fn is_awaited(&self) -> bool {
        self.token.is_some() && !self.overdue
    }
}

#[derive(Default)]
pub(crate) struct Engine {
    pub protocols: Protocols,
    chains: Vec<Chain>,
    opened: u64,
    /// In the order of their commits. `plan` keeps their number small.
    flight: VecDeque<Frame>,
    refresh: RefreshTracker,
    visibility: Visibility,
    /// The last commit set the FIFO barrier, and must get its cycle.
    barrier: bool,
    /// The pulse's subsurface is part of the window.
    pulse_mapped: bool,
    /// The latest timestamp sent. It holds up every commit behind it.
    held_until: Time,
    last_display: Time,
    /// The turn of the last frame, for pacing by the clock.
    last_turn: Time,
    /// How many answers have been asked for since the window was last seen,
    /// and not given.
    owed: u32,
    last_probe: Time,
}

impl Engine {
    fn chain(&self, id: ChainId) -> Result<&Chain> {
        let found = self
            .chains
            .iter()
            .find(|chain| chain.id == id && !chain.closed);
        found.ok_or(Error::OutOfDate)
    }

    fn chain_mut(&mut self, id: ChainId) -> Result<&mut Chain> {
        let found = self
            .chains
            .iter_mut()
            .find(|chain| chain.id == id && !chain.closed);
        found.ok_or(Error::OutOfDate)
    }

    /// Adds a swapchain. A window takes one at a time, retired ones aside, unless
    /// it only observes: that rule is then for the observed WSI to keep.
    pub fn open(
        &mut self,
        observes: bool,
        options: impl FnOnce() -> ChainOptions,
    ) -> Result<ChainId> {
        if !observes && self.chains.iter().any(|chain| !chain.retired) {
            return Err(Error::WindowInUse);
        }
        self.opened += 1;
        self.flight.reserve(16);
        self.chains
            .push(Chain::new(ChainId(self.opened), options()));
        Ok(ChainId(self.opened))
    }

    pub fn retire(&mut self, id: ChainId) {
        if let Ok(chain) = self.chain_mut(id) {
            chain.retired = true;
        }
    }

    pub fn is_retired(&self, id: ChainId) -> bool {
        self.chain(id).map_or(true, |chain| chain.retired)
    }

    /// Destroys a swapchain. Returns true if it was the last: the application
    /// may then destroy the window, so nothing is left outstanding.
    pub fn close(&mut self, id: ChainId) -> bool {
        if let Ok(chain) = self.chain_mut(id) {
            (chain.retired, chain.closed) = (true, true);
        }
        let last = self.chains.iter().all(|chain| chain.closed);
        if last {
            self.abandon_flight();
            (self.pulse_mapped, self.owed) = (false, 0);
        }
        self.tidy();
        last
    }

    pub fn set_queue_size(&mut self, id: ChainId, size: u32) -> Result<()> {
        self.chain_mut(id)?.results.resize(size)
    }

    pub fn query(
        &mut self,
        id: ChainId,
        query: Query,
        each: impl FnMut(FrameTiming),
    ) -> Result<QuerySummary> {
        let refresh_counter = self.refresh.counter();
        let chain = self.chain_mut(id)?;
        let available = chain.results.read(query, each);
        Ok(QuerySummary {
            available,
            read: available.min(query.limit),
            refresh_counter,
            domains_counter: chain.domains.counter(),
        })
    }

    /// The refresh, and its counter.
    pub fn refresh(&self) -> (Refresh, u64) {
        (self.refresh.current(), self.refresh.counter())
    }

    /// Takes an output's mode, while feedback has said nothing better.
    pub fn assume_refresh(&mut self, mode: Duration) {
        self.refresh.assume(mode);
    }

    /// The time domains on offer, and their counter.
    pub fn domains(&self, id: ChainId) -> Result<(Vec<TimeDomain>, u64)> {
        let domains = &self.chain(id)?.domains;
        Ok((domains.list().collect(), domains.counter()))
    }

    /// Whether `domain` is still on offer. It is an error if it never was.
    pub fn offers(&self, id: ChainId, domain: TimeDomain) -> Result<bool> {
        self.chain(id)?.domains.offers(domain)
    }

    /// Measures again the host clocks that results are converted to.
    pub fn measure(&mut self, now: Time, mut read: impl FnMut(DomainKind) -> Option<Reading>) {
        for chain in &mut self.chains {
            chain.measure(now, false, &mut read);
        }
    }

    /// When a wait for `present_id` must look again, or `None` if it is over.
    pub fn wait(&self, id: ChainId, present_id: u64) -> Result<Option<Time>> {
        let chain = self.chain(id)?;
        if present_id > chain.last_id {
            return if chain.retired {
                Err(Error::OutOfDate)
            } else {
                Ok(Some(Time::NEVER))
            };
        }
        // A frame that a later one has passed is replaced, whatever is said of it.
        let open = self.flight.iter().rev().find(|frame| {
            frame.chain == id
                && frame.present_id.is_some_and(|own| own <= present_id)
                && frame.is_awaited()
                && frame.ceiling == Time::NEVER
        });
        Ok(open.map(|frame| self.overdue_at(frame)))
    }

    /// When a wait for all of a swapchain's results must look again, or `None` if it is over.
    pub fn wait_for_results(&self, id: ChainId) -> Result<Option<Time>> {
        let open = self.flight.iter().filter(|frame| frame.chain == id);
        let next = open.map(|frame| self.expires_at(frame)).min();
        let settled = self.chain(id)?.results.is_settled();
        Ok((!settled).then(|| next.unwrap_or(Time::NEVER)))
    }

    /// When the last frame that is still awaited stops being so.
    pub fn quiet_at(&self) -> Option<Time> {
        let frame = self.flight.iter().rev().find(|frame| frame.is_awaited())?;
        Some(self.overdue_at(frame))
    }

    /// How many frames calls would still wait for.
    pub fn awaited(&self) -> usize {
        self.flight
            .iter()
            .filter(|frame| frame.is_awaited())
            .count()
    }

    fn overdue_at(&self, frame: &Frame) -> Time {
        frame.due
            + self
                .visibility
                .patience(self.refresh.pace(), frame.plan.hidden)
    }

    /// When a frame's result completes, answered or not.
    fn expires_at(&self, frame: &Frame) -> Time {
        frame.due
            + self
                .visibility
                .lifetime(self.refresh.pace(), frame.plan.hidden)
    }

    /// When a compositor that has released no buffer since `since` is
    /// withholding them.
    pub fn starved_at(&self, since: Time) -> Time {
        let hidden = self.visibility.is_hidden();
        since.max(self.held_until) + self.visibility.patience(self.refresh.pace(), hidden)
    }

    /// A buffer was taken back from a running compositor. If it has stopped
    /// answering too, the window is hidden.
    pub fn starved(&mut self) {
        if self
            .flight
            .iter()
            .any(|frame| frame.token.is_some() && frame.overdue)
        {
            self.visibility.starved();
        }
    }

    pub fn is_hidden(&self) -> bool {
        self.visibility.is_hidden()
    }

    /// Whether an output that may fall idle is holding a frame for its target.
    pub fn wants_pulse(&self) -> bool {
        let held = |frame: &Frame| frame.plan.timestamp.is_some() && frame.token.is_some();
        self.pulse_mapped && self.refresh.vsync() == Some(false) && self.flight.iter().any(held)
    }

    pub fn demand(&self) -> Demand {
        if self.flight.is_empty() {
            Demand::None
        } else if self.wants_pulse() {
            Demand::Pulse
        } else if self.flight.iter().any(|frame| frame.timed) {
            Demand::Prompt
        } else {
            Demand::Lazy
        }
    }
}
