//! When to start each frame, and when it should be seen.

use std::time::Duration;

use super::MissRate;
use super::cadence::{Cadence, rounded_up};
use super::predictor::{Predictor, shortest_interval};
use crate::timing::recent::Recent;
use crate::timing::time::{LONGEST, millis};
use crate::timing::tracker::{ASSUMED_CYCLE, Commit, News, Probe, Rendering, Token, Tracker, Work};
use crate::timing::{Answer, FrameTiming, Outcome, Refresh, Stage, SwapchainId, Target, Time};

/// A longer gap between frames is a stall, and no measure of an unknown cycle.
const LONGEST_GUESS: Duration = millis(50);
/// With more plans than this waiting for results, the oldest is forgotten.
const MAX_PENDING: u64 = 32;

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
/// [`TimeDomain`](crate::timing::TimeDomain), which the presents must name too.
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
    policy: Policy,
    min_interval: Duration,
    max_interval: Option<Duration>,
    /// Each plan is a frame in flight, until its result comes.
    tracker: Tracker,
    predictor: Predictor,
    cadence: Cadence,
    plans: u64,
    last: Option<FramePlan>,
    /// Where the last frame lay on a fixed rate's schedule, before it was moved to a retrace.
    scheduled: Time,
    /// The time of the last call to `plan`.
    now: Time,
    /// The latest times from frame to frame, whatever caused them.
    intervals: Recent<16>,
}

/// What a [`Pacer`] gives up when frames do not fit their interval.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(dead_code, reason = "the frame loop chooses")]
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

impl Pacer {
    /// A pacer that aims for the output's full rate.
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps frames at least this far apart, rounded up to whole cycles on a
    /// grid. A hundredth is forgiven, so 1/60 s is one cycle at 60.05 Hz.
    pub fn set_min_interval(&mut self, interval: Duration) {
        self.min_interval = interval.min(LONGEST);
    }

    /// Sets the share of frames that may miss their turn, from 0.0001 to 0.2. The default
    /// is 0.0025. With more, rare slow frames are not allowed for, and latency is lower.
    pub fn set_miss_rate(&mut self, share: f64) {
        self.predictor.miss_rate = MissRate::new(share);
    }

    #[allow(dead_code, reason = "the frame loop chooses")]
    pub(crate) fn set_policy(&mut self, policy: Policy) {
        self.policy = policy;
    }

    /// Never steps down to a longer interval than this.
    #[allow(dead_code, reason = "the frame loop chooses")]
    pub(crate) fn set_max_interval(&mut self, interval: Option<Duration>) {
        self.max_interval = interval;
    }

    /// Plans the frame that will be presented with the present id `id`.
    ///
    /// Call it after acquiring the frame's image, so that a wait for the image
    /// is not taken for work. `refresh` is the swapchain's at this moment.
    pub fn plan(&mut self, id: u64, now: u64, refresh: Refresh) -> FramePlan {
        self.follow(Time(now), refresh);
        // An id that comes again belongs to a new swapchain.
        let repeated = self.place_of(id).map(|place| place + 1);
        self.forget_before(
            repeated
                .unwrap_or(0)
                .max(self.plans.saturating_sub(MAX_PENDING - 1)),
        );
        self.tracker.program_is_free(self.now);

        let aimed = self.predictor.last_turn(&self.tracker).zip(self.cycle());
        let plan = match aimed {
            Some((last, cycle)) => self.aimed(last, cycle),
            None => self.unaimed(),
        };
        let (lead, cycle) = (self.predictor.deadline.lead, self.tracker.refresh.pace());
        let allowance = match self.tracker.refresh.current() {
            Refresh::Fixed(cycle) => cycle / 2,
            _ => Duration::ZERO,
        };
        let work = Work {
            start: Time(plan.start),
            lead,
            // Having given up rate for steadiness, do not risk a stutter for latency.
            explores: aimed.is_some() && (!self.cadence.is_forced() || lead > cycle * 9 / 8),
            ..Work::default()
        };
        self.tracker.commit(Commit {
            key: (SwapchainId::default(), self.plans),
            present_id: Some(id),
            called: self.now,
            time: self.now,
            probe: Probe::Feedback,
            token: Some(Token(self.plans as u32)),
            rendering: Rendering::Running,
            shows_all: true,
            earliest: aimed.map(|_| Time(plan.predicted_display) - allowance),
            work: Some(work),
            ..Commit::default()
        });
        (self.plans, self.last) = (self.plans + 1, Some(plan));
        plan
    }

