//! The loop's books: the pacer, and each frame from its plan to its result.
//!
//! The rules of pacing are the [`Pacer`]'s. This gives it all that it needs, whoever
//! presents. It reads no clock, so its tests run in virtual time.

use std::collections::VecDeque;
use std::time::Duration;

use super::frame::{Frame, Policy};
use super::history::{FrameResult, History, Stats};
use super::imagined::ImaginedDisplay;
use super::timestamp::Timestamp;
use crate::log;
use crate::timing::tracker::ASSUMED_CYCLE;
use crate::timing::{
    self, FramePlan, FrameRate, FrameTiming, Outcome, Pacer, Present, Refresh, Stage, Stages,
    Target, TimeDomain,
};

/// A swapchain completes each result within about a second. One that takes this long has gone astray.
const RESULT_OVERDUE: Duration = Duration::from_secs(3);
/// So many frames that are begun before any is ended are a mistake.
const NEVER_ENDED: u64 = 120;

/// A frame that has been ended, until its result is in the history.
struct Ended {
    result: FrameResult,
    /// When the program had done its work on the frame.
    ready: Timestamp,
    /// With a later display time, it has missed its refresh.
    on_time_until: Option<Timestamp>,
    /// The number of the swapchain that has its result.
    swapchain: u64,
    /// When it counts as shown, where there are no display times.
    by_clock: Option<Timestamp>,
    /// When its present returned.
    returned: Option<Timestamp>,
    settled: bool,
}

pub(super) struct Schedule {
    /// A number that no other loop has.
    number: u64,
    /// Results come with display times.
    pub measured: bool,
    /// What the compositor says of the refresh.
    pub refresh: Refresh,
    /// What the program says of it.
    pub refresh_hint: Option<FrameRate>,
    pub pacer: Pacer,
    /// The next frame's id and plan, once the program has asked when it starts.
    planned: Option<(u64, FramePlan)>,
    last_id: u64,
    last_ended: u64,
    last_display_time: Option<Timestamp>,
    elapsed: Duration,
    pub imagined: ImaginedDisplay,
    /// A frame has been shown, by the compositor's word.
    was_shown: bool,
    /// In the order of their ids.
    ended: VecDeque<Ended>,
    pub history: History,
}

impl Schedule {
    pub fn new(number: u64, measured: bool) -> Self {
        Self {
            number,
            measured,
            refresh: Refresh::Unknown,
            refresh_hint: None,
            pacer: Pacer::new(),
            planned: None,
            last_id: 0,
            last_ended: 0,
            last_display_time: None,
            elapsed: Duration::ZERO,
            imagined: ImaginedDisplay::default(),
            was_shown: false,
            ended: VecDeque::with_capacity(16),
            history: History::new(),
        }
    }

    /// `limit` is the user's, and holds under any policy.
    pub fn set_policy(&mut self, policy: Policy, limit: Option<FrameRate>) {
        let least = limit.map_or(Duration::ZERO, |limit| limit.time_of(1));
        self.pacer.set_policy(match policy {
            Policy::LowestLatency => timing::Policy::LowestLatency,
            Policy::SteadiestRate => timing::Policy::Steadiest,
            Policy::FixedRate(rate) => timing::Policy::Fixed(rate.time_of(1).max(least)),
        });
        self.pacer.set_min_interval(least);
    }

    pub fn set_min_rate(&mut self, rate: Option<FrameRate>) {
        self.pacer
            .set_max_interval(rate.map(|rate| rate.time_of(1)));
    }

    fn cycle(&self) -> Duration {
        let hint = || self.refresh_hint.map(|rate| rate.time_of(1));
        let cycle = self.refresh.cycle().filter(|cycle| !cycle.is_zero());
        cycle.or_else(hint).unwrap_or(ASSUMED_CYCLE)
    }

