//! From a present's mode and target to what goes on the wire, and when.

use std::time::Duration;

use super::ticket::AskedTarget;
use super::{Engine, Ticket};
use crate::timing::limiter::Limiter;
use crate::timing::refresh::alike;
use crate::timing::swapchain::SwapchainState;
use crate::timing::time::millis;
use crate::timing::{PresentMode, Refresh, Target, Time};

/// Unanswered requests live on in both processes. Past this many, they are
/// made ever more rarely, until the compositor answers one.
const MAX_OWED: u32 = 2 * MAILBOX_DEPTH as u32;
/// How many frames may await their answers where frames replace each other.
const MAILBOX_DEPTH: usize = 64;
/// How often a window that nobody watches is checked for being hidden.
const HEARTBEAT: Duration = millis(50);

/// A frame that names a retrace may be shown this much before it, so that the
/// jitter of display times does not cost it a whole cycle.
const JITTER: Duration = Duration::from_micros(100);

/// How to learn what becomes of a frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Probe {
    #[default]
    None,
    /// A frame callback.
    Callback,
    /// Presentation feedback.
    Feedback,
}

/// A target, resolved to an instant.
#[derive(Clone, Copy, Debug)]
pub(super) struct ResolvedTarget {
    pub time: Time,
    pub nearest: bool,
    /// It lies a whole number of cycles after a display time, and so names a retrace.
    pub counted: bool,
}

/// What to send with a frame.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Plan {
    /// Send nothing: the target is beyond the horizon.
    pub withheld: bool,
    /// Someone else commits, and keeps the barrier and the hint. Send only the probes and the pulse.
    pub external: bool,
    pub probe: Probe,
    /// Ask for the feedback in version 2.
    pub asks_nominal: bool,
    /// Ask for a frame callback beside the feedback.
    pub adds_callback: bool,
    pub set_barrier: bool,
    pub wait_barrier: bool,
    pub timestamp: Option<Time>,
    pub tear: bool,
    /// The window has the pulse's subsurface from this commit on.
    pub pulse: bool,
    /// The commit has a timestamp of ours, or may have one of the other side's.
    pub(super) may_be_timed: bool,
    pub(super) aim: Option<ResolvedTarget>,
    /// The frame is to be shown for a cycle, by the barrier or by waiting.
    pub(super) keeps_cycle: bool,
    /// The mode shows every frame, so a discard is news.
    pub(super) shows_all: bool,
    pub(super) hidden: bool,
    pub(super) turn: Time,
    pub(super) limiter: Option<Limiter>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Step {
    /// Ask again at this time, or when the compositor says something.
    Wait(Time),
    Go(Plan),
}

/// `Err` is a time to wait until.
type Planning<T> = Result<T, Time>;

fn wait_until(time: Time, now: Time) -> Planning<()> {
    if now < time { Err(time) } else { Ok(()) }
}

impl Engine {
    pub fn plan(&self, ticket: &Ticket, now: Time) -> Step {
        let plan = match self.swapchain(ticket.swapchain) {
            Ok(swapchain) if swapchain.observed => Ok(self.probes(ticket, now)),
            Ok(swapchain) => self.try_plan(swapchain, ticket, now),
            Err(_) => Ok(Plan {
                withheld: true,
                ..Plan::default()
            }),
        };
        plan.map_or_else(Step::Wait, Step::Go)
    }

    fn is_distant(&self, ticket: &Ticket, now: Time) -> bool {
        let has_previous = || {
            self.swapchain(ticket.swapchain)
                .is_ok_and(|it| it.previous.is_some())
        };
        match ticket.asked_target {
            Some(AskedTarget::At(time)) => time - now > Target::HORIZON,
            Some(AskedTarget::After(interval)) => interval > Target::HORIZON && has_previous(),
            None => false,
        }
    }

    /// Takes away a target that lies beyond the horizon, and says whether there was one.
    pub fn drop_distant_target(&self, ticket: &mut Ticket, now: Time) -> bool {
        self.is_distant(ticket, now) && ticket.asked_target.take().is_some()
    }

    /// Whether the compositor, or the other side, gives each FIFO frame its cycle.
    fn has_barrier(&self, ticket: &Ticket) -> bool {
        match ticket.external_mode {
            Some(mode) => matches!(mode, PresentMode::Fifo | PresentMode::FifoRelaxed),
            None => self.protocols.fifo,
        }
    }

