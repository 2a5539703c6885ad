//! A present's way in: its checks, its slot, and its entry among the frames in flight.

use std::time::Duration;

use super::ticket::{AskedTarget, Ticket};
use super::{Engine, Frame, Plan, Probe, Token};
use crate::timing::swapchain::Previous;
use crate::timing::{
    Calls, DomainKind, FrameRecord, FrameTiming, Outcome, Present, PresentMode, Reading, Shown,
    Stages, SwapchainId, Time, TimeDomain,
};
use crate::{Error, Result};

/// How far a frame's rendering is at its commit.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Rendering {
    Ended(Time),
    /// [`Engine::rendered`] will say when it ends.
    Running,
    /// Someone else renders and commits it, out of our sight.
    Unknown,
}

impl Engine {
    /// Checks a present and reserves its slot. `read` reads another clock.
    pub fn admit(
        &mut self,
        id: SwapchainId,
        present: &Present<'_>,
        mut mode: PresentMode,
        calls: Calls,
        read: impl FnMut(DomainKind) -> Option<Reading>,
    ) -> Result<Ticket> {
        let cycle = self.refresh.pace();
        let swapchain = self.swapchain_mut(id)?;
        if present.target.is_some() && !mode.takes_targets() {
            return Err(Error::TargetNotAllowed(mode));
        }
        let declared = [present.work_start, present.animated, present.input_sampled];
        let declared = declared.map(|time| time.filter(|_| swapchain.journal.is_some()));
        let uses_domain =
            present.target.is_some() || !present.stages.is_empty() || declared != [None; 3];
        if uses_domain && swapchain.domains.offers(present.domain)? {
            swapchain.domains.follow(present.domain);
        }
        swapchain.measure(calls.present_start, true, read);
        let offered = swapchain.domains.offers(present.domain) == Ok(true);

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
            swapchain.results.reserve(swapchain.frames, result)?;
        }
        let asked_target = present
            .target
            .and_then(|target| match target.is_relative() {
                true => Some(AskedTarget::After(Duration::from_nanos(target.nanos()))),
                // An instant on a clock that has gone means nothing.
                false if !offered => None,
                false => swapchain
                    .domains
                    .import(present.domain, target.nanos())
                    .map(AskedTarget::At),
            });
        let external_mode = swapchain.external.then_some(mode);
        // A limit below the refresh rate is kept by showing every frame on time.
        if !mode.takes_targets()
            && swapchain
                .limiter
                .is_some_and(|limit| limit.period() >= cycle)
        {
            mode = PresentMode::Fifo;
        }
        Ok(Ticket {
            swapchain: id,
            mode,
            external_mode,
            recorded: swapchain.journal.is_some(),
            asked_target,
            nearest: present.target.is_some_and(|target| target.is_nearest()),
            watched: present.id.is_some()
                || !present.stages.common(Stages::DISPLAY).is_empty()
                || swapchain.journal.is_some(),
            number: swapchain.frames,
            present_id: present.id,
            calls,
            declared: declared.map(|time| swapchain.domains.import(present.domain, time?)),
            delegates_target: false,
            mode_unknown: false,
        })
    }

    /// Undoes `admit`, for a present that failed.
    pub fn abandon(&mut self, ticket: Ticket) {
        if let Ok(swapchain) = self.swapchain_mut(ticket.swapchain) {
            swapchain.results.cancel(ticket.number);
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
        let work_start = self.hold_commit(&ticket, &plan, rendering, now);
        let (refresh, number) = (self.refresh.current(), ticket.number);
        let Ok(swapchain) = self.swapchain_mut(ticket.swapchain) else {
            return;
        };
        swapchain.frames += 1;
        swapchain.last_id = swapchain.last_id.max(ticket.present_id.unwrap_or(0));
        if let Some(journal) = &mut swapchain.journal {
            journal.begin(FrameRecord {
                frame: number,
                ..FrameRecord::default()
            });
        }
        swapchain.note(number, |record, export| {
            let Calls {
                acquire,
                present_start,
                thread,
            } = ticket.calls;
            let [declared_start, animated, input_sampled] = ticket.declared;
            record.present_id = ticket.present_id;
            record.mode = Some(ticket.mode).filter(|_| !ticket.mode_unknown);
            (record.thread, record.thread_cpu) = thread.unzip();
            record.work_start = declared_start.or(work_start).and_then(&mut *export);
            record.input_sampled = input_sampled.and_then(&mut *export);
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
            record.animated = animated.map(shift);
            record.nearest = plan.aim.is_some_and(|aim| aim.nearest);
        });
        if plan.withheld {
            let queue_end = if let Rendering::Ended(time) = rendering {
                Some(time)
            } else {
                None
            };
            swapchain.rendered(number, queue_end, None);
            swapchain.answered(number, Outcome::Discarded, &Shown::default(), refresh);
            swapchain.finish(number);
            self.last_turn = plan.turn;
            return;
        }
        swapchain.previous = Some(Previous { number, time: due });
        swapchain.limiter = plan.limiter;
        match rendering {
            Rendering::Ended(time) => swapchain.rendered(number, Some(time.min(now)), Some(now)),
            Rendering::Unknown => swapchain.rendered(number, None, None),
            Rendering::Running => {}
        }
        if token.is_none() || plan.probe != Probe::Feedback {
            swapchain.answered(number, Outcome::Unanswered, &Shown::default(), refresh);
        }
        let rendering = matches!(rendering, Rendering::Running);
        if token.is_none() && !rendering && !plan.external {
            swapchain.finish(number);
        } else {
            self.flight.push_back(Frame {
                swapchain: ticket.swapchain,
                number,
                present_id: ticket.present_id,
                plan,
                token,
                rendering,
                callback: None,
                presenting: plan.external,
                earliest: plan.timestamp.unwrap_or(now),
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

    /// The frame that was just committed has this frame callback beside its feedback.
    pub fn expect_callback(&mut self, token: Token) {
        if let Some(frame) = self.flight.back_mut() {
            frame.callback = Some(token);
            self.visibility.callback_asked();
        }
    }

    /// Hands a span to a swapchain's recording.
    pub fn span(&mut self, id: SwapchainId, span: &crate::timing::Span<'_>) {
        if let Ok(swapchain) = self.swapchain_mut(id) {
            swapchain.journal.iter_mut().for_each(|it| it.span(span));
        }
    }

    /// For the record of a frame that is only observed: the mode that it was presented in.
    pub fn note_mode(&mut self, id: SwapchainId, number: u64, mode: Option<PresentMode>) {
        if let Ok(swapchain) = self.swapchain_mut(id) {
            swapchain.note(number, |record, _| record.mode = mode);
        }
    }
}