    /// When the next frame starts, if it has a plan that can still be met at `now`.
    pub fn planned_start(&self, now: Timestamp) -> Option<Timestamp> {
        let (_, plan) = self.planned?;
        (now.as_nanos() < plan.predicted_display).then_some(Timestamp::from_nanos(plan.start))
    }

    /// Plans the next frame. An earlier plan that was never begun is given up.
    pub fn plan(&mut self, now: Timestamp) -> (u64, FramePlan) {
        let refresh = match self.measured {
            true => self.refresh,
            false => Refresh::Fixed(self.cycle()),
        };
        self.last_id += 1;
        if self.last_ended == 0 && self.last_id == NEVER_ENDED {
            log::error!(
                "a frame loop's frames are begun and never ended, so it cannot learn when they \
                 are shown: make each present through the loop's end call"
            );
        }
        let plan = self.pacer.plan(self.last_id, now.as_nanos(), refresh);
        *self.planned.insert((self.last_id, plan))
    }

    /// Begins the planned frame. Its start may lie ahead.
    pub fn begin(&mut self, now: Timestamp) -> Frame {
        let usable = self.planned.filter(|_| self.planned_start(now).is_some());
        let (id, plan) = usable.unwrap_or_else(|| self.plan(now));
        let mut frame = self.frame(id, Timestamp::from_nanos(plan.predicted_display), now);
        frame.start = now.max(Timestamp::from_nanos(plan.start));
        frame.hidden = plan.hidden && self.measured;
        frame.estimate |= frame.hidden;
        frame.target = plan.target.filter(|_| self.measured);
        frame
    }

    /// Begins a frame whose display time the program has chosen.
    pub fn begin_at(&mut self, target: Timestamp, now: Timestamp) -> Frame {
        self.last_id += 1;
        let mut frame = self.frame(self.last_id, target, now);
        frame.target = Some(Target::at(target.as_nanos()));
        frame.chosen = true;
        frame
    }

    fn frame(&mut self, id: u64, display_time: Timestamp, now: Timestamp) -> Frame {
        let before = self.last_display_time.replace(display_time);
        let step = display_time - before.unwrap_or(display_time);
        self.elapsed = self.elapsed.saturating_add(step);
        self.planned = None;
        Frame {
            owner: self.number,
            id,
            start: now,
            display_time,
            step,
            elapsed: self.elapsed,
            hidden: false,
            estimate: !(self.measured && self.was_shown),
            input: None,
            target: None,
            chosen: false,
        }
    }

