//! The *hold*: keeping a program back until the latest time at which it can start
//! its next frame, so that the frame waits in no queue and shows fresh input.
//!
//! It learns as the [`Pacer`](super::Pacer) does, but serves a program that knows
//! nothing of it. So it sets no target, and never lowers the rate for steadiness.
//!
//! A frame passes through [`ask`](Hold::ask), [`start`](Hold::start) until that
//! time has come, [`begin`](Hold::begin) and [`presented`](Hold::presented). Then
//! [`rendered`](Hold::rendered) and [`answered`](Hold::answered) tell how it went.

mod load;
mod round;
mod start;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::time::Duration;

use self::load::Load;
pub(crate) use self::round::Round;
pub(crate) use self::start::Request;
#[cfg(feature = "layer")]
pub(crate) use super::markers::Report;
pub(crate) use super::markers::{Marker, Markers};
use super::pacer::screen::{Aim, Screen, bounded};
use super::pacer::work::Effort;
use super::time::nanos;
use super::{FrameKey, Refresh, Time};

/// With more presented frames than this untold, the oldest is forgotten.
const MAX_PRESENTED: usize = 64;
/// The most frames that a program works on at once, before it presents the first.
const MAX_BEGUN: usize = 3;
/// After a frame with a target of the program's own, it is left alone for so many.
const OWN_SCHEDULE: u32 = 64;
/// A program that asks for its holds may present so many frames to one, if it generates some.
const PRESENTS_TO_A_REQUEST: u32 = 8;

/// A present, as it was committed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Presented {
    pub key: FrameKey,
    pub present_id: Option<u64>,
    /// When the call that acquired its image began and ended.
    pub acquire: Option<(Time, Time)>,
    /// When the present call began.
    pub called: Time,
    /// It takes a turn on the screen, and the compositor will say when.
    pub queues: bool,
    /// It has a target that asks for more than FIFO gives.
    pub own_target: bool,
    /// It must not be shown before this.
    pub earliest: Option<Time>,
    /// When a frame rate limit lets the next frame be shown, and the limit's period.
    pub limit: Option<(Time, Duration)>,
}

/// A frame that the program is working on.
#[derive(Clone, Copy, Debug)]
struct Begun {
    /// When it was to start. A sleep that ends late counts as work.
    planned: u64,
    released: Time,
    /// When the program asked to start the next one.
    free: Option<u64>,
    /// What its plan allowed the compositor.
    lead: u64,
    /// The id in the program's markers.
    id: Option<u64>,
}

impl Begun {
    /// Whether it may yet be presented, though the program asks for the next.
    fn is_in_work(&self, request: &Request) -> bool {
        self.id.is_some() || request.overlaps
    }
}

/// A presented frame of which more is to be learnt.
#[derive(Clone, Copy, Debug)]
struct Frame {
    presented: Presented,
    begun: Option<Begun>,
    rendering: bool,
    /// When its rendering ended. Until that is known, when its present began.
    ready: u64,
    /// It is yet to take its turn on the screen.
    awaited: bool,
    /// The frame rate limit, as it stood for this frame.
    limit: Option<(Time, Duration)>,
}

/// The state of one window, which outlasts its swapchains.
#[derive(Debug, Default)]
pub(crate) struct Hold {
    screen: Screen,
    load: Load,
    begun: VecDeque<Begun>,
    flight: VecDeque<Frame>,
    last: Option<Presented>,
    /// For how many more frames the program counts as setting its own targets.
    own_schedule: u32,
    /// For how many more frames the program counts as asking for its holds.
    asks: u32,
    /// The start that the minimum interval counts from.
    last_start: Option<Time>,
    /// The program's markers say which frame each present is of.
    names_presents: bool,
    pub markers: Markers,
}

impl Hold {
    /// Whether the program asks for its holds, so that it needs no others.
    pub fn is_asked_for(&self) -> bool {
        self.asks > 0
    }

    /// Whether the program is too slow for any frame to queue for the screen.
    pub fn is_behind(&self) -> bool {
        self.load.backlog() > self.interval()
    }

    /// The program could start a frame now.
    pub fn ask(&mut self, request: &Request) {
        let now = request.asked;
        if request.explicit {
            self.asks = PRESENTS_TO_A_REQUEST;
        }
        let presented = self
            .flight
            .iter_mut()
            .filter_map(|frame| frame.begun.as_mut());
        for begun in self.begun.iter_mut().chain(presented) {
            begun.free.get_or_insert(now.0);
        }
        let recent = |begun: &Begun| now - begun.released < start::LONGEST_HOLD;
        self.begun
            .retain(|begun| begun.is_in_work(request) && recent(begun));
        if self.begun.len() == MAX_BEGUN {
            self.begun.pop_front();
        }
    }

