//! One frame's plan: its interval, its turn on the screen, and its start.

use std::time::Duration;

use super::Pacer;
use super::cadence::rounded_up;
use crate::timing::pace::predictor::shortest_interval;
use crate::timing::pace::work::with_margin;
use crate::timing::time::LONGEST;
use crate::timing::tracker::ASSUMED_CYCLE;
use crate::timing::{Refresh, Target, Time};

/// What a [`Pacer`] gives up when frames do not fit their interval.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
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
    /// The least interval that the program has asked for.
    fn asked_interval(&self) -> Duration {
        match self.policy {
            Policy::Fixed(period) => period.min(LONGEST),
            _ => self.min_interval,
        }
    }

    /// The cycle to plan by. One that was only measured gets no targets, so it
    /// serves only a loop that runs at the full rate.
    pub(super) fn cycle(&self) -> Option<Duration> {
        let cost = || self.predictor.work.costs.percentile(97).unwrap_or_default();
        let least = || self.asked_interval().max(with_margin(cost()));
        let stated = self.tracker.refresh.current() != Refresh::Unknown;
        shortest_interval(&self.tracker).filter(|&cycle| stated || least() <= cycle)
    }

    /// A plan with nothing to aim at.
    pub(super) fn unaimed(&self) -> FramePlan {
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
        let finished = start + self.predictor.work.usual_span + cycle / 2;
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
                let was_forced = self.cadence.is_forced();
                let interval =
                    self.cadence
                        .interval(&self.predictor.work, least, step, most + most / 100);
                if self.cadence.is_forced() && !was_forced {
                    // Short frames were on time with a lead that the long ones may not survive.
                    self.predictor.deadline.keep_to_proved();
                }
                interval
            }
        }
    }

    /// A plan that follows the frames in flight, the last of which has its turn at `last`.
    pub(super) fn aimed(&mut self, last: Time, cycle: Duration) -> FramePlan {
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
        let (lead, budget) = (predictor.deadline.lead, predictor.work.budget);
        let ahead = lead + budget.min(3 * interval.max(ASSUMED_CYCLE));
        // A program that is behind tries for a turn that it may miss, since that costs no more
        // than giving the turn up. One that has been idle has missed nothing, and takes a sure one.
        let idle = *now > last + 2 * interval;
        let (possible, forgiven) = match idle {
            true => (*now + ahead, Duration::ZERO),
            false => (
                *now + predictor.work.usual_span + predictor.deadline.least(*now),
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
                Refresh::Fixed(_) => {
                    Some(Target::at((display - cycle * self.head_start.cycles).0).nearest())
                }
                // The nearest cycle is only honoured on a rate that is known to be fixed.
                Refresh::Nominal(_) => Some(Target::at((display - cycle / 2).0)),
                // Where present must wait for the target, the compositor's own time comes on top.
                Refresh::Variable(_) => {
                    let delay = self.delays.lowest_but(0).unwrap_or_default();
                    Some(Target::at((display - delay.min(cycle)).0))
                }
                Refresh::Unknown => None,
            },
            interval,
            cycles: grid.map(|cycle| interval.div_duration_f64(cycle).round() as u32),
            hidden: false,
        }
    }
}
