//! A compositor in virtual time, which keeps the barrier and timestamps.

use std::collections::VecDeque;
use std::time::Duration;

use crate::timing::{Answer, FeedbackFlags, Plan, Probe, Shown, Time, Token};

/// How long before it is shown a commit must have arrived.
pub const LATCH: Duration = Duration::from_millis(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sight {
    Visible,
    /// Each commit discards the one before, and the last is never answered.
    Discarding,
    /// Nothing is answered, unless the test does it.
    Silent,
}

#[derive(Clone, Copy, Debug)]
pub struct Commit {
    pub time: Time,
    pub plan: Plan,
    pub token: Option<Token>,
    /// The frame callback beside its feedback.
    pub callback: Option<Token>,
    /// When its fence signals.
    pub rendered: Time,
}

pub struct Screen {
    /// The least time between frames.
    pub period: Duration,
    /// Frames appear only at multiples of the period.
    pub grid: bool,
    /// What feedback says, but for the time.
    pub says: Shown,
    /// Variable refresh is enabled, so version 1 of the feedback states no refresh.
    pub may_vary: bool,
    /// Display times are up to this far from the grid.
    pub jitter: Duration,
    /// A frame with a timestamp is shown this much after it, and one without this much after its commit.
    pub delays: [Duration; 2],
    pub sight: Sight,
    pub queue: VecDeque<Commit>,
    /// Frame callbacks of commits that were replaced unseen.
    pub callbacks: Vec<Token>,
    pub last: Time,
}

impl Screen {
    /// A real display with a fixed rate.
    pub fn vsynced(cycle: Duration) -> Self {
        let says = Shown {
            refresh: cycle,
            flags: FeedbackFlags::from_bits(0x7),
            ..Shown::default()
        };
        Self {
            period: cycle,
            grid: true,
            says,
            may_vary: false,
            jitter: Duration::ZERO,
            delays: [Duration::ZERO; 2],
            sight: Sight::Visible,
            queue: VecDeque::new(),
            callbacks: Vec::new(),
            last: Time(0),
        }
    }

    /// A real display with a variable rate, whose feedback states the fastest.
    pub fn variable(cycle: Duration) -> Self {
        Self {
            grid: false,
            ..Self::vsynced(cycle)
        }
    }

    /// An output with no retrace, which shows a frame as soon as it can.
    pub fn headless(cycle: Duration) -> Self {
        let mut screen = Self::variable(cycle);
        screen.says.flags = FeedbackFlags::default();
        screen
    }

    pub fn commit(&mut self, commit: Commit) -> Vec<(Token, Answer)> {
        let replaced = match self.sight {
            Sight::Visible => Vec::new(),
            _ => self.queue.drain(..).collect(),
        };
        self.queue.push_back(commit);
        let called_back = replaced
            .iter()
            .filter(|commit| commit.plan.probe == Probe::Callback);
        self.callbacks
            .extend(called_back.filter_map(|commit| commit.token));
        self.callbacks
            .extend(replaced.iter().filter_map(|commit| commit.callback));
        let answered = replaced.iter().filter(|_| self.sight == Sight::Discarding);
        answered.filter_map(|commit| discard(*commit)).collect()
    }

    fn ready(commit: &Commit) -> Time {
        (commit.time.max(commit.rendered) + LATCH).max(commit.plan.timestamp.unwrap_or_default())
    }

    /// When the next frame will be shown, if nothing more is committed.
    pub fn next_frame(&self, now: Time) -> Option<Time> {
        let first = self
            .queue
            .front()
            .filter(|_| self.sight == Sight::Visible)?;
        let delay = self.delays[usize::from(first.plan.timestamp.is_none())];
        let time = (Self::ready(first) + delay)
            .max(self.last + self.period)
            .max(now);
        let period = self.period.as_nanos() as u64;
        Some(if self.grid {
            Time(time.0.next_multiple_of(period))
        } else {
            time
        })
    }

    fn feedback(&self, commit: &Commit, time: Time) -> Shown {
        let scatter = time.0.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        let off = Duration::from_nanos(scatter % (self.jitter.as_nanos() as u64 + 1));
        let mut shown = Shown {
            time: Some(time - off),
            ..self.says.clone()
        };
        if self.may_vary && !commit.plan.asks_nominal {
            (shown.refresh, shown.constant_rate) = (Duration::ZERO, true);
        }
        shown
    }

    /// Shows the newest frame that is ready at `time`.
    pub fn show(&mut self, time: Time) -> Vec<(Token, Answer)> {
        self.last = time;
        let (mut applied, mut barrier) = (Vec::new(), false);
        while let Some(commit) = self.queue.front().copied()
            && Self::ready(&commit) <= time
            && !(barrier && commit.plan.wait_barrier)
        {
            barrier |= commit.plan.set_barrier;
            applied.extend(self.queue.pop_front());
        }
        let newest = applied.len() - 1;
        self.callbacks
            .extend(applied.iter().filter_map(|commit| commit.callback));
        let callbacks = std::mem::take(&mut self.callbacks);
        let answer = |(place, commit): (usize, Commit)| match commit.plan.probe {
            Probe::Callback => Some((commit.token?, Answer::Repainted)),
            _ if place < newest => discard(commit),
            _ => Some((
                commit.token?,
                Answer::Presented(self.feedback(&commit, time)),
            )),
        };
        (callbacks
            .into_iter()
            .map(|token| (token, Answer::Repainted)))
        .chain(applied.into_iter().enumerate().filter_map(answer))
        .collect()
    }
}

fn discard(commit: Commit) -> Option<(Token, Answer)> {
    commit
        .token
        .filter(|_| commit.plan.probe == Probe::Feedback)
        .map(|token| (token, Answer::Discarded))
}
