//! When to start each frame, and when it should be seen.

mod cadence;
mod lead;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::time::Duration;

use self::cadence::{Cadence, Recent};
use self::lead::Lead;
use super::{ASSUMED_CYCLE, FrameTiming, Refresh, Stage, Target};

/// A longer gap between frames is a stall, and no measure of an unknown cycle.
const LONGEST_GUESS: u64 = 50_000_000;
/// Longer cycles and intervals are taken as this long.
const LONGEST: u64 = 10_000_000_000;
/// So many frames in a row that are not shown mean a hidden window.
const HIDDEN_AFTER: u32 = 3;
/// With more plans than this waiting for results, the oldest is forgotten.
const MAX_PENDING: usize = 32;

/// Paces a frame loop for steady motion at the least latency.
///
/// It gives each frame the same whole number of refresh cycles. When frames
/// miss it steps down to a lower rate, and it steps up again once they have
/// fitted for a while. It learns how long the work takes and how early the
/// compositor needs a frame, and starts each frame no sooner than that asks.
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
    refresh: Refresh,
    cadence: Cadence,
    lead: Lead,
    /// Plans that await their results, the oldest first.
    pending: VecDeque<Pending>,
    last: Option<FramePlan>,
    /// The time of the last call to `plan`.
    now: u64,
    /// The latest display time, unless the window has been hidden since.
    shown: Option<u64>,
    /// An instant on the refresh grid.
    anchor: u64,
    intervals: Recent,
    unshown: u32,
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
    /// What the plan allowed the compositor.
    lead: u64,
}

