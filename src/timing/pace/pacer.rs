//! A window's pacer: its state, and the frames that have begun.
//!
//! A frame passes through [`ask`](Pacer::ask), [`poll`](Pacer::poll) until its time has come,
//! [`begin`](Pacer::begin) and [`presented`](Pacer::presented). The tracker has it from there.

use std::collections::VecDeque;
use std::time::Duration;

use super::MissRate;
use super::cadence::Cadence;
use super::load::Load;
use super::place::Place;
use super::request::Request;
use super::turns::Turns;
use super::unseen::UnseenDisplay;
use super::work::Workload;
use crate::timing::markers::{Marker, Markers, Report};
use crate::timing::tracker::Work;
use crate::timing::{FrameKey, Time, WorkSource};

/// After a frame with a target of the program's own, it is left alone for so many.
const OWN_SCHEDULE: u32 = 64;

/// A present, as it was committed.
#[derive(Clone, Copy, Debug)]
pub(in crate::timing) struct Presented {
    pub key: FrameKey,
    pub present_id: Option<u64>,
    /// The [`Request::id`] that it names.
    pub begun_as: Option<u64>,
    /// When the call that acquired its image began and ended.
    pub acquire: Option<(Time, Time)>,
    /// It waits for a retrace, and the compositor will say which.
    pub is_timed: bool,
    /// Its mode shows every frame.
    pub queues: bool,
    /// It has a target that asks for more than FIFO gives.
    pub own_target: bool,
    /// For how long the call waited for the frame's turn.
    pub blocked: Duration,
}

/// What the pacer knows of a presented frame.
#[derive(Default)]
pub(in crate::timing) struct Known {
    pub work: Option<Work>,
    pub work_start: Option<(Time, WorkSource)>,
    pub input_sampled: Option<Time>,
    pub target: Option<Time>,
}

/// A frame that the program is working on.
#[derive(Clone, Copy, Debug)]
pub(super) struct Begun {
    pub work: Work,
    /// When the program was let go.
    pub released: Time,
    /// The id in its request, or in the program's markers.
    pub id: Option<u64>,
    pub aim: Aim,
}

/// Where the last frame lay.
#[derive(Clone, Copy, Debug)]
pub(super) struct Schedule {
    pub start: Time,
    /// When it was to be shown, before that was moved to a retrace.
    pub due: Time,
}

/// What follows for a frame from when it really began.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Aim {
    pub display: Time,
    /// Its present must wait until then.
    pub not_before: Option<Time>,
    /// The target for its record, by which a report knows that a long interval was asked for.
    pub target: Option<Time>,
}

/// The state of one window, which outlasts its swapchains.
#[derive(Debug, Default)]
pub(in crate::timing) struct Pacer {
    pub(super) work: Workload,
    pub(super) load: Load,
    pub(super) turns: Turns,
    pub(super) cadence: Cadence,
    pub(super) unseen: UnseenDisplay,
    pub(super) begun: VecDeque<Begun>,
    pub(super) last: Option<Presented>,
    pub(super) schedule: Option<Schedule>,
    /// The settings and the interval of the last frame that began.
    pub(super) request: Request,
    pub(super) interval: Duration,
    /// When that was, until the program asks for the next.
    pub(super) released: Option<Time>,
    /// How many presents there have been since then, and after each of the four starts before.
    pub(super) presents: [u32; 5],
    /// For how many more frames the program counts as asking for its holds.
    pub(super) asks: u32,
    /// How many presents in a row were of no frame that had begun: generated ones, or wrongly marked.
    pub(super) unmatched: u32,
    /// For how many more frames the program counts as setting its own targets.
    own_schedule: u32,
    pub(super) rendered: u32,
    /// The program says which frame each present is of.
    names_presents: bool,
    pub place: Place,
    pub markers: Markers,
}

impl Pacer {
    pub fn new(miss_rate: MissRate) -> Self {
        Self {
            work: Workload::new(miss_rate),
            ..Self::default()
        }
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
    pub fn is_behind(&self) -> bool {
        self.load.backlog > self.interval
    }

    /// When a program whose waits were cut short is no more than a frame ahead of its limit.
    pub fn within_limit_at(&self) -> Option<Time> {
        let schedule = self.schedule.filter(|_| !self.request.limit.is_zero())?;
        Some(schedule.start - self.request.limit)
    }

    /// Until when the present of the frame `id` must wait, so that it is not shown before its turn.
    pub fn not_before(&self, id: u64) -> Option<Time> {
        self.begun
            .iter()
            .find(|it| it.id == Some(id))?
            .aim
            .not_before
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
        let (begun, certain) = self.take_begun(presented.begun_as.or(report.map(|it| it.id)));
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
            target: begun.and_then(|begun| begun.aim.target),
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
}