    fn try_plan(&self, swapchain: &SwapchainState, ticket: &Ticket, now: Time) -> Planning<Plan> {
        let (mode, cycle) = (ticket.mode, self.refresh.pace());
        let hidden = self.visibility.is_hidden();
        // Turns are a cycle apart even when a wake-up is late, up to a cycle.
        let turn = (self.last_turn + cycle).clamp(now - cycle, now + cycle);
        if self.is_distant(ticket, now) {
            wait_until(turn, now)?;
            return Ok(Plan {
                withheld: true,
                turn,
                ..Plan::default()
            });
        }

        let asked = self.resolve(swapchain, ticket, now)?;
        let (limited, limiter) = self.limit(swapchain, mode, now)?;
        let aim = [asked, limited]
            .into_iter()
            .flatten()
            .max_by_key(|aim| aim.time);
        let relative = matches!(ticket.asked_target, Some(AskedTarget::After(_)));
        let shows_all = relative || matches!(mode, PresentMode::Fifo | PresentMode::FifoRelaxed);
        let (vsync, has_barrier) = (self.refresh.vsync(), self.has_barrier(ticket));
        let mut plan = Plan {
            set_barrier: has_barrier && mode.takes_targets(),
            pulse: self.pulse_mapped && vsync != Some(true),
            aim,
            keeps_cycle: mode.takes_targets(),
            shows_all,
            hidden,
            turn: now,
            limiter,
            ..self.probes(ticket, now)
        };
        if hidden {
            // Nothing is left to the compositor: it would not throttle the
            // loop, and what it held would play as a backlog.
            plan.turn = turn.max(aim.map_or(turn, |aim| aim.time));
            wait_until(plan.turn, now)?;
            return Ok(plan);
        }

        // A compositor may release buffers and yet not answer. The loop, and its
        // schedule, would then run ahead with nothing to hold them.
        let depth = if mode.takes_targets() {
            swapchain.images
        } else {
            MAILBOX_DEPTH
        };
        let mut awaited = self
            .flight
            .iter()
            .rev()
            .filter(|frame| frame.is_awaited() && frame.ceiling == Time::NEVER);
        if let Some(oldest) = awaited.nth(depth) {
            return Err(self.overdue_at(oldest));
        }
        // A frame that leaves the FIFO modes still lets the last of them be shown.
        let queues = shows_all || (self.barrier && !mode.takes_targets());
        plan.wait_barrier = queues && has_barrier;
        // Until a window is mapped, compositors ignore its barrier and its timer.
        let mapped = self.visibility.was_seen();
        let unheld = self.answers_early || !(has_barrier || self.previous_was_drawn());
        if self.barrier && ((queues && unheld) || (!mapped && mode.takes_targets())) {
            self.await_previous(now, now)?;
        }
        plan.adds_callback |= shows_all && !has_barrier && plan.probe == Probe::Feedback;

        let earliest = aim
            .map(|aim| self.earliest(aim))
            .filter(|&earliest| earliest > now);
        let has_timer = match plan.external {
            true => {
                ticket.delegates_target
                    && ticket.external_mode.is_some_and(PresentMode::takes_targets)
            }
            false => self.protocols.commit_timing,
        };
        let timer = has_timer && mode.takes_targets() && !self.answers_early;
        let may_idle = self.protocols.pulse && vsync != Some(true);
        plan.pulse |= timer && aim.is_some() && may_idle && vsync.is_some();
        // Mesa gives its FIFO commits timestamps, from a window's first frames on.
        plan.may_be_timed = plan.external && has_barrier && self.protocols.commit_timing;
        plan.pulse |= plan.may_be_timed && may_idle;
        if let (Some(aim), Some(earliest)) = (aim, earliest) {
            // A subsurface joins its window when a commit is applied, so the
            // pulse cannot help the frame that brings it.
            let waits = aim.counted && vsync == Some(false) && !self.retrace_aim.by_timestamp;
            if timer && mapped && !waits && (!may_idle || self.pulse_mapped) {
                (plan.timestamp, plan.may_be_timed) = (Some(earliest), true);
            } else if mode.takes_targets() {
                let jitter = if aim.counted { JITTER } else { Duration::ZERO };
                wait_until(self.refresh.commit_time(aim.time, earliest, jitter), now)?;
            } else {
                wait_until(aim.time, now)?;
            }
        }
        let late = earliest.is_none() && self.has_missed_a_cycle(now);
        plan.tear = self.protocols.tearing
            && (mode == PresentMode::Immediate || (mode == PresentMode::FifoRelaxed && late));
        Ok(plan)
    }

    /// Whether the last frame's callback has come. A busy compositor draws its next
    /// picture as soon as it has sent the feedback, so waiting for that would halve the rate.
    fn previous_was_drawn(&self) -> bool {
        let last = self.flight.back();
        last.is_some_and(|frame| frame.plan.adds_callback && frame.callback.is_none())
    }

