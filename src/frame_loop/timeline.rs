//! A loop's frames in their order: their ids, and the clock that they animate by.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use super::frame::Frame;
use super::timestamp::Timestamp;
use crate::log;
use crate::timing::Target;

/// So many frames that are begun before any is ended are a mistake.
const NEVER_ENDED: u64 = 120;

pub(super) struct Timeline {
    /// A number that no other loop has.
    pub owner: u64,
    last_id: u64,
    last_ended: u64,
    /// The first frame's display time, and how long after it the last one's lay.
    origin: Option<Timestamp>,
    elapsed: Duration,
    last_predicted: Timestamp,
}

impl Timeline {
    pub fn new() -> Self {
        static LOOPS: AtomicU64 = AtomicU64::new(0);
        Self {
            owner: LOOPS.fetch_add(1, Ordering::Relaxed),
            last_id: 0,
            last_ended: 0,
            origin: None,
            elapsed: Duration::ZERO,
            last_predicted: Timestamp::from_nanos(0),
        }
    }

    pub fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        if self.last_ended == 0 && self.last_id == NEVER_ENDED {
            log::error!(
                "a frame loop's frames are begun and never ended, so it cannot learn when they \
                 are shown: make each present through the loop's end call"
            );
        }
        self.last_id
    }

    /// A frame that began at `start`, and is `predicted` to be shown then.
    pub fn predicted(&mut self, id: u64, start: Timestamp, predicted: Timestamp) -> Frame {
        let earliest = start.max(self.last_predicted) + Duration::from_nanos(1);
        self.last_predicted = predicted.max(earliest);
        self.frame(id, start, self.last_predicted)
    }

    /// A frame whose display time the program has chosen.
    pub fn chosen(&mut self, start: Timestamp, target: Timestamp) -> Frame {
        // A time that has passed, or is ignored, shows the frame at once.
        let is_kept =
            target - start <= Target::HORIZON && (self.origin.is_some() || target > start);
        let id = self.next_id();
        Frame {
            display_time: target,
            chosen: true,
            ..self.frame(id, start, if is_kept { target } else { start })
        }
    }

    fn frame(&mut self, id: u64, start: Timestamp, display_time: Timestamp) -> Frame {
        let elapsed = display_time - *self.origin.get_or_insert(display_time);
        let step = elapsed.saturating_sub(self.elapsed);
        self.elapsed += step;
        Frame {
            owner: self.owner,
            id,
            start,
            display_time,
            step,
            elapsed: self.elapsed,
            hidden: false,
            estimate: true,
            input: None,
            chosen: false,
        }
    }

    /// The frame is being ended. An error says what is wrong with that.
    pub fn end(&mut self, frame: &Frame) -> Result<(), &'static str> {
        if frame.owner != self.owner {
            Err("a frame is ended on another loop than the one that began it: give it to its own")
        } else if frame.id <= self.last_ended {
            Err("a frame is ended after a later one: end frames in the order that they began")
        } else {
            self.last_ended = frame.id;
            Ok(())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(millis: u64) -> Timestamp {
        Timestamp::from_nanos(millis * 1_000_000)
    }

    #[test]
    fn the_steps_add_up_to_display_times_that_always_rise() {
        let mut timeline = Timeline::new();
        let (origin, mut sum) = (
            timeline.predicted(1, at(0), at(20)).display_time,
            Duration::ZERO,
        );
        for (start, predicted) in [(16, 36), (17, 30), (60, 50), (5000, 5010)] {
            let frame = timeline.predicted(1, at(start), at(predicted));
            sum += frame.step;
            assert!(!frame.step.is_zero() && frame.display_time > frame.start);
            assert_eq!((origin + sum, frame.elapsed), (frame.display_time, sum));
        }
    }

    #[test]
    fn one_wrong_time_leaves_the_elapsed_time_right() {
        for wrong in [
            at(0),
            at(99_000),
            at(1_800_000_000_000),
            Timestamp::from_nanos(u64::MAX),
        ] {
            for place in [0, 5] {
                let mut timeline = Timeline::new();
                let mut elapsed = Duration::ZERO;
                for number in 0..=10 {
                    let now = at(100_000 + 40 * number);
                    let target = if number == place { wrong } else { now };
                    elapsed = timeline.chosen(now, target).elapsed;
                }
                assert_eq!(elapsed.as_millis(), 400, "{wrong:?} at {place}");
            }
        }
    }
}
