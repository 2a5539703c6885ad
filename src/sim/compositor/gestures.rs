//! The pointer's actions, as a device would report them over time.
//!
//! There is one pointer, so an action waits for the drag or the scroll before it. A device keeps
//! its pace while the compositor is busy. So a late step still carries the time at which it was due.

use std::collections::VecDeque;
use std::time::Duration;

use super::State;
use super::places::{self, ONE, Point};
use super::protocols::pointer;
use crate::profile::InputKind;
use crate::sim::action::Action;

/// The time from one report to the next. A fast display gets two in each cycle, since a
/// toolkit draws nothing in a cycle that brings none.
const LONGEST_STEP: u64 = 4_000_000;
/// Steps that are later than this, as after a long stall, are joined into one.
const MOST_OVERDUE: u64 = 1_000_000_000;

#[derive(Default)]
pub struct Gestures {
    waiting: VecDeque<Action>,
    current: Option<Gesture>,
    /// When the button of a click comes up.
    release: Option<u64>,
}

/// A drag or a scroll.
struct Gesture {
    action: Action,
    start: u64,
    length: u64,
    steps: u64,
    /// The step that comes next, counted from 1.
    next: u64,
    /// The last step that was reported.
    reported: u64,
}

impl Gesture {
    /// How much of a whole this many steps cover.
    fn share(&self, whole: i64, steps: u64) -> i64 {
        (i128::from(whole) * i128::from(steps) / i128::from(self.steps)) as i64
    }

    fn due(&self) -> u64 {
        self.start + self.share(self.length as i64, self.next) as u64
    }
}

impl Gestures {
    pub(super) fn due(&self) -> Option<u64> {
        self.release.or(self.current.as_ref().map(Gesture::due))
    }
}

fn point((x, y): (u32, u32)) -> Point {
    [x, y].map(|it| i64::from(it) * ONE)
}

impl State {
    pub(super) fn use_pointer(&mut self, time: u64, action: Action) {
        self.gestures.waiting.push_back(action);
        self.begin_waiting(time);
    }

    /// Does what [`Gestures::due`] gave this time for.
    pub(super) fn continue_gesture(&mut self, time: u64) {
        self.end_click(time);
        let Some(mut gesture) = self.gestures.current.take() else {
            return;
        };
        let is_last = gesture.next == gesture.steps;
        // A program that is stuck must get the blame for it, and not lose its connection.
        let focus = self.objects.seat.focus.as_ref();
        let would_flood =
            focus.is_some_and(|it| self.is_backed_up(it)) || self.now > time + MOST_OVERDUE;
        if is_last || !would_flood {
            self.report_step(time, &gesture, is_last);
            gesture.reported = gesture.next;
        }
        gesture.next += 1;
        self.gestures.current = (!is_last).then_some(gesture);
        self.begin_waiting(time);
    }

    fn report_step(&mut self, time: u64, gesture: &Gesture, is_last: bool) {
        if let Action::Drag(from, to, _) = gesture.action {
            let (from, to) = (point(from), point(to));
            let along =
                |axis: usize| from[axis] + gesture.share(to[axis] - from[axis], gesture.next);
            if pointer::move_to(self, time, [0, 1].map(along)) {
                self.record_input(InputKind::Motion);
            }
            if is_last {
                pointer::release(self, time);
            }
        } else if let Action::Scroll(pixels, _) = gesture.action {
            let covered = |steps| gesture.share(i64::from(pixels) * ONE, steps);
            let distance = covered(gesture.next) - covered(gesture.reported);
            if distance != 0 && pointer::scroll(self, time, distance) {
                self.record_input(InputKind::Scroll);
            }
            if is_last {
                pointer::stop_scrolling(self, time);
            }
        }
    }

    fn begin_waiting(&mut self, time: u64) {
        while self.gestures.current.is_none()
            && let Some(action) = self.gestures.waiting.pop_front()
        {
            self.end_click(time);
            let place = match action {
                Action::Point(x, y) | Action::ClickAt(x, y) => Some(point((x, y))),
                Action::Drag(from, ..) => Some(point(from)),
                Action::Scroll(..) => self.objects.pointer.place.or_else(|| places::centre(self)),
                _ => places::centre(self),
            };
            let Some(place) = place else {
                self.record_miss(action);
                continue;
            };
            let moved = pointer::move_to(self, time, place);
            if !pointer::is_heard(self) {
                self.record_miss(action);
            }
            match action {
                Action::Point(..) if moved => {
                    self.record_input(InputKind::Motion);
                }
                Action::Point(..) => {}
                Action::Scroll(_, length) => self.begin_gesture(time, action, length),
                Action::Drag(.., length) => {
                    self.press_pointer(time);
                    self.begin_gesture(time, action, length);
                }
                _ => {
                    self.press_pointer(time);
                    self.gestures.release = Some(self.now + self.schedule.held_down());
                }
            }
        }
    }

    fn begin_gesture(&mut self, start: u64, action: Action, length: Duration) {
        let length = length.as_nanos() as u64;
        self.gestures.current = Some(Gesture {
            action,
            start,
            length,
            steps: length.div_ceil(LONGEST_STEP.min(self.output().cycle / 2)),
            next: 1,
            reported: 0,
        });
    }

    fn press_pointer(&mut self, time: u64) {
        if pointer::press(self, time) {
            self.record_input(InputKind::Button);
        }
    }

    fn end_click(&mut self, time: u64) {
        if self.gestures.release.take().is_some() {
            pointer::release(self, time);
        }
    }
}
