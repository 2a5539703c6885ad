//! When to start each frame, and when it should be seen.

mod cadence;
mod lead;
pub(super) mod recent;
pub(super) mod screen;
#[cfg(test)]
pub(super) mod tests;
pub(super) mod work;

use std::collections::VecDeque;
use std::time::Duration;

use self::cadence::Cadence;
use self::recent::Recent;
use self::screen::{Aim, Screen, bounded};
use self::work::{Effort, Work};
use super::{ASSUMED_CYCLE, FrameTiming, Refresh, Stage, Target};

/// A longer gap between frames is a stall, and no measure of an unknown cycle.
const LONGEST_GUESS: u64 = 50_000_000;
/// With more plans than this waiting for results, the oldest is forgotten.
const MAX_PENDING: usize = 32;

/// Paces a frame loop for steady motion at the least latency.
///
/// It gives each frame the same whole number of refresh cycles. When frames
/// miss it steps down to a lower rate, and it steps up again once they have
/// fitted for a while. It learns how long the work takes and how early the
/// compositor needs a frame, and starts each frame no sooner than that asks.
/// Where the CPU starts a frame while the GPU renders the one before, only the
/// slower of the two must fit in the interval.
///
/// Keep one pacer for a window's whole life. What it has learnt holds for the
/// next swapchain too, whose present ids may start again.
///
/// It reads no clock. Times are nanoseconds in any one
/// [`TimeDomain`](super::TimeDomain), which the presents must name too.
///
/// ```
/// use waypace::timing::{FrameTiming, Pacer, Present, Refresh, Stages, TimeDomain};
/// # let (now, refresh) = (|| 0, Refresh::Unknown);
/// # let results = Vec::<FrameTiming>::new;
/// # let (acquire, sleep_until, draw, present) = (|| (), |_| (), |_| (), |_| ());
///
/// let mut pacer = Pacer::new();
/// for id in 1..=100 {
///     acquire();
///     for result in results() {
///         pacer.observe(&result);
///     }
///     let plan = pacer.plan(id, now(), refresh);
///     sleep_until(plan.start);
///     draw(plan.predicted_display);
///     let options = Present::new().id(id).target(plan.target);
///     present(options.stages(Stages::ALL).domain(TimeDomain::MONOTONIC));
/// }
/// ```
#[derive(Clone, Debug, Default)]
pub struct Pacer {
    min_interval: u64,
    policy: Policy,
    max_interval: Option<Duration>,
    screen: Screen,
    work: Work,
    cadence: Cadence,
    /// Plans that await their results, the oldest first.
    pending: VecDeque<Pending>,
    last: Option<FramePlan>,
    /// The time of the last call to `plan`.
    now: u64,
    /// The latest times from frame to frame, whatever caused them.
    intervals: Recent<64>,
}

/// What a [`Pacer`] gives up when frames do not fit their interval.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(dead_code)]
pub(crate) enum Policy {
    /// It steps down to a rate that they fit.
    #[default]
    Steadiest,
    /// It never steps down: each frame takes the first turn that it can make.
    LowestLatency,
    /// It keeps this interval on average, even if that is no whole number of cycles.
    Fixed(Duration),
}

/// What a [`Pacer`] advises for one frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FramePlan {
    /// When to read input and start work. It is never in the past.
    pub start: u64,
    /// When the frame should reach the screen: the time to animate to. It is a
    /// prediction, and only the frame's result tells the truth. It rises from
    /// plan to plan, for as long as the clock does.
    pub predicted_display: u64,
    /// The target to present with. There is none until a frame has been shown,
    /// while the refresh is unknown, or while the window is hidden.
    pub target: Option<Target>,
    /// The time from frame to frame that the pacer is holding.
    pub interval: Duration,
    /// That time in refresh cycles, on an output that has a grid.
    pub cycles: Option<u32>,
    /// The latest frames were not shown. Plans keep their pace, so that the
    /// loop neither spins nor stops, but there is no need to draw much.
    pub hidden: bool,
}

