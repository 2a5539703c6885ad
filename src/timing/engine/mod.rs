//! The state machine of one surface and its swapchains.
//!
//! A present goes through [`admit`](Engine::admit), then [`plan`](Engine::plan)
//! until that stops saying to wait, then [`commit`](Engine::commit). The
//! compositor's side arrives through [`answer`](Engine::answer), and
//! [`advance`](Engine::advance) ends what it has left unanswered.

mod answer;
mod hold;
mod plan;
mod present;
mod retrace;
mod ticket;

use std::collections::VecDeque;
use std::time::Duration;

pub(crate) use plan::{Plan, Probe, Step};
pub(crate) use present::Rendering;
pub(crate) use ticket::Ticket;

use self::retrace::RetraceAim;
use super::hold::Hold;
use super::refresh::RefreshTracker;
use super::swapchain::SwapchainState;
use super::visibility::Visibility;
use super::{
    DomainKind, FrameTiming, Query, QuerySummary, Reading, Refresh, SwapchainId, SwapchainOptions,
    Time, TimeDomain,
};
use crate::{Error, Result};

/// What the compositor offers, less what the user turned off.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Protocols {
    pub presentation: bool,
    /// Feedback can also be had in version 2, which states a cycle on a variable rate.
    pub nominal_refresh: bool,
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
    /// Some frames are unanswered.
    Answers,
    /// Within the cycle: the pulse is running.
    Pulse,
}

/// A frame that the compositor has, and of which more is to be learnt.
struct Frame {
    swapchain: SwapchainId,
    number: u64,
    present_id: Option<u64>,
    plan: Plan,
    /// `None` once it is answered.
    token: Option<Token>,
    /// The frame callback that it has beside its feedback, until that is answered.
    callback: Option<Token>,
    /// The end of its rendering is still to be measured.
    rendering: bool,
    /// Someone else's present of it has not returned.
    presenting: bool,
    committed: Time,
    /// It cannot be shown before this.
    earliest: Time,
    /// When an answer is expected. Deadlines count from here.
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
    swapchains: Vec<SwapchainState>,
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
    /// When rendering that ran past its frame's commit last ended.
    rendered_at: Time,
    /// The compositor has answered for a commit that it had not yet shown, as
    /// Hyprland does for every queued one. So we leave none queued.
    answers_early: bool,
    retrace_aim: RetraceAim,
    /// There is none until a program is to be held.
    hold: Option<Box<Hold>>,
}

impl Engine {
    fn swapchain(&self, id: SwapchainId) -> Result<&SwapchainState> {
        let found = self
            .swapchains
            .iter()
            .find(|swapchain| swapchain.id == id && !swapchain.closed);
        found.ok_or(Error::OutOfDate)
    }

    fn swapchain_mut(&mut self, id: SwapchainId) -> Result<&mut SwapchainState> {
        let found = self
            .swapchains
            .iter_mut()
            .find(|swapchain| swapchain.id == id && !swapchain.closed);
        found.ok_or(Error::OutOfDate)
    }

    /// Adds a swapchain. A window takes one at a time, retired ones aside, unless
    /// it is `external`: that rule is then for the other WSI to keep.
    pub fn open(
        &mut self,
        external: bool,
        options: impl FnOnce() -> SwapchainOptions,
    ) -> Result<SwapchainId> {
        if !external && self.swapchains.iter().any(|swapchain| !swapchain.retired) {
            return Err(Error::WindowInUse);
        }
        self.opened += 1;
        self.flight.reserve(16);
        self.swapchains
            .push(SwapchainState::new(SwapchainId(self.opened), options()));
        Ok(SwapchainId(self.opened))
    }

    pub fn retire(&mut self, id: SwapchainId) {
        if let Ok(swapchain) = self.swapchain_mut(id) {
            swapchain.retired = true;
        }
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
            self.abandon_flight();
            (self.pulse_mapped, self.owed) = (false, 0);
        }
        self.tidy();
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
        let refresh_counter = self.refresh.counter();
        let swapchain = self.swapchain_mut(id)?;
        let available = swapchain.results.read(query, each);
        Ok(QuerySummary {
            available,
            read: available.min(query.limit),
            refresh_counter,
            domains_counter: swapchain.domains.counter(),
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
        // A frame that a later one has passed is replaced, whatever is said of it.
        let open = self.flight.iter().rev().find(|frame| {
            frame.swapchain == id
                && frame.present_id.is_some_and(|own| own <= present_id)
                && frame.is_awaited()
                && frame.ceiling == Time::NEVER
        });
        Ok(open.map(|frame| self.overdue_at(frame)))
    }

    /// When a wait for all of a swapchain's results must look again, or `None` if it is over.
    pub fn wait_for_results(&self, id: SwapchainId) -> Result<Option<Time>> {
        let open = self.flight.iter().filter(|frame| frame.swapchain == id);
        let next = open.map(|frame| self.expires_at(frame)).min();
        let settled = self.swapchain(id)?.results.is_settled();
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

    /// When a compositor that has released no buffer since `since` is withholding
    /// them. It rightly keeps the old ones while a new frame is being rendered.
    pub fn withheld_at(&self, since: Time, now: Time) -> Time {
        let hidden = self.visibility.is_hidden();
        let rendered = match self.flight.iter().any(|frame| frame.rendering) {
            true => now,
            false => self.rendered_at,
        };
        since.max(self.held_until).max(rendered)
            + self.visibility.patience(self.refresh.pace(), hidden)
    }

    /// A buffer was taken back from a running compositor. If it has stopped
    /// answering too, the window is hidden.
    pub fn buffer_taken_back(&mut self) {
        if self
            .flight
            .iter()
            .any(|frame| frame.token.is_some() && frame.overdue)
        {
            self.visibility.keeps_buffers();
        }
    }

    pub fn is_hidden(&self) -> bool {
        self.visibility.is_hidden()
    }

    /// Whether an output that may fall idle is holding a frame for its target.
    pub fn wants_pulse(&self) -> bool {
        let held = |frame: &Frame| frame.plan.may_be_timed && frame.token.is_some();
        self.pulse_mapped && self.refresh.vsync() == Some(false) && self.flight.iter().any(held)
    }

    pub fn demand(&self) -> Demand {
        if self.flight.is_empty() {
            Demand::None
        } else if self.wants_pulse() {
            Demand::Pulse
        } else {
            Demand::Answers
        }
    }

    /// Whether the compositor may by `now` have answered for a frame.
    pub fn answer_is_due(&self, now: Time) -> bool {
        let due = |frame: &Frame| frame.token.is_some() && frame.earliest <= now;
        self.flight.iter().any(due)
    }
}