fn bounded(duration: Duration) -> u64 {
    duration.as_nanos().min(LONGEST.into()) as u64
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

    /// Plans the frame that will be presented with the present id `id`.
    ///
    /// Call it after acquiring the frame's image, so that a wait for the image
    /// is not taken for work. `refresh` is the swapchain's at this moment.
    pub fn plan(&mut self, id: u64, now: u64, refresh: Refresh) -> FramePlan {
        self.follow(now, refresh);
        let plan = match self.shown.filter(|_| self.cycle().is_some()) {
            Some(shown) => self.aimed(shown),
            None => self.unaimed(),
        };
        if self.pending.len() == MAX_PENDING {
            self.pending.pop_front();
        }
        let lead = self.lead.get();
        self.pending.push_back(Pending { id, plan, lead });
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
        let Pending { plan, lead, .. } = self.pending[place];
        self.pending.drain(..=place);

        // The second stage may include a wait for the target, so it is the second choice.
        let ready = result
            .time(Stage::QueueOperationsEnd)
            .or(result.time(Stage::RequestDequeued));
        if let Some(ready) = ready {
            self.cadence
                .work
                .push(ready.saturating_sub(plan.start).min(LONGEST));
        }
        let Some(displayed) = result.displayed() else {
            self.unshown = self.unshown.saturating_add(1);
            self.shown.take_if(|_| self.unshown >= HIDDEN_AFTER);
            return;
        };
        self.unshown = 0;
        let before = self.shown.replace(displayed);
        let interval = before.map(|before| displayed.saturating_sub(before));
        if let Some(interval) = interval {
            self.intervals.push(interval.min(LONGEST_GUESS));
        }
        let Some(cycle) = self.cycle().filter(|_| plan.target.is_some()) else {
            self.anchor = displayed;
            return;
        };

        // An output that only claims a grid may show a frame as soon as its target
        // allows. Following that would gain time on each frame.
        let early = plan.predicted_display.saturating_sub(displayed);
        if early < cycle / 16 || matches!(self.refresh, Refresh::Fixed(_)) {
            self.anchor = displayed;
        }
        let tolerance = if self.grid().is_some() {
            cycle / 2
        } else {
            cycle / 4
        };
        let late = displayed.saturating_sub(plan.predicted_display) > tolerance;
        // Behind a late frame, this one could not have been on time.
        if late && interval.is_some_and(|interval| interval <= cycle + tolerance) {
            return;
        }
        self.cadence.judge(late);
        let slack = plan
            .predicted_display
            .saturating_sub(ready.unwrap_or(plan.start));
        match late {
            // Having given up rate for steadiness, do not risk a stutter for latency.
            false if self.cadence.is_forced() && lead <= cycle => {}
            false => self.lead.sufficed(lead),
            true if slack >= lead => self.lead.fell_short(lead),
            // The work overran, which says nothing of the compositor.
            true => {}
        }
    }

    fn cycle(&self) -> Option<u64> {
        self.refresh
            .cycle()
            .map(bounded)
            .filter(|&cycle| cycle >= 100_000)
    }

    fn grid(&self) -> Option<u64> {
        self.cycle()
            .filter(|_| !matches!(self.refresh, Refresh::Variable(_)))
    }

    /// Takes in the time and the refresh, and drops what they show to be stale.
    fn follow(&mut self, now: u64, refresh: Refresh) {
        if now < self.now {
            *self = Self {
                min_interval: self.min_interval,
                ..Self::default()
            };
        }
        let (old, had_grid) = (self.cycle().unwrap_or(0), self.grid().is_some());
        (self.now, self.refresh) = (now, refresh);
        let cycle = self.cycle().unwrap_or(0);
        if cycle.abs_diff(old) > old / 100 || had_grid != self.grid().is_some() {
            self.lead = Lead::new(cycle);
            self.cadence.restart();
            // Their results would judge the new output by plans for the old.
            self.pending
                .iter_mut()
                .for_each(|pending| pending.plan.target = None);
        }
        // A frame cannot have been shown in the future, and no sleep may be built on that.
        self.shown
            .take_if(|shown| shown.saturating_sub(now) > ASSUMED_CYCLE.max(cycle));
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
        let pause = if self.shown.is_some() {
            self.min_interval
        } else {
            interval
        };
        let earliest = self.last.map_or(0, |last| last.start.saturating_add(pause));
        let start = earliest.max(self.now);
        let ahead = cycle * (self.pending.len() as u64 + 1);
        let queued = self.shown.map_or(0, |shown| shown.saturating_add(ahead));
        let finished = start.saturating_add(self.cadence.typical_work() + cycle / 2);
        let later = self
            .last
            .map_or(0, |last| last.predicted_display.saturating_add(1));
        FramePlan {
            start,
            predicted_display: queued.max(finished).max(later),
            target: None,
            interval: Duration::from_nanos(interval),
            cycles: None,
            hidden: self.unshown >= HIDDEN_AFTER,
        }
    }

    /// A plan that follows the frames in flight, the last known of which was `shown`.
    fn aimed(&mut self, shown: u64) -> FramePlan {
        let (cycle, grid) = (self.cycle().unwrap_or(ASSUMED_CYCLE), self.grid());
        let step = grid.unwrap_or(cycle / 4);
        let least = self.min_interval - self.min_interval / 100;
        let least = grid.map_or(self.min_interval, |cycle| least.next_multiple_of(cycle));
        let interval = self.cadence.interval(least.max(cycle), step);

        // After a late frame, those behind it are late too, whatever was predicted.
        let last = self.pending.iter().fold(shown, |before, pending| {
            before
                .saturating_add(cycle)
                .max(pending.plan.predicted_display)
        });
        let last = last.max(self.last.map_or(0, |last| last.predicted_display));
        let steady = self.snap(last.saturating_add(interval));
        let lead = self.lead.get();
        let possible = self.now.saturating_add(self.cadence.typical_work() + lead);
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
        let target = match self.refresh {
            Refresh::Fixed(_) => Target::at(predicted_display).nearest(),
            // The nearest cycle is only honoured on a rate that is known to be fixed.
            Refresh::Nominal(_) => Target::at(predicted_display.saturating_sub(cycle / 2)),
            _ => Target::at(predicted_display),
        };
        let budget = self.cadence.budget().min(2 * interval);
        FramePlan {
            start: predicted_display
                .saturating_sub(lead + budget)
                .max(self.now),
            predicted_display,
            target: Some(target),
            interval: Duration::from_nanos(interval),
            cycles: grid.map(|cycle| ((interval + cycle / 2) / cycle) as u32),
            hidden: false,
        }
    }

    /// The instant of the refresh grid that is nearest to `time`.
    fn snap(&self, time: u64) -> u64 {
        let Some(cycle) = self.grid() else {
            return time;
        };
        let since = time.saturating_sub(self.anchor).saturating_add(cycle / 2);
        self.anchor.saturating_add(since / cycle * cycle)
    }
}
