//! What to simulate.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::action::Action;
use super::compositor::{
    COMMIT_FENCE, COMMIT_TIMING, FIFO, History, Schedule, Script, Server, TEARING,
};
use super::habits::{Habits, Like};
use super::model::Deadline;
use super::rate::Rate;
use super::simulator::Simulator;
use crate::profile::Recorder;
use crate::{Error, Result};

/// The displays, the compositor and the events of a [`Simulator`].
///
/// By default there is one 60 Hz output with an exact vsynced grid, and every pacing protocol.
#[derive(Debug, Default)]
#[must_use]
pub struct Config {
    rates: Vec<Rate>,
    habits: Habits,
    actions: Vec<(Duration, Action)>,
    key_interval: Option<Duration>,
    recorder: Option<Recorder>,
    pixel: (u32, u32),
}

impl Config {
    /// The default.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an output. Outputs count from 1, and windows open on the first.
    pub fn output(mut self, rate: Rate) -> Self {
        self.rates.push(rate);
        self
    }

    /// Takes on a compositor's protocols and habits.
    ///
    /// With no [`output`](Self::output), that is the compositor as it runs headless, at 60 Hz.
    pub fn like(mut self, like: Like) -> Self {
        self.habits.like = Some(like);
        self
    }

    /// Sets how long before a retrace a frame must have arrived.
    ///
    /// Within a range, the deadline moves with a simulated load that is the same in every run.
    pub fn deadline(mut self, range: RangeInclusive<Duration>) -> Self {
        self.habits.deadline = Some(Deadline::Moving(nanos(*range.start()), nanos(*range.end())));
        self
    }

    /// Shows frames only when [`Simulator::step`] is called.
    pub fn stepped(mut self) -> Self {
        self.habits.stepped = true;
        self
    }

    /// Has this happen so long after the first frame's commit.
    pub fn at(mut self, time: Duration, action: Action) -> Self {
        self.actions.push((time, action));
        self
    }

    /// Presses a key at this interval, of 1 ms or more, counted from the first frame's commit.
    pub fn key_every(mut self, interval: Duration) -> Self {
        self.key_interval = Some(interval);
        self
    }

    /// Writes what the display shows, and when input reached a window, to a capture.
    pub fn record(mut self, recorder: Recorder) -> Self {
        self.recorder = Some(recorder);
        self
    }

    /// Chooses the [`pixel`](super::Frame::pixel) of each frame. By default it is the top left.
    pub fn watch_pixel(mut self, x: u32, y: u32) -> Self {
        self.pixel = (x, y);
        self
    }

    /// Finds what [`start`](Self::start) would refuse, and starts nothing.
    ///
    /// # Errors
    /// [`Error::Invalid`] names a value that is out of range, or an action on an output that
    /// is not there by then.
    pub fn check(&self) -> Result<()> {
        for rate in &self.rates {
            rate.checked()?;
        }
        if let Some(Deadline::Moving(least, most)) = self.habits.deadline
            && (least > most || most > 1_000_000_000)
        {
            let why = "a deadline is at most 1000 ms, and a range of them must rise";
            return Err(Error::Invalid(why.into()));
        }
        if self.key_interval.is_some_and(|it| it.as_millis() < 1) {
            let why = "the interval of input must be 1 ms or more";
            return Err(Error::Invalid(why.into()));
        }
        let mut plugged = vec![true; self.rates.len().max(1)];
        for (_, action) in self.sorted_actions() {
            action.check(&plugged)?;
            if let Action::Unplug(output) = action {
                plugged[output - 1] = false;
            }
        }
        Ok(())
    }

    /// Starts the compositor, on a thread and a socket of its own.
    ///
    /// # Errors
    /// Those of [`check`](Self::check), or [`Error::System`] if there can be no socket or thread.
    pub fn start(self) -> Result<Simulator> {
        self.check()?;
        let script = self.script();
        let schedule = Schedule::new(self.sorted_actions(), self.key_interval.map(nanos));
        let history = History::new(self.recorder, self.pixel);
        Server::start(script, schedule, Some(history)).map(Simulator::new)
    }

    fn sorted_actions(&self) -> Vec<(u64, Action)> {
        let mut actions = Vec::from_iter(self.actions.iter().map(|&(at, it)| (nanos(at), it)));
        actions.sort_by_key(|(time, _)| *time);
        actions
    }

    fn script(&self) -> Script {
        let headless = self.rates.is_empty();
        let habits = Habits {
            headless,
            ..self.habits
        };
        let default = headless.then_some(&Rate::Fixed(60.0));
        let rates = self.rates.iter().chain(default).enumerate();
        let script = Script {
            outputs: Vec::from_iter(rates.map(|(place, &rate)| habits.output(place, rate))),
            habits,
            desktop: true,
            logs: false,
            empty_commits_discard: habits.like == Some(Like::Sway),
            checks_destruction_order: matches!(habits.like, None | Some(Like::Sway)),
            copies_buffers: habits.like == Some(Like::Mutter),
            keeps_drawn_buffers: matches!(habits.like, None | Some(Like::Weston)),
            ..Script::vsync()
        };
        // A step shows what has been committed, so a client must not commit before it has drawn.
        let script = match habits.stepped {
            true => script.without(COMMIT_FENCE),
            false => script,
        };
        // Their xdg-shell has no state for a window that is hidden.
        let script = match habits.like {
            Some(Like::Weston | Like::Sway) => script.version("xdg_wm_base", 5),
            _ => script,
        };
        match habits.like {
            None => script,
            Some(Like::Weston) => script.clock(libc::CLOCK_MONOTONIC_RAW),
            Some(Like::Mutter) => script.without(TEARING),
            Some(Like::Kwin) => script.without(COMMIT_TIMING),
            Some(Like::Sway) => script.without(FIFO).without(COMMIT_TIMING),
        }
    }
}

fn nanos(time: Duration) -> u64 {
    time.as_nanos().try_into().unwrap_or(u64::MAX)
}
