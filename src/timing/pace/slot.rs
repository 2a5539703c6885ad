//! The next frame's place in the schedule: its interval, its turn and its start.
//!
//! Each rule gives a time before which starting is of no use, and the latest wins.
//! Where a rule must guess, it guesses early: that costs some latency, and no frame.

use std::time::Duration;

use super::pacer::Pacer;
use super::request::{LONGEST_HOLD, Request};
use super::turns::{last_turn, nearest_retrace};
use crate::timing::Time;
use crate::timing::time::{LONGEST, millis, nanos};
use crate::timing::tracker::Tracker;

/// With frame generation, a game presents several frames for each start.
/// This is the most that we expect.
pub(super) const MAX_PRESENTS_TO_A_START: u32 = 8;
/// A longer interval between presents is taken as this long.
const LONGEST_MIN_INTERVAL: Duration = millis(1000);

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Slot {
    pub start: Time,
    /// The retrace that it is aimed at, if any.
    pub turn: Option<Time>,
    /// Its place on the schedule: of display times if it has a turn, and else of starts.
    pub scheduled: Time,
    /// The first turn that the frames before it leave free, if it takes turns.
    pub free: Option<Time>,
    /// The time from frame to frame, and from this start to the next.
    pub interval: Duration,
    pub spacing: Duration,
    /// Heavy work has made the interval longer than was asked for.
    pub is_stepped: bool,
    /// How much sooner it starts, to have frames in hand for a run of slow ones.
    pub backlog: Duration,
}

/// The most whole cycles that `time` holds.
fn rounded_down(time: Duration, cycle: Duration) -> Duration {
    Duration::from_nanos(nanos(time) / nanos(cycle) * nanos(cycle))
}

/// The whole number of cycles that `interval` is, as nearly as anyone would type it.
pub(super) fn whole_cycles(interval: Duration, cycle: Duration) -> Option<Duration> {
    let whole = rounded_down(interval + cycle / 2, cycle);
    (whole.abs_diff(interval) <= interval / 400).then_some(whole)
}

impl Pacer {
    /// The lower median, since another thread's present may fall on either side of a start.
    fn presents_to_a_start(&self) -> u32 {
        let [_, mut counts @ ..] = self.presents;
        counts.sort_unstable();
        counts[1].clamp(1, MAX_PRESENTS_TO_A_START)
    }

    /// Whether the frames in flight are known well enough to time the next by them.
    fn is_timed(&self, tracker: &Tracker, request: &Request) -> bool {
        request.low_latency
            && (request.explicit || !self.has_own_schedule())
            && !tracker.visibility.is_hidden()
            && self.work.is_known()
    }

    /// The display's cycle, if frames take turns on it. In MAILBOX they do only if asked to.
    fn cycle(&self, tracker: &Tracker, request: &Request) -> Option<Duration> {
        let (last, cycle) = self.last.zip(tracker.refresh.cycle())?;
        let is_asked = request.assumed_cycle.is_some() || request.limit >= cycle * 99 / 100;
        let is_heard = last.is_timed && !request.blind && tracker.last_display().is_some();
        (is_heard && (last.queues || is_asked)).then_some(cycle)
    }

    /// The interval that the display and the settings allow, before any step down.
    pub(super) fn least_interval(&self, tracker: &Tracker, request: &Request) -> Duration {
        // Frames that are shown with no known cycle run free, until their intervals tell it.
        let by_clock = request.assumed_cycle.filter(|_| match request.blind {
            true => !self.unseen.runs_free(),
            false => tracker.last_display().is_none(),
        });
        let by_clock = by_clock.map(|assumed| tracker.refresh.cycle().unwrap_or(assumed));
        let cycle = self.cycle(tracker, request).or(by_clock);
        let asked = request
            .min_interval
            .min(LONGEST_MIN_INTERVAL)
            .max(request.limit);
        asked.max(cycle.unwrap_or_default()).min(LONGEST)
    }

    /// Whether frames that are `interval` apart can each be given a retrace of this `cycle`.
    fn can_aim(&self, request: &Request, interval: Duration, cycle: Duration) -> bool {
        // Between whole cycles, some intervals are shorter than the mean, and frames must fit in
        // those. A lead of over a cycle is mostly rendering that we cannot see.
        let unseen = self.turns.deadline.lead.saturating_sub(cycle);
        let needs = self.work.budget().max(unseen).max(request.min_interval);
        whole_cycles(interval, cycle).is_some() || rounded_down(interval, cycle) >= needs
    }