#[derive(Clone, Copy, Debug)]
struct Pending {
    id: u64,
    plan: FramePlan,
    aim: Option<Aim>,
    /// When the next frame was planned.
    free: Option<u64>,
}

impl Pacer {
    /// A pacer that aims for the output's full rate.
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps frames at least this far apart, rounded up to whole cycles on a
    /// grid. A hundredth is forgiven, so 1/60 s is one cycle at 60.05 Hz.
    pub fn set_min_interval(&mut self, interval: Duration) {
        self.min_interval = bounded(interval);
    }

    #[allow(dead_code)]
    pub(crate) fn set_policy(&mut self, policy: Policy) {
        self.policy = policy;
    }

    /// Never steps down to a longer interval than this.
    #[allow(dead_code)]
    pub(crate) fn set_max_interval(&mut self, interval: Option<Duration>) {
        self.max_interval = interval;
    }

    /// Plans the frame that will be presented with the present id `id`.
    ///
    /// Call it after acquiring the frame's image, so that a wait for the image
    /// is not taken for work. `refresh` is the swapchain's at this moment.
    pub fn plan(&mut self, id: u64, now: u64, refresh: Refresh) -> FramePlan {
        self.follow(now, refresh);
        // An id that comes again belongs to a new swapchain.
        self.pending.retain(|pending| pending.id != id);
        if let Some(before) = self.pending.back_mut() {
            before.free.get_or_insert(now);
        }
        let aimed = self.screen.shown().zip(self.cycle());
        let plan = match aimed {
            Some((shown, cycle)) => self.aimed(shown, cycle),
            None => self.unaimed(),
        };
        let lead = self.screen.lead();
        let aim = aimed.map(|(_, cycle)| Aim {
            display: plan.predicted_display,
            interval: bounded(plan.interval),
            lead,
            // Having given up rate for steadiness, do not risk a stutter for latency.
            explores: !self.cadence.is_forced() || lead > cycle * 9 / 8,
        });
        if self.pending.len() == MAX_PENDING {
            self.pending.pop_front();
        }
        let free = None;
        self.pending.push_back(Pending {
            id,
            plan,
            aim,
            free,
        });
        self.last = Some(plan);
        plan
    }

    /// Learns from a frame's result, which should have every stage.
    ///
    /// Results that are partial, or are not of a planned frame, are ignored.
    pub fn observe(&mut self, result: &FrameTiming) {
        let place = self
            .pending
            .iter()
            .position(|p| Some(p.id) == result.present_id);
        let Some(place) = place.filter(|_| result.is_complete()) else {
            return;
        };
        let Pending {
            plan, aim, free, ..
        } = self.pending[place];
        self.pending.drain(..=place);

        // The second stage may include a wait for the target, so it is the second choice.
        let ready = result
            .time(Stage::QueueOperationsEnd)
            .or(result.time(Stage::RequestDequeued));
        if let Some(ready) = ready {
            self.work.record(&Effort {
                start: plan.start,
                free,
                ready,
                waited: 0,
            });
        }
        let Some(displayed) = result.displayed() else {
            return self.screen.not_shown();
        };
        if let Some(before) = self.screen.shown() {
            let interval = displayed.saturating_sub(before);
            self.intervals.push(interval.min(LONGEST_GUESS));
        }
        let lead = self.screen.lead();
        let late = self
            .screen
            .observe(ready.unwrap_or(plan.start), displayed, aim);
        match late {
            // The search for the deadline made it late, and the work is not to blame.
            _ if self.screen.lead() > lead => self.cadence.forgive(),
            Some(late) => self.cadence.judge(late),
            None => {}
        }
    }

    /// The cycle to plan by. One that was only measured gets no targets, so it
    /// serves only a loop that runs at the full rate.
    fn cycle(&self) -> Option<u64> {
        let least = || self.min_interval.max(self.work.sustainable_interval());
        let stated = self.screen.refresh() != Refresh::Unknown;
        self.screen
            .cycle()
            .filter(|&cycle| stated || least() <= cycle)
    }