    /// The program was to start a frame at `planned`, and is let go at `now`.
    pub fn begin(&mut self, planned: Time, now: Time, request: &Request) {
        // It is let go again, for the same frame, when another window's hold ends.
        self.begun.retain(|begun| begun.is_in_work(request));
        self.begun.push_back(Begun {
            planned: planned.0,
            released: now,
            free: None,
            lead: self.screen.lead(),
            id: None,
        });
        self.last_start = Some(planned.max(now - request.min_interval / 2));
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

    /// A frame was committed. Returns when its work began, if that is known.
    pub fn presented(&mut self, presented: Presented) -> Option<Time> {
        let report = self.markers.presented(presented.key, presented.present_id);
        let (begun, certain) = self.take_begun(report.map(|report| report.id));
        if self.flight.len() == MAX_PRESENTED {
            self.flight.pop_front();
        }
        self.flight.push_back(Frame {
            presented,
            begun,
            rendering: true,
            ready: presented.called.0,
            awaited: presented.queues,
            limit: self.last.and_then(|last| last.limit),
        });
        if !presented.queues {
            self.screen.not_shown();
        }
        self.own_schedule = match presented.own_target {
            true => OWN_SCHEDULE,
            false => self.own_schedule.saturating_sub(1),
        };
        self.asks = self.asks.saturating_sub(1);
        self.last = Some(presented);
        let marked = report.and_then(|report| report.work_start());
        let start = marked.or(begun.filter(|_| certain).map(|begun| begun.released));
        start.filter(|&start| start <= presented.called)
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

    /// A frame's rendering has ended, at `time` if that is known.
    pub fn rendered(&mut self, key: FrameKey, time: Option<Time>) {
        self.markers.rendered(key, time);
        let interval = self.interval();
        let open = |frame: &&mut Frame| frame.presented.key == key && frame.rendering;
        let Some(frame) = self.flight.iter_mut().find(open) else {
            return;
        };
        frame.rendering = false;
        frame.ready = frame.ready.max(time.unwrap_or_default().0);
        let effort = frame.begun.map(|begun| {
            let (from, to) = frame.presented.acquire.unwrap_or_default();
            Effort {
                start: begun.planned,
                free: begun.free,
                ready: frame.ready,
                waited: nanos(to - from.max(begun.released)),
            }
        });
        let called = frame.presented.called.0;
        self.load.rendered(called, frame.ready, effort, interval);
        self.flight.retain(|frame| frame.rendering || frame.awaited);
    }

    /// The compositor has answered for a frame, or never will.
    pub fn answered(&mut self, key: FrameKey, displayed: Option<Time>, refresh: Refresh) {
        let open = |frame: &Frame| frame.presented.key == key && frame.awaited;
        let Some(place) = self.flight.iter().position(open) else {
            return;
        };
        let frame = self.flight[place];
        // The frames before it have had their turns, whatever is said of them later.
        self.flight
            .range_mut(..=place)
            .for_each(|frame| frame.awaited = false);
        self.flight.retain(|frame| frame.rendering || frame.awaited);
        let Some(Time(displayed)) = displayed else {
            return self.screen.not_shown();
        };
        let changed = self.screen.follow(displayed, refresh);
        let aim = self
            .screen
            .shown()
            .zip(self.screen.cycle())
            .map(|(before, cycle)| {
                let due = frame.limit.map(|(due, _)| self.screen.snap(due.0));
                let display = self.turn_after(before, cycle, frame.presented.earliest);
                let display = display.max(due.unwrap_or(0));
                Aim {
                    display,
                    interval: display - before,
                    lead: frame.begun.map_or(self.screen.lead(), |begun| begun.lead),
                    explores: frame.begun.is_some(),
                }
            });
        let late = self
            .screen
            .observe(frame.ready, displayed, aim.filter(|_| !changed));
        self.load.shown(late == Some(true));
    }

    /// The time from frame to frame that the output and the limit allow.
    fn interval(&self) -> u64 {
        let period = self.last.and_then(|last| last.limit);
        let period = period.map_or(0, |(_, period)| bounded(period));
        let cycle = self
            .screen
            .cycle()
            .filter(|_| self.screen.shown().is_some());
        period.max(cycle.unwrap_or(0))
    }

    /// The first time after a frame at `before` that the next one could be shown.
    fn turn_after(&self, before: u64, cycle: u64, earliest: Option<Time>) -> u64 {
        let (turn, earliest) = (before.saturating_add(cycle), earliest.unwrap_or_default().0);
        match self.screen.refresh() {
            Refresh::Fixed(_) if earliest > turn => {
                self.screen.snap(earliest.saturating_add(cycle / 2))
            }
            _ => turn.max(earliest),
        }
    }
}