    /// Waits for the answer to the last frame, until it is overdue and
    /// `at_least` has come.
    fn await_previous(&self, at_least: Time, now: Time) -> Planning<()> {
        match self.flight.back().filter(|frame| frame.token.is_some()) {
            Some(_) if self.visibility.is_hidden() => Ok(()),
            // A later frame has been answered, so this one is not the last.
            Some(frame) if frame.ceiling != Time::NEVER => Ok(()),
            Some(frame) if !frame.overdue => Err(self.overdue_at(frame)),
            Some(_) => wait_until(at_least, now),
            None => Ok(()),
        }
    }

    fn resolve(
        &self,
        swapchain: &SwapchainState,
        ticket: &Ticket,
        now: Time,
    ) -> Planning<Option<ResolvedTarget>> {
        let nearest = ticket.nearest;
        Ok(match (ticket.asked_target, swapchain.previous) {
            (Some(AskedTarget::At(time)), _) => Some(ResolvedTarget {
                time,
                nearest,
                counted: false,
            }),
            (Some(AskedTarget::After(interval)), Some(previous))
                if !self.fifo_keeps(interval, nearest) =>
            {
                self.await_previous(previous.time + interval, now)?;
                Some(ResolvedTarget {
                    time: previous.time + interval,
                    nearest,
                    counted: !nearest && self.refresh.is_whole_cycles(interval),
                })
            }
            _ => None,
        })
    }

    /// Whether showing a frame for one cycle is enough for a relative target.
    pub(super) fn fifo_keeps(&self, interval: Duration, nearest: bool) -> bool {
        match self.refresh.current() {
            _ if self.visibility.is_hidden() => false,
            Refresh::Fixed(cycle) if nearest => interval < cycle * 3 / 2,
            Refresh::Fixed(cycle) | Refresh::Variable(cycle) => {
                interval <= cycle || alike(cycle, interval)
            }
            Refresh::Nominal(_) | Refresh::Unknown => false,
        }
    }

    /// The frame's place in the rate limit, and the limiter's state after it.
    fn limit(
        &self,
        swapchain: &SwapchainState,
        mode: PresentMode,
        now: Time,
    ) -> Planning<(Option<ResolvedTarget>, Option<Limiter>)> {
        let Some(mut limiter) = swapchain.limiter else {
            return Ok((None, None));
        };
        let fifo = matches!(mode, PresentMode::Fifo | PresentMode::FifoRelaxed);
        if fifo && self.fifo_keeps(limiter.period(), false) {
            return Ok((None, swapchain.limiter));
        }
        // The schedule starts from a display time, which puts it on the grid.
        // Where there is time, waiting also keeps the queue and the latency short.
        let roomy = limiter.period() > self.refresh.pace() * 7 / 4;
        if fifo && (roomy || limiter.due(now).is_none()) {
            self.await_previous(now, now)?;
        }
        if limiter.due(now).is_none() {
            limiter = limiter.restarted(swapchain.previous.map(|previous| previous.time));
        }
        let aim = limiter.due(now).map(|time| ResolvedTarget {
            time,
            nearest: mode.takes_targets(),
            counted: false,
        });
        Ok((
            aim,
            Some(if aim.is_some() {
                limiter.advanced()
            } else {
                limiter.restarted(None)
            }),
        ))
    }

    pub(super) fn earliest(&self, aim: ResolvedTarget) -> Time {
        match self.refresh.current() {
            Refresh::Fixed(cycle) if aim.nearest => aim.time - cycle / 2,
            _ if aim.counted => aim.time - JITTER,
            _ => aim.time,
        }
    }

    /// Whether a retrace has passed with no new frame to show.
    fn has_missed_a_cycle(&self, now: Time) -> bool {
        self.visibility.was_seen()
            && !self.flight.iter().any(|frame| frame.is_awaited())
            && now > self.last_display + self.refresh.pace()
    }

    /// A plan that only asks what becomes of the frame.
    fn probes(&self, ticket: &Ticket, now: Time) -> Plan {
        let probe = self.probe(ticket, now);
        Plan {
            external: ticket.external_mode.is_some(),
            probe,
            asks_nominal: self.refresh.wants_nominal(),
            adds_callback: probe == Probe::Feedback && self.visibility.wants_callback(),
            ..Plan::default()
        }
    }

    fn probe(&self, ticket: &Ticket, now: Time) -> Probe {
        let needed = ticket.watched || ticket.mode.takes_targets();
        let spaced = now - self.last_probe >= HEARTBEAT.max(millis(4) * self.owed);
        match needed && self.owed < MAX_OWED {
            true if self.protocols.presentation => Probe::Feedback,
            // A callback outlives its frame, and fires when the window is drawn again.
            needed if needed || spaced => Probe::Callback,
            _ => Probe::None,
        }
    }
}
