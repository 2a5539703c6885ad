//! The steps that a plan is made of. Each may say to wait instead.

use std::time::Duration;

use super::{AskedTarget, OrWait, Plan, Planning};
use crate::timing::time::millis;
use crate::timing::tracker::{InFlight, Probe};
use crate::timing::{PresentMode, Time};

/// How many frames may await their answers where frames replace each other.
const MAILBOX_DEPTH: usize = 64;
/// The same in FIFO, where the number of images is not known.
const FIFO_DEPTH: usize = 8;
/// Unanswered requests live on in both processes. Past this many, they are
/// made ever more rarely, until the compositor answers one.
const MAX_OWED: u32 = 2 * MAILBOX_DEPTH as u32;
/// How often a window that nobody watches is checked for being hidden.
const HEARTBEAT: Duration = millis(50);

impl Planning<'_> {
    pub(super) fn wait_until(&self, time: Time) -> OrWait<()> {
        if self.now < time { Err(time) } else { Ok(()) }
    }

    /// A plan that only asks what becomes of the frame.
    pub(super) fn probes(&self) -> Plan {
        let (ticket, owed) = (self.ticket, self.tracker.owed());
        let spaced = self.now - self.planner.last_probe >= HEARTBEAT.max(millis(4) * owed);
        let probe = match (ticket.watched || ticket.mode.takes_targets()) && owed < MAX_OWED {
            true if self.planner.protocols.presentation => Probe::Feedback,
            // A callback outlives its frame, and fires when the window is drawn again.
            needed if needed || spaced => Probe::Callback,
            _ => Probe::None,
        };
        Plan {
            probe,
            asks_nominal: self.tracker.refresh.wants_nominal(),
            adds_callback: probe == Probe::Feedback && self.tracker.visibility.wants_callback(),
            ..Plan::default()
        }
    }

    /// A plan with its probes and its target, and nothing yet to keep that by.
    pub(super) fn draft(&self) -> OrWait<Plan> {
        let (mode, asked) = (self.ticket.mode, self.asked_target()?);
        self.wait_until(self.ticket.not_before.unwrap_or_default())?;
        let relative = matches!(self.ticket.target, Some(AskedTarget::After(_)));
        Ok(Plan {
            pulse: self.planner.quirks.keeps_pulse(self.tracker),
            target: asked,
            guessed: relative && asked.is_some() && self.unanswered_previous().is_some(),
            shows_all: relative || mode.shows_all(),
            keeps_cycle: mode.takes_targets(),
            turn: self.now,
            ..self.probes()
        })
    }

    /// Waits for the frame's turn, and leaves nothing to the compositor. For a hidden window
    /// it would not throttle the loop, and what it held would later play as a backlog.
    pub(super) fn by_the_clock(&self, plan: Plan) -> OrWait<Plan> {
        let cycle = self.tracker.refresh.pace();
        // Turns are a cycle apart even when a wake-up is late, up to a cycle.
        let turn = (self.planner.last_turn + cycle).clamp(self.now - cycle, self.now + cycle);
        let turn = plan.target.map_or(turn, |target| turn.max(target.time));
        self.wait_until(turn).map(|()| Plan { turn, ..plan })
    }

    /// A compositor may release buffers and yet not answer. The loop, and its
    /// schedule, would then run ahead with nothing to hold them.
    pub(super) fn await_room(&self, images: Option<usize>) -> OrWait<()> {
        let depth = match self.ticket.mode.takes_targets() {
            true => images.unwrap_or(FIFO_DEPTH),
            false => MAILBOX_DEPTH,
        };
        let until = self.tracker.is_full_until(depth + 1, |_| true);
        until.map_or(Ok(()), Err)
    }

    /// Gives the frame before its cycle: by the barrier if there is one, or else by waiting.
    pub(super) fn await_turn(&self, plan: &mut Plan, has_barrier: bool) -> OrWait<()> {
        let Self {
            planner,
            tracker,
            now,
            ..
        } = *self;
        // A frame that leaves the FIFO modes still lets the last of them be shown.
        let queues = plan.shows_all || (planner.barrier && !plan.keeps_cycle);
        plan.wait_barrier = queues && has_barrier;
        plan.adds_callback |= plan.shows_all && !has_barrier && plan.probe == Probe::Feedback;
        // A busy compositor draws its next picture as soon as it has sent the
        // feedback, so waiting for that and not the callback would halve the rate.
        let was_drawn = tracker
            .frames()
            .next_back()
            .is_some_and(|frame| frame.drawn);
        let unheld = !(has_barrier || was_drawn) || planner.quirks.queues_nothing(tracker, now);
        // Until a window is mapped, compositors ignore its barrier and its timer.
        let unmapped = !tracker.visibility.was_seen() && plan.keeps_cycle;
        if planner.barrier && ((queues && unheld) || unmapped) {
            self.await_previous(Duration::ZERO, now)?;
        }
        // Behind frames that were answered early, this one would be too, with no sign of it.
        self.wait_until(tracker.early_answers.drained_at)
    }

    pub(super) fn unanswered_previous(&self) -> Option<&InFlight> {
        let last = self.tracker.frames().next_back();
        last.filter(|frame| frame.commit.token.is_some() && !frame.is_passed())
    }

    /// Waits for the answer to the last frame, until `grace` after it is overdue and until `at_least`.
    pub(super) fn await_previous(&self, grace: Duration, at_least: Time) -> OrWait<()> {
        match self
            .unanswered_previous()
            .filter(|_| !self.tracker.visibility.is_hidden())
        {
            Some(frame) if !frame.overdue => Err(self.tracker.overdue_at(frame)),
            Some(frame) => self.wait_until(at_least.max(self.tracker.overdue_at(frame) + grace)),
            None => Ok(()),
        }
    }

    /// Whether the output may stop repainting, and the pulse could prevent that.
    pub(super) fn may_idle(&self) -> bool {
        self.planner.protocols.pulse && self.tracker.refresh.vsync() != Some(true)
    }

    /// Keeps the frame's target by a timestamp where one can be relied on, or else by waiting.
    pub(super) fn keep_target(&self, plan: &mut Plan, has_timer: bool) -> OrWait<()> {
        let Some(target) = plan.target else {
            return Ok(());
        };
        let Self {
            planner,
            tracker,
            now,
            ..
        } = *self;
        let timer = has_timer && !planner.quirks.queues_nothing(tracker, now);
        // A subsurface joins its window when a commit is applied, so the pulse cannot help
        // the frame that brings it. That frame's feedback is the second sign that it is needed.
        let is_awake = !self.may_idle() || (plan.pulse && tracker.refresh.lacks_vsync());
        plan.pulse |= timer && self.may_idle() && tracker.refresh.vsync().is_some();
        let waits = target.names_retrace && planner.quirks.waits_for_retrace(tracker);
        if timer && is_awake && tracker.visibility.was_seen() && !waits {
            plan.timestamp = Some(target.earliest).filter(|&earliest| earliest > now);
            plan.may_be_timed = plan.timestamp.is_some();
            return Ok(());
        }
        // A vsynced display changes at most once a cycle, which may keep the target by itself.
        let cycle = tracker
            .refresh
            .current()
            .cycle()
            .filter(|_| tracker.refresh.vsync() == Some(true));
        let soonest = tracker
            .last_display()
            .zip(cycle)
            .map(|(last, cycle)| last + cycle * 7 / 8);
        // After a frame that tore, the next retrace may come at once.
        let is_relaxed = self.ticket.mode == PresentMode::FifoRelaxed;
        if plan.shows_all && !is_relaxed && soonest >= Some(target.earliest) {
            return Ok(());
        }
        // The pulse keeps a grid, so the compositor needs its time as on a real display.
        if plan.pulse && target.nearest {
            self.wait_until(target.earliest)
        } else if target.earliest > now {
            let refresh = &tracker.refresh;
            self.wait_until(refresh.commit_time(target.time, target.earliest, target.jitter()))
        } else {
            Ok(())
        }
    }

    /// FIFO_RELAXED tears only when a retrace has passed with no new frame to show.
    pub(super) fn may_tear(&self, plan: &Plan) -> bool {
        let Self { tracker, now, .. } = *self;
        let is_late = || {
            let idle_since = tracker.last_display().unwrap_or_default() + tracker.refresh.pace();
            plan.target.is_none_or(|target| target.earliest <= now)
                && tracker.visibility.was_seen()
                && !tracker.frames().any(InFlight::is_awaited)
                && now > idle_since
        };
        let mode = self.ticket.mode;
        self.planner.protocols.tearing
            && (mode == PresentMode::Immediate || (mode == PresentMode::FifoRelaxed && is_late()))
    }
}