    /// Says what is wrong with ending `frame` now, if anything.
    pub fn check(&self, frame: &Frame) -> Result<(), &'static str> {
        if frame.owner != self.number {
            Err("a frame is ended on another loop than the one that began it: give it to its own")
        } else if frame.id <= self.last_ended {
            Err("a frame is ended after a later one: end frames in the order that they began")
        } else {
            Ok(())
        }
    }

    /// The program has drawn `frame`, and is about to present it on this swapchain.
    /// [`returned`](Self::returned) follows. Gives the present's options.
    pub fn end(&mut self, frame: &Frame, swapchain: u64, now: Timestamp) -> Present<'static> {
        let cycle = self.cycle();
        // A chosen time lies anywhere in a cycle, and a planned one on a refresh.
        let (first_chance, leeway) = match frame.chosen {
            true => (frame.display_time, cycle * 5 / 4),
            false => (frame.display_time - cycle / 2, cycle / 2),
        };
        let by_clock = (!self.measured).then(|| self.imagined.show(first_chance, cycle, now));
        // The present before never returned if it panicked.
        if let Some(before) = self.ended.back_mut() {
            before.returned.get_or_insert(now);
        }
        let is_judged = frame.chosen || !self.measured || !frame.estimate;
        self.last_ended = frame.id;
        self.ended.push_back(Ended {
            result: FrameResult {
                id: frame.id,
                start: frame.start,
                planned: frame.display_time,
                displayed: None,
                outcome: Outcome::Unanswered,
                missed: false,
            },
            ready: now,
            on_time_until: is_judged.then(|| frame.display_time + leeway),
            swapchain,
            by_clock,
            returned: None,
            settled: false,
        });
        let mut present = Present::new()
            .id(frame.id)
            .target(frame.target)
            .domain(TimeDomain::MONOTONIC)
            .work_start(frame.start.as_nanos())
            .animated(frame.display_time.as_nanos());
        present.input_sampled = frame.input.map(Timestamp::as_nanos);
        if self.measured {
            present.stages = Stages::ALL;
        }
        present
    }

    /// The present of the frame that was ended last has returned, with or without success.
    pub fn returned(&mut self, presented: bool, now: Timestamp) {
        if let Some(frame) = self.ended.back_mut().filter(|frame| !frame.settled) {
            frame.returned = Some(now);
            if !presented {
                (frame.result.outcome, frame.by_clock) = (Outcome::Discarded, None);
                frame.settled = true;
            }
        }
    }

    /// Takes a swapchain's result.
    pub fn observe(&mut self, mut timing: FrameTiming) {
        let mut open = self.ended.iter_mut().filter(|frame| !frame.settled);
        let Some(frame) = open.find(|frame| Some(frame.result.id) == timing.present_id) else {
            return;
        };
        // Someone else's rendering is out of sight. What the program does after it
        // has ended the frame then counts as part of the compositor's deadline.
        timing.times[Stage::QueueOperationsEnd as usize].get_or_insert(frame.ready.as_nanos());
        let head_start = self.pacer.head_start();
        self.pacer.observe(&timing);
        if self.pacer.head_start() != head_start {
            log::info!(
                "frames now get a head start of {} cycles",
                self.pacer.head_start()
            );
        }
        frame.result.displayed = timing.displayed().map(Timestamp::from_nanos);
        (frame.result.outcome, frame.settled) = (timing.outcome, true);
        self.was_shown |= frame.result.displayed.is_some();
    }

    /// Whether a result is still to come from this swapchain.
    pub fn awaits(&self, swapchain: u64) -> bool {
        let open = |frame: &Ended| frame.swapchain == swapchain && !frame.settled;
        self.ended.iter().any(open)
    }

    /// No more results will come from this swapchain.
    pub fn give_up(&mut self, swapchain: u64) {
        for frame in &mut self.ended {
            frame.settled |= frame.swapchain == swapchain && frame.by_clock.is_none();
        }
    }

    /// Moves the results that are complete at `now` into the history, in order.
    pub fn advance(&mut self, now: Timestamp) {
        while let Some(frame) = self.ended.front() {
            match (frame.by_clock, frame.returned) {
                _ if frame.settled => {}
                (Some(shown), Some(_)) if shown <= now => {
                    let timing = ImaginedDisplay::result(frame.result.id, frame.ready, shown);
                    self.pacer.observe(&timing);
                }
                (None, Some(returned)) if now >= overdue_at(frame, returned) => log::error!(
                    "a frame loop gets no results, and cannot pace well: present with the \
                     options that it gives, and leave the swapchain's results for it to read"
                ),
                _ => break,
            }
            let shown = frame.result.displayed.or(frame.by_clock);
            let limits = shown.zip(frame.on_time_until);
            let missed = limits.is_some_and(|(shown, limit)| shown > limit);
            let result = FrameResult {
                missed,
                ..frame.result
            };
            self.history.push(result, shown);
            self.ended.pop_front();
        }
    }

    pub fn stats(&self) -> Stats {
        Stats {
            refresh: self.refresh.cycle(),
            estimated: !self.measured,
            ..self.history.stats()
        }
    }
}

fn overdue_at(frame: &Ended, returned: Timestamp) -> Timestamp {
    let due = frame.result.planned.min(returned + Target::HORIZON);
    due.max(returned) + RESULT_OVERDUE
}
