//! Actions at stated times, counted from the first frame.

use std::collections::VecDeque;

use super::State;
use super::protocols::scale;
use super::protocols::seat::{self, Button};
use crate::Result;
use crate::sim::action::Action;

/// How long a key or a button stays down, so that a program which polls once a frame sees it.
const HELD_DOWN: u64 = 40_000_000;

#[derive(Default)]
pub struct Schedule {
    first_frame: Option<u64>,
    /// In order, each with its time after the first frame.
    actions: VecDeque<(u64, Action)>,
    key_interval: Option<u64>,
    /// The time after the first frame of the next key at that interval.
    next_key: Option<u64>,
    /// What is held down, and until when.
    releases: VecDeque<(u64, Button)>,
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

    pub(super) fn due(&self) -> Option<u64> {
        let due = [
            self.action_due(),
            self.key_due(),
            self.release_due(),
            self.ping,
        ];
        due.into_iter().flatten().min()
    }
}

impl State {
    /// Each action meets the display at its stated time, however late this thread runs.
    /// Those that fall in a stall wait for its end.
    pub(super) fn run_schedule(&mut self) {
        while let Some(due) = self.schedule.due().filter(|&due| due <= self.now)
            && !self.is_stalled()
        {
            let time = due.max(self.display.stalled_until());
            self.run_display(time);
            let schedule = &mut self.schedule;
            if schedule.ping.take_if(|ping| *ping == due).is_some() {
                self.ping();
            } else if schedule.release_due() == Some(due) {
                let button = schedule.releases[0].1;
                self.release_button(button);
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
                self.press_button(Button::Key);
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
            Action::Key => self.press_button(Button::Key),
            Action::Click => self.press_button(Button::Left),
            Action::Close => self.close_all(),
        }
        Ok(())
    }

    fn press_button(&mut self, button: Button) {
        self.release_button(button);
        if let Some(window) = seat::press(self, button) {
            let held = HELD_DOWN.min(self.schedule.key_interval.unwrap_or(u64::MAX) / 2);
            (self.schedule.releases).push_back((self.now + held, button));
            self.record_input(&window, button);
        }
    }

    fn release_button(&mut self, button: Button) {
        let releases = &mut self.schedule.releases;
        if let Some(place) = releases.iter().position(|(_, held)| *held == button) {
            releases.remove(place);
            seat::release(self, button);
        }
    }
}