    /// Learns from a frame's result, which should have every stage.
    ///
    /// Results that are partial, or are not of a planned frame, are ignored.
    pub fn observe(&mut self, result: &FrameTiming) {
        let place = result.present_id.and_then(|id| self.place_of(id));
        let Some(place) = place.filter(|_| result.is_complete()) else {
            return;
        };
        self.forget_before(place);
        let (key, displayed) = (
            (SwapchainId::default(), place),
            result.displayed().map(Time),
        );
        // The second stage may include a wait for the target, so it is the second choice.
        let dequeued = result.time(Stage::RequestDequeued).map(Time);
        let ready = result
            .time(Stage::QueueOperationsEnd)
            .map(Time)
            .or(dequeued);
        if let Some(commit) = self.tracker.commit_mut(key) {
            let start = commit.work.map(|work| work.start);
            commit.time = dequeued.or(ready).or(start).unwrap_or_default();
        }
        let now = self.now.max(displayed.unwrap_or_default());
        let answer = match displayed.is_some() || result.outcome == Outcome::Presented {
            true => Answer::Displayed(displayed),
            false => Answer::Discarded,
        };
        self.tracker.rendered(key, ready, now);
        self.tracker.answer(Token(place as u32), answer, now);

        let Self {
            tracker,
            predictor,
            cadence,
            intervals,
            ..
        } = self;
        tracker.report(|tracker, frame, news| {
            let lead = predictor.deadline.lead;
            if news == News::Rendered {
                frame
                    .rendered()
                    .and_then(|_| predictor.work.record(frame, predictor.miss_rate));
            } else if let Some(late) = predictor.answered(tracker, frame) {
                match predictor.deadline.lead > lead {
                    // The search for the deadline made it late, and the work is not to blame.
                    true => cadence.forgive(),
                    false => cadence.judge(late),
                }
            }
            if let Some((time, before)) = frame.shown.time.zip(frame.shown_before) {
                intervals.push((time - before).min(LONGEST_GUESS));
            }
        });
        self.forget_before(0);
    }

    /// The place among all plans of the one for `id`, while that awaits its result.
    fn place_of(&self, id: u64) -> Option<u64> {
        let mut commits = self.tracker.frames().map(|frame| &frame.commit);
        commits
            .find(|commit| commit.present_id == Some(id))
            .map(|commit| commit.key.1)
    }

    fn forget_before(&mut self, place: u64) {
        self.tracker
            .give_up_while(|frame| frame.commit.key.1 < place);
        while self.tracker.take_finished().is_some() {}
    }

    /// Takes in the time and the refresh, and drops what they show to be stale.
    fn follow(&mut self, now: Time, refresh: Refresh) {
        // A frame cannot have been shown in the future, and no sleep may be built on that.
        let soon = now + ASSUMED_CYCLE.max(self.tracker.refresh.pace());
        if now < self.now || self.tracker.last_display() > Some(soon) {
            self.tracker = Tracker::default();
            self.predictor.forget_times();
            self.last.take_if(|_| now < self.now);
        }
        self.now = now;
        self.tracker.refresh.adopt(refresh);
        if self.predictor.follow(&self.tracker) {
            self.cadence = Cadence::default();
        }
    }

    /// The least interval that the program has asked for.
    fn asked_interval(&self) -> Duration {
        match self.policy {
            Policy::Fixed(period) => period.min(LONGEST),
            _ => self.min_interval,
        }
    }

    /// The cycle to plan by. One that was only measured gets no targets, so it
    /// serves only a loop that runs at the full rate.
    fn cycle(&self) -> Option<Duration> {
        let cost = || self.predictor.work.costs.percentile(97).unwrap_or_default();
        let least = || self.asked_interval().max(super::work::with_margin(cost()));
        let stated = self.tracker.refresh.current() != Refresh::Unknown;
        shortest_interval(&self.tracker).filter(|&cycle| stated || least() <= cycle)
    }

