//! Actions at stated times, counted from the first frame.

use std::collections::VecDeque;

use super::State;
use super::protocols::{scale, seat};
use crate::Result;
use crate::profile::InputKind;
use crate::sim::action::Action;
use crate::sim::keys;

/// How long a key or a button stays down, so that a program which polls once a frame sees it.
const HELD_DOWN: u64 = 40_000_000;
/// The key of a plain press. Few programs pause or quit on it.
const PLAIN_KEY: &str = "a";

#[derive(Default)]
pub struct Schedule {
    first_frame: Option<u64>,
    /// In order, each with its time after the first frame.
    actions: VecDeque<(u64, Action)>,
    key_interval: Option<u64>,
    /// The time after the first frame of the next key at that interval.
    next_key: Option<u64>,
    /// Until when each key is held down, with its code.
    releases: VecDeque<(u64, u32)>,
    /// When all clients are next pinged.
    ping: Option<u64>,
}

impl Schedule {
    pub fn new(actions: Vec<(u64, Action)>, key_interval: Option<u64>) -> Self {
        Self {
            actions: actions.into(),
            key_interval,
            next_key: key_interval,
            ..Self::default()
        }
    }

    pub(super) fn frame_committed(&mut self, time: u64) {
        self.first_frame.get_or_insert(time);
    }

    /// Godot can hang at its exit until one more event comes. On a desktop, some event soon does.
    pub(super) fn window_closed(&mut self, time: u64) {
        self.ping = Some(time + 1_000_000_000);
    }

    fn action_due(&self) -> Option<u64> {
        self.first_frame?.checked_add(self.actions.front()?.0)
    }

    fn key_due(&self) -> Option<u64> {
        self.first_frame?.checked_add(self.next_key?)
    }

    fn release_due(&self) -> Option<u64> {
        self.releases.front().map(|(time, _)| *time)
    }

    pub(super) fn held_down(&self) -> u64 {
        HELD_DOWN.min(self.key_interval.unwrap_or(u64::MAX) / 2)
    }
}

impl State {
    pub(super) fn next_scheduled(&self) -> Option<u64> {
        let due = [
            self.schedule.action_due(),
            self.schedule.key_due(),
            self.schedule.release_due(),
            self.schedule.ping,
            self.gestures.due(),
        ];
        due.into_iter().flatten().min()
    }

    /// Each action meets the display at its stated time, however late this thread runs.
    /// Those that fall in a stall wait for its end.
    pub(super) fn run_schedule(&mut self) {
        while let Some(due) = self.next_scheduled().filter(|&due| due <= self.now)
            && !self.is_stalled()
        {
            let time = due.max(self.display.stalled_until());
            self.run_display(time);
            let schedule = &mut self.schedule;
            if schedule.ping.take_if(|ping| *ping == due).is_some() {
                self.ping();
            } else if schedule.release_due() == Some(due) {
                let code = schedule.releases[0].1;
                self.release_key(code);
            } else if self.gestures.due() == Some(due) {
                self.continue_gesture(due);
            } else if schedule.action_due() == Some(due) {
                if let Some((_, action)) = schedule.actions.pop_front() {
                    // Only a call of `act` can have unplugged its output since it was checked.
                    let _ = self.act_at(time, action);
                }
            } else {
                // Keys that were missed do not come in a burst.
                let (elapsed, interval) = (self.now - due, schedule.key_interval.unwrap_or(1));
                let step = (elapsed / interval + 1) * interval;
                schedule.next_key = schedule.next_key.and_then(|next| next.checked_add(step));
                self.press_key(PLAIN_KEY);
            }
        }
    }

    pub fn act(&mut self, action: Action) -> Result<()> {
        self.act_at(self.now, action)
    }

    fn act_at(&mut self, time: u64, action: Action) -> Result<()> {
        action.check(&self.plugged)?;
        match action {
            Action::Move(output) => self.move_to(time, output - 1),
            Action::Refresh(rate) => {
                let place = self.display.current_output();
                let changed = self.script.habits.output(place, rate);
                self.change_output(time, place, |output| *output = changed);
            }
            Action::Unplug(output) => self.unplug(time, output - 1),
            Action::Stall(length) => self.display.stall(time, length.as_nanos() as u64),
            Action::Hide => self.set_covered(time, true),
            Action::Show => self.set_covered(time, false),
            Action::Resize(width, height) => self.resize_all(width as i32, height as i32),
            Action::Scale(factor) => scale::change(self, factor),
            Action::Key => self.press_key_for(action, PLAIN_KEY),
            Action::Press(name) => self.press_key_for(action, name),
            Action::Click
            | Action::ClickAt(..)
            | Action::Point(..)
            | Action::Drag(..)
            | Action::Scroll(..) => self.use_pointer(time, action),
            Action::Close => self.close_all(),
        }
        Ok(())
    }

    fn press_key_for(&mut self, action: Action, name: &str) {
        if !self.press_key(name) {
            self.record_miss(action);
        }
    }

    /// Tells whether the key reached a window.
    fn press_key(&mut self, name: &str) -> bool {
        let Ok((_, code)) = keys::find(name) else {
            return false;
        };
        self.release_key(code);
        let is_heard = seat::send_key(self, code, true);
        if is_heard {
            let until = self.now + self.schedule.held_down();
            self.schedule.releases.push_back((until, code));
            self.record_input(InputKind::Key);
        }
        is_heard
    }

    fn release_key(&mut self, code: u32) {
        let releases = &mut self.schedule.releases;
        if let Some(place) = releases.iter().position(|(_, held)| *held == code) {
            releases.remove(place);
            seat::send_key(self, code, false);
        }
    }
}
