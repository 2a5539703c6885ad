//! A present's way in: its checks, its slot, and its entry among the frames in flight.

use std::time::Duration;

use super::{Engine, Frame, Plan, Probe, Token};
use crate::timing::chain::Previous;
use crate::timing::{
    Calls, ChainId, DomainKind, FrameRecord, FrameTiming, Outcome, Present, PresentMode, Reading,
    Shown, Stages, Time, TimeDomain,
};
use crate::{Error, Result};

/// A target on the surface's clock.
#[derive(Clone, Copy, Debug)]
pub(super) enum Wish {
    At(Time),
    After(Duration),
}

/// A present that has been admitted. It must be committed or abandoned.
#[derive(Debug)]
#[must_use]
pub(crate) struct Ticket {
    pub(super) chain: ChainId,
    pub(super) mode: PresentMode,
    pub(super) wish: Option<Wish>,
    pub(super) nearest: bool,
    /// Someone will ask what became of the frame.
    pub(super) watched: bool,
    number: u64,
    present_id: Option<u64>,
    stages: Stages,
    calls: Calls,
}

impl Ticket {
    /// The frame's place among those of its swapchain.
    pub fn number(&self) -> u64 {
        self.number
    }
}

/// How far a frame's rendering is at its commit.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Rendering {
    Ended(Time),
    /// [`Engine::rendered`] will say when it ends.
    Running,
}

impl Engine {
    /// Checks a present and reserves its slot. `read` reads another clock.
    pub fn admit(
        &mut self,
        id: ChainId,
        present: &Present<'_>,
        mut mode: PresentMode,
        calls: Calls,
        read: impl FnMut(DomainKind) -> Option<Reading>,
    ) -> Result<Ticket> {
        let cycle = self.refresh.pace();
        let chain = self.chain_mut(id)?;
        if present.target.is_some() && !mode.takes_targets() {
            return Err(Error::TargetNotAllowed(mode));
        }
        let uses_domain = present.target.is_some() || !present.stages.is_empty();
        if uses_domain && chain.domains.offers(present.domain)? {
            chain.domains.follow(present.domain);
        }
        chain.measure(calls.present_start, true, read);
        let offered = chain.domains.offers(present.domain) == Ok(true);

        if !present.stages.is_empty() {
            let result = FrameTiming {
                present_id: present.id,
                tag: present.tag,
                target: present.target,
                domain: if offered {
                    present.domain
                } else {
                    TimeDomain::SWAPCHAIN_LOCAL
                },
                asked: present.stages,
                ..FrameTiming::default()
            };
            chain.results.reserve(chain.frames, result)?;
        }
        let wish = present
            .target
            .and_then(|target| match target.is_relative() {
                true => Some(Wish::After(Duration::from_nanos(target.nanos()))),
                // An instant on a clock that has gone means nothing.
                false if !offered => None,
                false => chain
                    .domains
                    .import(present.domain, target.nanos())
                    .map(Wish::At),
            });
        // A limit below the refresh rate is kept by showing every frame on time.
        if !mode.takes_targets() && chain.limiter.is_some_and(|limit| limit.period() >= cycle) {
            mode = PresentMode::Fifo;
        }
        Ok(Ticket {
            chain: id,
            mode,
            wish,
            nearest: present.target.is_some_and(|target| target.is_nearest()),
            watched: present.id.is_some()
                || !present.stages.common(Stages::DISPLAY).is_empty()
                || chain.journal.is_some(),
            number: chain.frames,
            present_id: present.id,
            stages: present.stages,
            calls,
        })
    }

    /// Undoes `admit`, for a present that failed.
    pub fn abandon(&mut self, ticket: Ticket) {
        if let Ok(chain) = self.chain_mut(ticket.chain) {
            chain.results.cancel(ticket.number);
        }
    }

