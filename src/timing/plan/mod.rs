//! From a present's mode and target to what goes on the wire, and when.
//!
//! There is one path for our own swapchain, and one for someone else's. Both are
//! made of the same steps, and only read the tracker.

mod external;
mod own;
mod quirks;
mod steps;
mod target;
mod ticket;

use self::quirks::Quirks;
pub(crate) use self::quirks::Workarounds;
use self::target::ResolvedTarget;
pub(super) use self::ticket::AskedTarget;
pub(crate) use self::ticket::{Calls, CpuTimes, Ticket};
use super::Time;
use super::tracker::{Commit, Probe, Tracker};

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

/// Who commits a swapchain's frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Committer {
    /// We do. It has this many images, or 0 if the application keeps its own.
    Own { images: u32 },
    /// Someone else does, when we let them.
    External,
    /// Someone else does, and we only record.
    Observed,
}

impl Default for Committer {
    fn default() -> Self {
        Self::Own { images: 0 }
    }
}

/// What a swapchain's next frame is timed from.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Schedule {
    pub committer: Committer,
    /// The last frame's number, and when it was shown, or else when it was due.
    pub previous: Option<(u64, Time)>,
}

/// What to send with a frame.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Plan {
    /// Its target lies beyond the horizon, and is ignored.
    pub too_distant: bool,
    /// Someone else commits, and keeps the barrier, the timestamp and the hint.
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
    /// The program's target, if it asks for more than FIFO gives.
    pub(super) target: Option<ResolvedTarget>,
    /// The target is relative to a frame that has not been answered.
    pub(super) guessed: bool,
    pub(super) shows_all: bool,
    may_be_timed: bool,
    /// The frame is to be shown for a cycle, by the barrier or by waiting.
    keeps_cycle: bool,
    /// Its turn, for pacing by the clock.
    turn: Time,
}

impl Plan {
    /// What the tracker needs to know of it.
    pub(super) fn terms(&self) -> Commit {
        Commit {
            probe: self.probe,
            shows_all: self.shows_all,
            wait_barrier: self.wait_barrier,
            may_tear: self.tear,
            timestamp: self.timestamp,
            may_be_timed: self.may_be_timed,
            target: self.target.map(|target| target.time),
            earliest: self.target.map(|target| target.earliest),
            names_retrace: self.target.is_some_and(|target| target.names_retrace),
            ..Commit::default()
        }
    }
}

#[derive(Clone, Copy, Debug)]
#[allow(clippy::large_enum_variant, reason = "a frame must not allocate")]
pub(crate) enum Step {
    /// Ask again at this time, or when the compositor says something.
    Wait(Time),
    Go(Plan),
}

/// What a window's last commit leaves for the next.
#[derive(Default)]
pub(super) struct Planner {
    pub protocols: Protocols,
    pub quirks: Quirks,
    /// The last frame must get its cycle.
    barrier: bool,
    last_turn: Time,
    last_probe: Time,
}

/// All that one present's plan depends on.
struct Planning<'a> {
    planner: &'a Planner,
    tracker: &'a Tracker,
    schedule: &'a Schedule,
    ticket: &'a Ticket,
    now: Time,
}

/// `Err` is a time to wait until.
type OrWait<T> = Result<T, Time>;

impl Planner {
    pub fn plan(
        &self,
        tracker: &Tracker,
        schedule: Option<&Schedule>,
        ticket: &Ticket,
        now: Time,
    ) -> Step {
        let Some(schedule) = schedule else {
            return Step::Go(Plan::default());
        };
        let planning = Planning {
            planner: self,
            tracker,
            schedule,
            ticket,
            now,
        };
        let plan = match schedule.committer {
            Committer::Own { images } => planning.own(images),
            Committer::External => planning.external(),
            Committer::Observed => Ok(Plan {
                external: true,
                ..planning.probes()
            }),
        };
        let too_distant = planning.is_too_distant();
        plan.map_or_else(Step::Wait, |plan| {
            Step::Go(Plan {
                too_distant,
                ..plan
            })
        })
    }

    /// The plan was carried out at `now`.
    pub fn committed(&mut self, plan: &Plan, now: Time) {
        self.last_turn = plan.turn;
        self.barrier = plan.keeps_cycle;
        self.quirks
            .committed(plan.pulse, plan.may_be_timed || plan.target.is_some());
        if plan.probe != Probe::None {
            self.last_probe = now;
        }
    }
}
