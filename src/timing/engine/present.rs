//! A present's way in: its checks, its slot, and its entry among the frames in flight.

use std::time::Duration;

use super::Engine;
use super::swapchain::SwapchainState;
use crate::timing::pace::{Known, Presented};
use crate::timing::plan::AskedTarget;
use crate::timing::tracker::Commit;
use crate::timing::{
    Calls, DomainKind, FrameRecord, FrameTiming, LoopFrame, Outcome, Pacing, Plan, Present,
    PresentMode, Probe, Reading, Rendering, Stages, Step, SwapchainId, Ticket, Time, TimeDomain,
    Token, WorkSource,
};
use crate::{Error, Result};

impl Engine {
    /// Checks a present and reserves its slot. `read` reads another clock.
    pub fn admit(
        &mut self,
        id: SwapchainId,
        present: &Present<'_>,
        mode: PresentMode,
        calls: Calls,
        read: impl FnMut(DomainKind) -> Option<Reading>,
    ) -> Result<Ticket> {
        // A limit is aimed at retraces, whose times it must hear.
        let is_limited = self.is_limited();
        let not_before = present
            .looped
            .and_then(|it| self.pacer.as_ref()?.not_before(it.id));
        let swapchain = self.swapchain_mut(id)?;
        if present.target.is_some() && !mode.takes_targets() {
            return Err(Error::TargetNotAllowed(mode));
        }
        let declared = [present.work_start, present.animated, present.input_sampled];
        let declared = declared.map(|time| time.filter(|_| swapchain.recorded));
        let uses_domain =
            present.target.is_some() || !present.stages.is_empty() || declared != [None; 3];
        if uses_domain && swapchain.domains.offers(present.domain)? {
            swapchain.domains.follow(present.domain);
        }
        if present.looped.is_some() || present.second.is_some() {
            swapchain.domains.follow(TimeDomain::MONOTONIC);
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
        let (tag, asked, second_target) = present.second.unwrap_or_default();
        if !asked.is_empty() {
            let result = FrameTiming {
                tag,
                asked,
                domain: TimeDomain::MONOTONIC,
                ..FrameTiming::default()
            };
            // That reader may lose results, but no present.
            let _ = swapchain.second_results.reserve(swapchain.frames, result);
        }
        let second_target = second_target
            .filter(|_| mode.takes_targets())
            .and_then(|it| swapchain.domains.import(TimeDomain::MONOTONIC, it.nanos()));
        // An instant on a clock that has gone means nothing.
        let import = |time| {
            swapchain
                .domains
                .import(present.domain, time)
                .filter(|_| offered)
        };
        let target = present
            .target
            .and_then(|target| match target.is_relative() {
                true => Some(AskedTarget::After(Duration::from_nanos(target.nanos()))),
                false => import(target.nanos()).map(AskedTarget::At),
            });
        let wants_display = !present.stages.common(Stages::DISPLAY).is_empty() || !asked.is_empty();
        Ok(Ticket {
            key: (id, swapchain.frames),
            present_id: present.id,
            mode,
            external_mode: mode,
            target: target.or(second_target.map(AskedTarget::At)),
            nearest: present.target.is_some_and(|target| target.is_nearest()),
            recorded: swapchain.recorded,
            watched: present.id.is_some() || wants_display || swapchain.recorded || is_limited,
            looped: present.looped,
            not_before,
            calls,
            declared: declared.map(|time| import(time?)),
            ..Ticket::default()
        })
    }

    /// Undoes `admit`, for a present that failed.
    pub fn abandon(&mut self, ticket: Ticket) {
        if let Ok(swapchain) = self.swapchain_mut(ticket.key.0) {
            swapchain.results.cancel(ticket.key.1);
            swapchain.second_results.cancel(ticket.key.1);
        }
    }

    pub fn plan(&self, ticket: &Ticket, now: Time) -> Step {
        let schedule = self.swapchain(ticket.key.0).ok().map(|it| &it.schedule);
        self.planner.plan(&self.tracker, schedule, ticket, now)
    }

    /// The plan was carried out at `now`. The tokens are those of its probe and its added callback.
    pub fn commit(
        &mut self,
        ticket: Ticket,
        plan: Plan,
        tokens: [Option<Token>; 2],
        rendering: Rendering,
        now: Time,
    ) {
        let Ok(place) = self.place_of(ticket.key.0) else {
            return;
        };
        let known = self.tell_pacer(&ticket, &plan, rendering, now);
        let slept = std::mem::take(&mut self.slept).as_nanos() as u64;
        let steps_aside = self.pacer.as_ref().is_some_and(|it| it.has_own_schedule());
        let pacing = known.work.map(|_| Pacing::Held);
        let swapchain = &mut self.swapchains[place];
        swapchain.frames += 1;
        swapchain.last_id = swapchain.last_id.max(ticket.present_id.unwrap_or(0));
        let commit = Commit {
            key: ticket.key,
            present_id: ticket.present_id,
            called: ticket.calls.present_start,
            time: now,
            token: tokens[0],
            callback: tokens[1],
            rendering: match rendering {
                Rendering::Ended(time) => Rendering::Ended(time.min(now)),
                other => other,
            },
            presenting: plan.external || ticket.recorded,
            work: known.work,
            looped: ticket.looped,
            may_be_replaced: ticket.mode_unknown,
            record: ticket.recorded.then(|| FrameRecord {
                slept: (slept > 0).then_some(slept),
                pacing: pacing.or(steps_aside.then_some(Pacing::OwnTargets)),
                ..record(swapchain, &ticket, &plan, &known, now)
            }),
            ..plan.terms()
        };
        self.planner.committed(&plan, now);
        self.has_looped |= ticket.looped.is_some();
        let schedule = &mut swapchain.schedule;
        if let Some((previous, _)) = schedule.previous.filter(|_| plan.guessed) {
            self.tracker.forgo_display_time((ticket.key.0, previous));
        }
        schedule.previous = Some((ticket.key.1, self.tracker.commit(commit)));
        self.pass_on();
    }

    fn tell_pacer(
        &mut self,
        ticket: &Ticket,
        plan: &Plan,
        rendering: Rendering,
        now: Time,
    ) -> Known {
        let Some(pacer) = &mut self.pacer else {
            return Known::default();
        };
        pacer.presented(Presented {
            key: ticket.key,
            present_id: ticket.present_id,
            begun_as: ticket.looped.map(|frame| frame.id),
            acquire: ticket.calls.acquire,
            is_timed: plan.probe == Probe::Feedback && (plan.shows_all || !plan.tear),
            queues: plan.shows_all,
            own_target: plan.target.is_some(),
            blocked: match rendering {
                Rendering::Ended(time) => now - time.max(ticket.calls.present_start),
                _ => now - ticket.calls.present_start,
            },
        })
    }

    /// A frame loop's present has returned. Returns false if its frame never came through here,
    /// which then gets this `outcome`.
    pub fn end_looped(&mut self, frame: LoopFrame, outcome: Outcome) -> bool {
        let came = std::mem::take(&mut self.has_looped);
        if !came {
            self.track(|tracker| tracker.add_uncommitted(frame, outcome));
        }
        came
    }

    /// A frame's requests had left by `now`. It was presented in `mode`, if that is news.
    /// This follows the commit of each frame that is someone else's, or has a record.
    pub fn returned(
        &mut self,
        key: (SwapchainId, u64),
        committed: bool,
        mode: Option<Option<PresentMode>>,
        now: Time,
    ) {
        if let Ok(place) = self.place_of(key.0)
            && let Some(record) = self
                .tracker
                .commit_mut(key)
                .and_then(|it| it.record.as_mut())
        {
            record.present_end = self.swapchains[place].export(now).unwrap_or_default();
            record.mode = mode.unwrap_or(record.mode);
        }
        self.track(|tracker| tracker.returned(key, committed, now));
    }
}

/// What is known for a frame's record at its commit.
fn record(
    swapchain: &mut SwapchainState,
    ticket: &Ticket,
    plan: &Plan,
    known: &Known,
    now: Time,
) -> FrameRecord {
    let Calls {
        acquire,
        present_start,
        thread,
    } = ticket.calls;
    let [declared_start, animated, input_sampled] = ticket.declared;
    let declared_start = declared_start.map(|time| (time, WorkSource::Program));
    let work_start = declared_start
        .or(known.work_start)
        .filter(|it| it.0 <= present_start);
    let mut export = |time: Option<Time>| swapchain.export(time.filter(|&time| time <= now)?);
    let present_end = export(Some(now)).unwrap_or_default();
    // Converting a future instant would fix the mapping up to then.
    let shift = |time: Time| time.0.saturating_add(present_end).saturating_sub(now.0);
    FrameRecord {
        frame: ticket.key.1,
        present_id: ticket.present_id,
        mode: Some(ticket.mode).filter(|_| !ticket.mode_unknown),
        work_start: export(work_start.map(|it| it.0)),
        work_source: work_start.map(|it| it.1),
        animated: animated.map(shift),
        input_sampled: export(input_sampled.or(known.input_sampled)),
        thread: thread.map(|it| it.id),
        thread_cpu: thread.map(|it| it.own),
        process_cpu: thread.map(|it| it.process),
        acquire_start: export(acquire.map(|it| it.0)),
        acquire_end: export(acquire.map(|it| it.1)),
        present_start: export(Some(present_start)).unwrap_or_default(),
        present_end,
        target: plan.target.map(|it| it.time).or(known.target).map(shift),
        nearest: plan.target.map_or(known.target.is_some(), |it| it.nearest),
        ..FrameRecord::default()
    }
}
