//! When the next frame may start.
//!
//! Each rule gives a time before which starting is of no use, and the latest wins.
//! Where a rule must guess, it guesses early: that costs some latency, and no frame.

use std::time::Duration;

use super::Hold;
use crate::timing::Time;
use crate::timing::time::{millis, nanos};

/// No hold is longer than this and the interval that the user asked for together.
pub(super) const LONGEST_HOLD: Duration = millis(100);
/// A longer interval is taken as this long.
const LONGEST_INTERVAL: Duration = millis(1000);

/// A program's wish to start a frame.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Request {
    /// When it could have started.
    pub asked: Time,
    /// Start as late as is safe. Otherwise only `min_interval` is kept.
    pub low_latency: bool,
    /// The least time from one start to the next.
    pub min_interval: Duration,
    /// The program asked to be held, so it expects that even when it sets targets.
    pub explicit: bool,
    /// Another thread presents, and may still be working on the frame before.
    pub overlaps: bool,
}

impl Hold {
    /// When the next frame should start, as far as is known. Each result may change it.
    pub fn start(&self, request: &Request, hidden: bool) -> Time {
        let min_interval = request.min_interval.min(LONGEST_INTERVAL);
        let spaced = self.last_start.filter(|_| !min_interval.is_zero());
        let spaced = spaced.map(|last| last + min_interval);
        // A program with targets presents ahead on purpose, and its next target may be any.
        let left_alone = self.own_schedule > 0 && !request.explicit;
        let (mut screen, mut gpu) = (None, None);
        if request.low_latency && !hidden && !left_alone {
            gpu = self.start_for_gpu();
            // Below the screen's rate no queue forms, and a wait for a turn would lose frames.
            if nanos(min_interval) <= self.interval().saturating_mul(101) / 100 {
                screen = self.start_for_screen();
            }
        }
        let period = self
            .last
            .and_then(|last| last.limit)
            .map(|(_, period)| period);
        let asked_for = min_interval.max(period.unwrap_or_default().min(LONGEST_INTERVAL));
        let start = spaced.max(screen.max(gpu).map(Time)).unwrap_or_default();
        start.clamp(request.asked, request.asked + LONGEST_HOLD + asked_for)
    }

    /// The start that has the frame ready just in time for its turn on the screen.
    fn start_for_screen(&self) -> Option<u64> {
        let last = self.last?;
        let ahead = self.begun.len() as u32;
        let due = last.limit.map(|(due, period)| (due + period * ahead).0);
        let deadline = match last.queues {
            true => self.next_turn(due)?.saturating_sub(self.screen.lead()),
            // Such a frame has no turn. Only a limit makes it wait.
            false => due?,
        };
        Some(deadline.saturating_sub(self.load.head_start()?))
    }

    /// The first turn that the frames in flight and in work leave free, and that the limit allows.
    fn next_turn(&self, due: Option<u64>) -> Option<u64> {
        let cycle = self.screen.cycle()?;
        let queue = self.flight.iter().filter(|frame| frame.awaited);
        let taken = queue.fold(self.screen.shown()?, |before, frame| {
            // A frame that has only just missed its turn may yet be shown at once.
            let ready = Time(frame.ready.saturating_sub(cycle / 4));
            let earliest = frame.presented.earliest.max(Some(ready));
            self.turn_after(before, cycle, earliest)
        });
        let turn = taken.saturating_add(cycle * (self.begun.len() as u64 + 1));
        // The limit takes the nearest cycle, which may come before its time.
        Some(turn.max(due.map_or(0, |due| due.min(self.screen.snap(due)))))
    }

    /// The start that has the frame presented just before the GPU runs out of work.
    fn start_for_gpu(&self) -> Option<u64> {
        let rendering = self.flight.iter().filter(|frame| frame.rendering);
        let presents = rendering.map(|frame| frame.presented.called.0);
        let to_present = self.load.least_to_present();
        let to_come = self
            .begun
            .iter()
            .map(|begun| begun.planned.saturating_add(to_present));
        let idle = presents
            .chain(to_come)
            .fold(self.load.last_ready(), |before, present| {
                before
                    .max(present)
                    .saturating_add(self.load.least_after_present())
            });
        Some(idle.saturating_sub(self.load.feed_time()?))
    }
}
