//! The pacer: its settings, and what it learns from results.

mod advice;
mod cadence;
mod head_start;

use std::time::Duration;

pub use self::advice::FramePlan;
pub(crate) use self::advice::Policy;
use self::cadence::Cadence;
use self::head_start::HeadStart;
use super::MissRate;
use super::predictor::Predictor;
use crate::timing::recent::Recent;
use crate::timing::time::{LONGEST, millis};
use crate::timing::tracker::{ASSUMED_CYCLE, Commit, News, Probe, Rendering, Token, Tracker, Work};
use crate::timing::{Answer, FrameTiming, Outcome, Refresh, Stage, SwapchainId, Time};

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
    head_start: HeadStart,
    plans: u64,
    last: Option<FramePlan>,
    /// Where the last frame lay on a fixed rate's schedule, before it was moved to a retrace.
    scheduled: Time,
    /// The time of the last call to `plan`.
    now: Time,
    /// The latest times from frame to frame, whatever caused them.
    intervals: Recent<16>,
    /// How long after their targets the latest frames were shown.
    delays: Recent<8>,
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

    pub(crate) fn set_policy(&mut self, policy: Policy) {
        self.policy = policy;
    }

    /// Never steps down to a longer interval than this.
    pub(crate) fn set_max_interval(&mut self, interval: Option<Duration>) {
        self.max_interval = interval;
    }

    /// How many cycles before its planned retrace a frame's target lies, for the log.
    pub(crate) fn head_start(&self) -> u32 {
        self.head_start.cycles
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
        self.tracker.reserve(MAX_PENDING as usize);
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
            target: plan.target.map(|target| Time(target.nanos())),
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
            head_start,
            intervals,
            delays,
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
            if let (News::Answered, Refresh::Fixed(cycle)) = (news, tracker.refresh.current()) {
                head_start.learn(frame, cycle);
            }
            if let Some((time, before)) = frame.shown.time.zip(frame.shown_before)
                && news == News::Answered
            {
                delays.push(time - frame.commit.target.unwrap_or(time));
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
            (self.cadence, self.head_start) = Default::default();
        }
    }
}