    /// The plan was carried out at `now`, and `token` will answer its probe.
    pub fn commit(
        &mut self,
        ticket: Ticket,
        plan: Plan,
        token: Option<Token>,
        rendering: Rendering,
        now: Time,
    ) {
        let due = self.due(&plan, now);
        let (refresh, number) = (self.refresh.current(), ticket.number);
        let Ok(chain) = self.chain_mut(ticket.chain) else {
            return;
        };
        chain.frames += 1;
        chain.last_id = chain.last_id.max(ticket.present_id.unwrap_or(0));
        if let Some(journal) = &mut chain.journal {
            journal.begin(FrameRecord {
                frame: number,
                ..FrameRecord::default()
            });
        }
        chain.note(number, |record, export| {
            let Calls {
                acquire,
                present_start,
            } = ticket.calls;
            (record.present_id, record.mode) = (ticket.present_id, Some(ticket.mode));
            record.acquire_start = acquire.and_then(|(start, _)| export(start));
            record.acquire_end = acquire.and_then(|(_, end)| export(end));
            record.present_start = export(present_start).unwrap_or_default();
            record.present_end = export(now).unwrap_or_default();
            // Converting a future instant would fix the mapping up to then.
            let shift = |time: Time| {
                time.0
                    .saturating_add(record.present_end)
                    .saturating_sub(now.0)
            };
            record.target = plan.aim.map(|aim| shift(aim.time));
            record.nearest = plan.aim.is_some_and(|aim| aim.nearest);
        });
        if plan.withheld {
            let queue_end = if let Rendering::Ended(time) = rendering {
                Some(time)
            } else {
                None
            };
            chain.rendered(number, queue_end, None);
            chain.answered(number, Outcome::Discarded, &Shown::default(), refresh);
            chain.finish(number);
            self.last_turn = plan.turn;
            return;
        }
        chain.previous = Some(Previous { number, time: due });
        chain.limiter = plan.limiter;
        if let Rendering::Ended(time) = rendering {
            chain.rendered(number, Some(time.min(now)), Some(now));
        }
        if token.is_none() || plan.probe != Probe::Feedback {
            chain.answered(number, Outcome::Unanswered, &Shown::default(), refresh);
        }
        let rendering = matches!(rendering, Rendering::Running);
        if token.is_none() && !rendering {
            chain.finish(number);
        } else {
            self.flight.push_back(Frame {
                chain: ticket.chain,
                number,
                present_id: ticket.present_id,
                plan,
                token,
                rendering,
                timed: !ticket.stages.is_empty(),
                committed: now,
                due,
                overdue: false,
                floor: self.last_display.max(now - Duration::from_nanos(2)),
                ceiling: Time::NEVER,
            });
        }
        if token.is_some() {
            self.visibility.committed(due);
            self.owed += 1;
            self.last_probe = now;
        }
        (self.barrier, self.pulse_mapped) = (plan.keeps_cycle, plan.pulse);
        self.last_turn = plan.turn;
        self.held_until = self.held_until.max(plan.timestamp.unwrap_or_default());
    }

    /// The earliest that the compositor could show a frame committed now.
    fn due(&self, plan: &Plan, now: Time) -> Time {
        let queued = self
            .flight
            .back()
            .filter(|frame| plan.wait_barrier && frame.is_awaited());
        let turn = queued.map(|frame| frame.due + self.refresh.pace());
        let aim = plan.aim.map(|aim| aim.time);
        [turn, aim, Some(self.held_until)]
            .into_iter()
            .flatten()
            .fold(now, Time::max)
    }

    /// Someone else's present of frame `number` returned at `now`. Nothing is
    /// known of its rendering.
    pub fn observed(&mut self, id: ChainId, number: u64, mode: Option<PresentMode>, now: Time) {
        if let Ok(chain) = self.chain_mut(id) {
            chain.note(number, |record, export| {
                record.mode = mode;
                record.present_end = export(now).unwrap_or_default();
            });
        }
        self.rendered(id, number, None);
    }
}