    /// A plan with nothing to aim at.
    fn unaimed(&self) -> FramePlan {
        let cycle = self
            .cycle()
            .or(self.intervals.percentile(50))
            .unwrap_or(ASSUMED_CYCLE);
        let (interval, shown) = (
            cycle.max(self.asked_interval()),
            self.tracker.last_display(),
        );
        // While frames are shown, FIFO itself holds the loop to the unknown rate.
        let pause = shown.map_or(interval, |_| self.asked_interval());
        let start = self
            .last
            .map_or(self.now, |last| self.now.max(Time(last.start) + pause));
        let queued = shown.map(|shown| shown + cycle * (self.tracker.frames().count() as u32 + 1));
        let finished = start + self.predictor.work.usual_span() + cycle / 2;
        FramePlan {
            start: start.0,
            predicted_display: self.rising(finished.max(queued.unwrap_or(finished))).0,
            target: None,
            interval,
            cycles: None,
            hidden: self.tracker.visibility.is_hidden(),
        }
    }

    fn rising(&self, prediction: Time) -> Time {
        let last = self.last.map_or(0, |last| last.predicted_display);
        prediction.max(self.now.max(Time(last)) + Duration::from_nanos(1))
    }

    fn interval(&mut self, cycle: Duration) -> Duration {
        let (grid, asked) = (self.tracker.refresh.grid(), self.asked_interval());
        let least = grid
            .map_or(asked, |cycle| rounded_up(asked - asked / 100, cycle))
            .max(cycle);
        match self.policy {
            _ if self.tracker.refresh.current() == Refresh::Unknown => cycle,
            Policy::Fixed(_) => asked.max(cycle),
            Policy::LowestLatency => least,
            Policy::Steadiest => {
                let most = self.max_interval.unwrap_or(LONGEST).min(LONGEST);
                let step = grid.unwrap_or(cycle / 4);
                self.cadence
                    .interval(&self.predictor.work, least, step, most + most / 100)
            }
        }
    }

    /// A plan that follows the frames in flight, the last of which has its turn at `last`.
    fn aimed(&mut self, last: Time, cycle: Duration) -> FramePlan {
        let interval = self.interval(cycle);
        let Self {
            tracker,
            predictor,
            now,
            ..
        } = self;
        let (grid, planned) = (
            tracker.refresh.grid(),
            self.last.map(|it| Time(it.predicted_display)),
        );
        let last = last.max(planned.unwrap_or(last));
        // A rate that is no whole number of cycles keeps its own schedule, until a frame is late.
        let on_schedule = self.policy != Policy::Steadiest
            && interval > cycle
            && predictor.snap(tracker, self.scheduled) + cycle / 2 > last;
        let scheduled = if on_schedule { self.scheduled } else { last } + interval;
        let steady = predictor.snap(tracker, scheduled);
        let (lead, budget) = (predictor.deadline.lead, predictor.work.budget());
        let ahead = lead + budget.min(3 * interval.max(ASSUMED_CYCLE));
        // A program that is behind tries for a turn that it may miss, since that costs no more
        // than giving the turn up. One that has been idle has missed nothing, and takes a sure one.
        let idle = *now > last + 2 * interval;
        let (possible, forgiven) = match idle {
            true => (*now + ahead, Duration::ZERO),
            false => (
                *now + predictor.work.usual_span() + predictor.deadline.least(*now),
                cycle / 4,
            ),
        };
        let slip = possible - steady;
        let slip = grid.map_or(slip, |cycle| {
            rounded_up(slip.saturating_sub(forgiven), cycle)
        });
        let behind = slip > cycle / 8 && !idle;
        if behind && self.last.is_some_and(|last| last.target.is_some()) {
            self.cadence.judge(true);
        }
        // Waiting for a later turn would be a step down in all but name.
        let hurries = self.policy != Policy::Steadiest
            && (behind || predictor.work.costs.percentile(50) > Some(interval));
        let display = self.rising(if slip < LONGEST {
            steady + slip
        } else {
            possible
        });
        self.scheduled = if slip.is_zero() { scheduled } else { display };
        FramePlan {
            start: match hurries {
                true => self.now.0,
                false => self.now.max(display - ahead).0,
            },
            predicted_display: display.0,
            target: match self.tracker.refresh.current() {
                Refresh::Fixed(_) => Some(Target::at(display.0).nearest()),
                // The nearest cycle is only honoured on a rate that is known to be fixed.
                Refresh::Nominal(_) => Some(Target::at((display - cycle / 2).0)),
                Refresh::Variable(_) => Some(Target::at(display.0)),
                Refresh::Unknown => None,
            },
            interval,
            cycles: grid.map(|cycle| interval.div_duration_f64(cycle).round() as u32),
            hidden: false,
        }
    }
}