    /// Takes in the time and the refresh, and drops what they show to be stale.
    fn follow(&mut self, now: u64, refresh: Refresh) {
        if now < self.now {
            *self = Self {
                min_interval: self.min_interval,
                ..Self::default()
            };
        }
        self.now = now;
        if self.screen.follow(now, refresh) {
            self.cadence = Cadence::default();
            // Their results would judge the new output by plans for the old.
            self.pending
                .iter_mut()
                .for_each(|pending| pending.aim = None);
        }
    }

    /// A plan with nothing to aim at.
    fn unaimed(&self) -> FramePlan {
        let cycle = self
            .cycle()
            .or(self.intervals.percentile(50))
            .unwrap_or(ASSUMED_CYCLE)
            .max(1);
        let interval = cycle.max(self.min_interval);
        // While frames are shown, FIFO itself holds the loop to the unknown rate.
        let pause = if self.screen.shown().is_some() {
            self.min_interval
        } else {
            interval
        };
        let earliest = self.last.map_or(0, |last| last.start.saturating_add(pause));
        let start = earliest.max(self.now);
        let ahead = cycle * (self.pending.len() as u64 + 1);
        let queued = self
            .screen
            .shown()
            .map_or(0, |shown| shown.saturating_add(ahead));
        let finished = start.saturating_add(self.work.typical_span() + cycle / 2);
        let later = self
            .last
            .map_or(0, |last| last.predicted_display.saturating_add(1));
        FramePlan {
            start,
            predicted_display: queued.max(finished).max(later),
            target: None,
            interval: Duration::from_nanos(interval),
            cycles: None,
            hidden: self.screen.is_hidden(),
        }
    }

    /// A plan that follows the frames in flight, the last known of which was `shown`.
    fn aimed(&mut self, shown: u64, cycle: u64) -> FramePlan {
        let grid = self.screen.grid();
        let step = grid.unwrap_or(cycle / 4);
        let least = self.min_interval - self.min_interval / 100;
        let least = grid.map_or(self.min_interval, |cycle| least.next_multiple_of(cycle));
        let interval = match self.screen.refresh() {
            Refresh::Unknown => cycle,
            _ => self.cadence.interval(&self.work, least.max(cycle), step),
        };

        // After a late frame, those behind it are late too, whatever was predicted.
        let last = self.pending.iter().fold(shown, |before, pending| {
            before
                .saturating_add(cycle)
                .max(pending.plan.predicted_display)
        });
        let last = last.max(self.last.map_or(0, |last| last.predicted_display));
        let steady = self.screen.snap(last.saturating_add(interval));
        let least_ahead = self.work.typical_span() + self.screen.needed_lead();
        let possible = self.now.saturating_add(least_ahead);
        let slip = possible.saturating_sub(steady);
        // The lead has a margin, and a try at the cycle costs no more than giving it up.
        let slip = grid.map_or(slip, |cycle| {
            slip.saturating_add(cycle * 3 / 4) / cycle * cycle
        });
        if slip > step / 2 && self.last.is_some_and(|last| last.target.is_some()) {
            self.cadence.judge(true);
        }
        let predicted_display = steady
            .saturating_add(slip)
            .max(last.max(self.now).saturating_add(1));
        let target = match self.screen.refresh() {
            Refresh::Fixed(_) => Some(Target::at(predicted_display).nearest()),
            // The nearest cycle is only honoured on a rate that is known to be fixed.
            Refresh::Nominal(_) => Some(Target::at(predicted_display.saturating_sub(cycle / 2))),
            Refresh::Variable(_) => Some(Target::at(predicted_display)),
            Refresh::Unknown => None,
        };
        let budget = self.work.budget().min(3 * interval);
        FramePlan {
            start: predicted_display
                .saturating_sub(self.screen.lead() + budget)
                .max(self.now),
            predicted_display,
            target,
            interval: Duration::from_nanos(interval),
            cycles: grid.map(|cycle| ((interval + cycle / 2) / cycle) as u32),
            hidden: false,
        }
    }
}
