//! From a present's mode and target to what goes on the wire, and when.

use std::time::Duration;

use super::present::Wish;
use super::{Engine, Ticket};
use crate::timing::chain::Chain;
use crate::timing::limiter::Limiter;
use crate::timing::refresh::alike;
use crate::timing::time::millis;
use crate::timing::{PresentMode, Refresh, Target, Time};

/// Unanswered requests live on in both processes. Past this many, they are
/// made ever more rarely, until the compositor answers one.
const MAX_OWED: u32 = 2 * MAILBOX_DEPTH as u32;
/// How many frames may await their answers where frames replace each other.
const MAILBOX_DEPTH: usize = 64;
/// How often a window that nobody watches is checked for being hidden.
const HEARTBEAT: Duration = millis(50);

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
pub(super) struct Aim {
    pub time: Time,
    pub nearest: bool,
}

/// What to send with a frame.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Plan {
    /// Send nothing: the target is beyond the horizon.
    pub withheld: bool,
    pub probe: Probe,
    pub set_barrier: bool,
    pub wait_barrier: bool,
    pub timestamp: Option<Time>,
    pub tear: bool,
    /// The window has the pulse's subsurface from this commit on.
    pub pulse: bool,
    pub(super) aim: Option<Aim>,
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
        let plan = match self.chain(ticket.chain) {
            Ok(chain) => self.try_plan(chain, ticket, now),
            Err(_) => Ok(Plan {
                withheld: true,
                ..Plan::default()
            }),
        };
        plan.map_or_else(Step::Wait, Step::Go)
    }

    /// For a commit that someone else makes: a probe and nothing more.
    pub fn plan_observed(&self, ticket: &Ticket, now: Time) -> Plan {
        Plan {
            probe: self.probe(ticket, now),
            ..Plan::default()
        }
    }

    fn try_plan(&self, chain: &Chain, ticket: &Ticket, now: Time) -> Planning<Plan> {
        let (mode, cycle) = (ticket.mode, self.refresh.pace());
        let hidden = self.visibility.is_hidden();
        // Turns are a cycle apart even when a wake-up is late, up to a cycle.
        let turn = (self.last_turn + cycle).clamp(now - cycle, now + cycle);
        let too_far = match ticket.wish {
            Some(Wish::At(time)) => time - now > Target::HORIZON,
            Some(Wish::After(interval)) => chain.previous.is_some() && interval > Target::HORIZON,
            None => false,
        };
        if too_far {
            wait_until(turn, now)?;
            return Ok(Plan {
                withheld: true,
                turn,
                ..Plan::default()
            });
        }

        let wished = self.resolve(chain, ticket, now)?;
        let (limited, limiter) = self.limit(chain, mode, now)?;
        let aim = [wished, limited]
            .into_iter()
            .flatten()
            .max_by_key(|aim| aim.time);
        let relative = matches!(ticket.wish, Some(Wish::After(_)));
        let shows_all = relative || matches!(mode, PresentMode::Fifo | PresentMode::FifoRelaxed);
        let vsync = self.refresh.vsync();
        let mut plan = Plan {
            probe: self.probe(ticket, now),
            set_barrier: self.protocols.fifo && mode.takes_targets(),
            pulse: self.pulse_mapped && vsync != Some(true),
            aim,
            keeps_cycle: mode.takes_targets(),
            shows_all,
            hidden,
            turn: now,
            limiter,
            ..Plan::default()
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
            chain.images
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
        plan.wait_barrier = queues && self.protocols.fifo;
        // Until a window is mapped, compositors ignore its barrier and its timer.
        let mapped = self.visibility.was_seen();
        if self.barrier && ((queues && !self.protocols.fifo) || (!mapped && mode.takes_targets())) {
            self.await_previous(now, now)?;
        }

        let earliest = aim
            .map(|aim| self.earliest(aim))
            .filter(|&earliest| earliest > now);
        let timer = self.protocols.commit_timing && mode.takes_targets();
        let may_idle = self.protocols.pulse && vsync != Some(true);
        plan.pulse |= timer && aim.is_some() && may_idle && vsync.is_some();
        if let (Some(aim), Some(earliest)) = (aim, earliest) {
            // A subsurface joins its window when a commit is applied, so the
            // pulse cannot help the frame that brings it.
            if timer && mapped && (!may_idle || self.pulse_mapped) {
                plan.timestamp = Some(earliest);
            } else if mode.takes_targets() {
                wait_until(self.refresh.commit_time(aim.time, earliest), now)?;
            } else {
                wait_until(aim.time, now)?;
            }
        }
        let late = earliest.is_none() && self.has_missed_a_cycle(now);
        plan.tear = self.protocols.tearing
            && (mode == PresentMode::Immediate || (mode == PresentMode::FifoRelaxed && late));
        Ok(plan)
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

    fn resolve(&self, chain: &Chain, ticket: &Ticket, now: Time) -> Planning<Option<Aim>> {
        let nearest = ticket.nearest;
        Ok(match (ticket.wish, chain.previous) {
            (Some(Wish::At(time)), _) => Some(Aim { time, nearest }),
            (Some(Wish::After(interval)), Some(previous))
                if !self.fifo_keeps(interval, nearest) =>
            {
                self.await_previous(previous.time + interval, now)?;
                Some(Aim {
                    time: previous.time + interval,
                    nearest,
                })
            }
            _ => None,
        })
    }

    /// Whether showing a frame for one cycle is enough for a relative target.
    fn fifo_keeps(&self, interval: Duration, nearest: bool) -> bool {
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
        chain: &Chain,
        mode: PresentMode,
        now: Time,
    ) -> Planning<(Option<Aim>, Option<Limiter>)> {
        let Some(mut limiter) = chain.limiter else {
            return Ok((None, None));
        };
        let fifo = matches!(mode, PresentMode::Fifo | PresentMode::FifoRelaxed);
        if fifo && self.fifo_keeps(limiter.period(), false) {
            return Ok((None, chain.limiter));
        }
        // The schedule starts from a display time, which puts it on the grid.
        // Where there is time, waiting also keeps the queue and the latency short.
        let roomy = limiter.period() > self.refresh.pace() * 7 / 4;
        if fifo && (roomy || limiter.due(now).is_none()) {
            self.await_previous(now, now)?;
        }
        if limiter.due(now).is_none() {
            limiter = limiter.restarted(chain.previous.map(|previous| previous.time));
        }
        let aim = limiter.due(now).map(|time| Aim {
            time,
            nearest: mode.takes_targets(),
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

    fn earliest(&self, aim: Aim) -> Time {
        match self.refresh.current() {
            Refresh::Fixed(cycle) if aim.nearest => aim.time - cycle / 2,
            _ => aim.time,
        }
    }

    /// Whether a retrace has passed with no new frame to show.
    fn has_missed_a_cycle(&self, now: Time) -> bool {
        self.visibility.was_seen()
            && !self.flight.iter().any(|frame| frame.is_awaited())
            && now > self.last_display + self.refresh.pace()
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
