//! The *hold*: keeping a program back until the latest time at which it can start
//! its next frame, so that the frame waits in no queue and shows fresh input.
//!
//! It serves a program that knows nothing of it. So it sets no target, and never lowers
//! the rate for steadiness. A frame passes through [`ask`](Hold::ask), [`poll`](Hold::poll)
//! until that lets it begin, and [`presented`](Hold::presented). The tracker has it from there.

use std::collections::VecDeque;
use std::time::Duration;

use super::MissRate;
use super::load::Load;
use super::place::Place;
use super::predictor::Predictor;
use crate::timing::markers::{Marker, Markers, Report};
use crate::timing::time::LONGEST;
use crate::timing::tracker::{Frame, News, Tracker, Work};
use crate::timing::{FrameKey, Time, WorkSource};

/// A program's first frames build its pipelines, and say nothing of the rest.
const WARM_UP: u32 = 2;
/// After a frame with a target of the program's own, it is left alone for so many.
const OWN_SCHEDULE: u32 = 64;

/// A frame rate limit, as it stands for the next frame.
#[derive(Clone, Copy, Debug)]
pub(in crate::timing) struct Limit {
    /// When the frame is to be shown.
    pub due: Time,
    pub period: Duration,
    /// How long before that it will be committed at the soonest, if present waits for the limit.
    pub commit_ahead: Option<Duration>,
}

/// A present, as it was committed.
#[derive(Clone, Copy, Debug)]
pub(in crate::timing) struct Presented {
    pub key: FrameKey,
    pub present_id: Option<u64>,
    /// When the call that acquired its image began and ended.
    pub acquire: Option<(Time, Time)>,
    /// It takes a turn on the screen, and the compositor will say when.
    pub queues: bool,
    /// It has a target that asks for more than FIFO gives.
    pub own_target: bool,
    pub limit: Option<Limit>,
    /// For how long the call waited for the frame's turn.
    pub blocked: Duration,
}

/// What the hold knows of a presented frame.
#[derive(Default)]
pub(in crate::timing) struct Known {
    pub work: Option<Work>,
    pub work_start: Option<(Time, WorkSource)>,
    pub input_sampled: Option<Time>,
}

/// A frame that the program is working on.
#[derive(Clone, Copy, Debug)]
pub(super) struct Begun {
    pub work: Work,
    /// When the program was let go.
    pub released: Time,
    /// The id in the program's markers.
    pub id: Option<u64>,
}

/// The state of one window, which outlasts its swapchains.
#[derive(Debug, Default)]
pub(in crate::timing) struct Hold {
    pub(super) predictor: Predictor,
    pub(super) load: Load,
    pub(super) begun: VecDeque<Begun>,
    pub(super) last: Option<Presented>,
    /// The start that the least interval counts from.
    pub(super) last_start: Option<Time>,
    /// How many presents there have been since then, and after each of the four starts before.
    pub(super) presents: [u32; 5],
    /// For how many more frames the program counts as asking for its holds.
    pub(super) asks: u32,
    /// How many presents in a row were of no frame that had begun: generated ones, or wrongly marked.
    pub(super) unmatched: u32,
    /// For how many more frames the program counts as setting its own targets.
    own_schedule: u32,
    rendered: u32,
    /// The program's markers say which frame each present is of.
    names_presents: bool,
    pub place: Place,
    pub markers: Markers,
}

impl Hold {
    pub fn new(miss_rate: MissRate) -> Self {
        let mut hold = Self::default();
        hold.predictor.miss_rate = miss_rate;
        hold
    }

    /// Whether the program asks for its holds, so that it needs no others.
    pub fn is_asked_for(&self) -> bool {
        self.asks > 0
    }

    /// A program with targets presents ahead on purpose, and its next target may be any.
    pub fn has_own_schedule(&self) -> bool {
        self.own_schedule > 0
    }

    /// Whether the program is too slow for any frame to queue for the screen.
    pub fn is_behind(&self, tracker: &Tracker) -> bool {
        self.load.backlog > self.interval(tracker)
    }

    /// The time from frame to frame that the output and the limit allow.
    pub(super) fn interval(&self, tracker: &Tracker) -> Duration {
        let queues = self.last.is_some_and(|last| last.queues) && tracker.last_display().is_some();
        let cycle = tracker.refresh.cycle().filter(|_| queues);
        let period = self.last.and_then(|last| Some(last.limit?.period));
        period.max(cycle).unwrap_or_default().min(LONGEST)
    }

    /// The program has reached a point in the frame that it calls `id`.
    pub fn mark(&mut self, id: u64, marker: Marker, now: Time) {
        self.markers.set(id, marker, now);
        let starts = matches!(marker, Marker::InputSample | Marker::SimulationStart);
        let known = self.begun.iter().any(|begun| begun.id == Some(id));
        if let Some(newest) = self.begun.back_mut().filter(|_| starts && !known) {
            newest.id.get_or_insert(id);
        }
    }

    /// A frame is being committed.
    pub fn presented(&mut self, presented: Presented) -> Known {
        let report = self.markers.presented(presented.key, presented.present_id);
        let (begun, certain) = self.take_begun(report.map(|report| report.id));
        self.own_schedule = match presented.own_target {
            true => OWN_SCHEDULE,
            false => self.own_schedule.saturating_sub(1),
        };
        self.asks = self.asks.saturating_sub(1);
        self.presents[0] = self.presents[0].saturating_add(1);
        self.unmatched = begun.map_or(self.unmatched.saturating_add(1), |_| 0);
        self.place.presented(presented.key.0);
        self.last = Some(presented);

        let (from, to) = presented.acquire.unwrap_or_default();
        let marked = report.as_ref().and_then(Report::work_start);
        let released = begun
            .filter(|_| certain)
            .map(|begun| (begun.released, WorkSource::Hold));
        Known {
            work: begun.map(|begun| Work {
                waited: begun
                    .work
                    .waited
                    .saturating_add(to - from.max(begun.released)),
                ..begun.work
            }),
            work_start: marked.map(|time| (time, WorkSource::Marker)).or(released),
            input_sampled: report.and_then(|report| report.time(Marker::InputSample)),
        }
    }

    /// The frame that a present is of, and whether that is more than a guess.
    /// Frames that were begun before it were given up.
    fn take_begun(&mut self, id: Option<u64>) -> (Option<Begun>, bool) {
        let named = id.and_then(|_| self.begun.iter().position(|begun| begun.id == id));
        self.names_presents |= named.is_some();
        // A program that names its presents may make others too, for generated frames.
        let may_be_it = |oldest: &Begun| !self.names_presents || oldest.id.is_none();
        let oldest = self.begun.front().is_some_and(may_be_it).then_some(0);
        let Some(place) = named.or(oldest) else {
            return (None, false);
        };
        let certain = named.is_some() || self.begun.len() == 1;
        (self.begun.drain(..=place).next_back(), certain)
    }

    pub fn hear(&mut self, tracker: &Tracker, frame: &Frame, news: News) {
        if news == News::Answered {
            let late = self.predictor.answered(tracker, frame);
            return late.into_iter().for_each(|late| self.load.shown(late));
        }
        self.markers.rendered(frame.commit.key, frame.rendered());
        self.rendered = self.rendered.saturating_add(1);
        let Predictor {
            work, miss_rate, ..
        } = &mut self.predictor;
        let cost = (self.rendered > WARM_UP).then(|| work.record(frame, *miss_rate));
        self.load
            .rendered(frame, cost.flatten(), self.interval(tracker));
    }
}