    pub(super) fn slot(&self, tracker: &Tracker, request: &Request) -> Slot {
        let (is_timed, presents) = (self.is_timed(tracker, request), self.presents_to_a_start());
        let (least, cycle) = (
            self.least_interval(tracker, request),
            self.cycle(tracker, request),
        );
        let forced = request
            .steady
            .filter(|_| !least.is_zero())
            .and(Some(self.cadence.forced));
        let interval = least.max(forced.unwrap_or_default());
        let is_full_rate = cycle.is_some_and(|cycle| interval <= cycle * 401 / 400);
        let in_work = (self.begun.len() as u32 * presents).saturating_sub(self.unmatched);
        let last = last_turn(tracker).zip(cycle.filter(|_| is_timed));
        let mut slot = Slot {
            free: last.map(|(last, cycle)| last + cycle * (in_work + 1)),
            interval,
            spacing: interval * presents,
            is_stepped: interval > least,
            // A frame that is kept to its turn can be had in hand only in the display's own queue.
            backlog: self.load.likely_backlog * u32::from(is_full_rate || request.steady.is_none()),
            ..Slot::default()
        };
        let ahead = self.turns.deadline.lead + self.work.budget() + slot.backlog;

        // An output with no vsync keeps a grid only while it gets a frame in every cycle.
        let has_grid = is_full_rate || tracker.refresh.vsync() == Some(true);
        let grid = tracker.refresh.grid();
        let grid = grid.filter(|&cycle| has_grid && self.can_aim(request, interval, cycle));
        if let Some((free, cycle)) = slot.free.zip(grid) {
            let due = self.schedule.map_or(Time(0), |last| last.due);
            slot.scheduled = match whole_cycles(interval, cycle) {
                Some(whole) => nearest_retrace(tracker, due) + whole * presents,
                None => due + slot.spacing,
            };
            let turn = nearest_retrace(tracker, slot.scheduled).max(free);
            (slot.turn, slot.start) = (Some(turn), turn - ahead);
        } else {
            let asked = request.limit.max(request.min_interval);
            if is_full_rate && asked < interval {
                slot.spacing = self.at_full_rate(tracker, request, interval).max(asked) * presents;
            }
            // A loop that runs free to learn the cycle need only outrun the display.
            let probing = request
                .assumed_cycle
                .filter(|_| interval.is_zero() && !request.blind);
            slot.spacing = probing.map_or(slot.spacing, |assumed| assumed / 4);
            let next = self.schedule.map(|last| last.start + slot.spacing);
            // A program that does not ask is first held when it has presented a frame already.
            let first = request.asked + slot.spacing * u32::from(!request.explicit);
            slot.scheduled = next.unwrap_or(first);
            // Below the display's rate a wait for each turn would lose frames, so one may queue.
            let queued = cycle.filter(|_| !is_full_rate).unwrap_or_default();
            let turn = slot.free.unwrap_or_default() - queued;
            slot.start = slot.scheduled.max(turn - ahead);
        }
        if is_timed {
            let rendering = tracker.frames().filter(|frame| frame.is_rendering());
            let begun = self.begun.iter().map(|begun| begun.work.start);
            let for_gpu = self.load.start_for_gpu(rendering, begun);
            slot.start = slot.start.max(for_gpu.unwrap_or_default());
        }
        let latest = request.asked + LONGEST_HOLD + slot.spacing;
        slot.start = slot.start.clamp(request.asked, latest);
        slot
    }

    /// The spacing of starts that have no retraces to aim at, and only the display to limit them.
    fn at_full_rate(&self, tracker: &Tracker, request: &Request, cycle: Duration) -> Duration {
        match self.is_timed(tracker, request) {
            // Mesa's timestamps keep even a variable rate to a grid, so only turns must count.
            true if tracker.refresh.has_held_back() => Duration::ZERO,
            // Just under the top of a variable rate, frames are shown when they are ready and no
            // queue can stand. But spacing keeps a program from making up for a slow frame.
            true if self.load.likely_backlog.is_zero() => cycle + cycle / 128,
            // A loop's frames may replace each other, and then nothing else would hold them.
            _ => cycle * u32::from(request.assumed_cycle.is_some()),
        }
    }
}
