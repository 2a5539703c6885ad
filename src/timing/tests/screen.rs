//! The simulator's display model, as the engine meets it: commits go in, and answers come out.

use std::time::Duration;

use crate::sim::model::{Deadline, Display, Hidden, Kind, Output, Retrace, Update};
use crate::timing::time::nanos;
use crate::timing::{Answer, FeedbackFlags, Plan, Probe, Shown, Time, Token};

/// How long before it is shown a commit must have arrived, unless a test says otherwise.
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
    pub shown: Option<Time>,
}

#[derive(Clone)]
pub struct Screen {
    pub display: Display,
    /// What feedback says, but for the time.
    pub says: Shown,
    /// Variable refresh is enabled, so version 1 of the feedback states no refresh.
    pub may_vary: bool,
    /// A frame with a timestamp is shown this much after it, and one without this much after its commit.
    pub delays: [Duration; 2],
    pub sight: Sight,
    pub commits: Vec<Commit>,
    /// The sight that the display has been told of.
    told: Sight,
    /// The frame callbacks that the next repaint answers.
    callbacks: Vec<Token>,
    /// How many frames have been latched, and not yet shown.
    latched: usize,
}

impl Screen {
    pub fn of(output: Output) -> Self {
        let stated = output.stated_cycle.unwrap_or(output.cycle);
        let vsync = !matches!(output.display, Retrace::Headless(_));
        Self {
            says: Shown {
                refresh: Duration::from_nanos(stated * u64::from(output.tells_refresh)),
                flags: FeedbackFlags::from_bits(0x7 * u32::from(vsync)),
                ..Shown::default()
            },
            display: Display::new(output, 0),
            may_vary: false,
            delays: [Duration::ZERO; 2],
            sight: Sight::Visible,
            commits: Vec::new(),
            told: Sight::Visible,
            callbacks: Vec::new(),
            latched: 0,
        }
    }

    /// A real display with a fixed rate.
    pub fn vsynced(cycle: Duration) -> Self {
        Self::of(Output::fixed(nanos(cycle)).with_deadline(Deadline::Fixed(nanos(LATCH))))
    }

    /// A real display with a variable rate, whose feedback states the fastest.
    pub fn variable(cycle: Duration) -> Self {
        Self::vsynced(cycle).with(|output| output.display = Retrace::Variable)
    }

    /// An output with no retrace, which shows a frame as soon as it can.
    pub fn headless(cycle: Duration) -> Self {
        let mut screen = Self::variable(cycle);
        screen.says.flags = FeedbackFlags::default();
        screen
    }

    pub fn with(mut self, change: impl FnOnce(&mut Output)) -> Self {
        self.change(change);
        self
    }

    pub fn change(&mut self, change: impl FnOnce(&mut Output)) {
        self.display.change_output(0, 0, change);
    }

    /// From now on, frames appear only at multiples of the cycle.
    pub fn keep_grid(&mut self) {
        self.change(|output| output.display = Retrace::Vsync);
    }

    pub fn cycle(&self) -> u64 {
        self.display.output(0).cycle
    }

    /// How many commits have yet to be shown.
    pub fn queued(&self) -> usize {
        self.display.queued(0) + self.latched
    }

    pub fn next_event(&mut self, now: Time) -> Option<Time> {
        if std::mem::replace(&mut self.told, self.sight) != self.sight {
            self.display.hidden = match self.sight {
                Sight::Silent => Hidden::Silent,
                _ => Hidden::Discards,
            };
            self.display
                .set_covered(now.0, self.sight != Sight::Visible);
        }
        self.display.next_event().map(Time)
    }

    pub fn commit(&mut self, commit: Commit) {
        self.next_event(commit.time);
        let (plan, visible) = (commit.plan, self.sight == Sight::Visible);
        let delay = self.delays[1] * u32::from(plan.timestamp.is_none());
        let update = Update {
            id: self.commits.len() as u64,
            ready: (commit.rendered.max(commit.time) + delay).0,
            set_barrier: plan.set_barrier,
            wait_barrier: plan.wait_barrier,
            timestamp: plan
                .timestamp
                .filter(|_| visible)
                .map(|time| (time + self.delays[0]).0),
            ..Update::default()
        };
        self.display.commit(commit.time.0, update);
        self.commits.push(commit);
    }

    /// Lets time pass up to `now`, and gives the answers.
    pub fn advance(&mut self, now: Time) -> Vec<(Token, Answer)> {
        let mut answers = Vec::new();
        for event in self.display.advance(now.0) {
            let (id, answer) = match event.kind {
                Kind::Applied(id) => {
                    let commit = self.commits[id as usize];
                    let asked = commit
                        .token
                        .filter(|_| commit.plan.probe == Probe::Callback);
                    self.callbacks.extend(asked.or(commit.callback));
                    continue;
                }
                Kind::Latched(_) => {
                    self.latched += 1;
                    answers.extend(self.callbacks.drain(..).map(|it| (it, Answer::Repainted)));
                    continue;
                }
                Kind::Presented(id, shown) => {
                    self.latched -= 1;
                    (id, Answer::Presented(self.feedback(id, Time(shown.time))))
                }
                Kind::Discarded(id) => (id, Answer::Discarded),
            };
            let commit = self.commits[id as usize];
            let token = commit
                .token
                .filter(|_| commit.plan.probe == Probe::Feedback);
            answers.extend(token.map(|token| (token, answer)));
        }
        answers
    }

    fn feedback(&mut self, id: u64, time: Time) -> Shown {
        let commit = &mut self.commits[id as usize];
        commit.shown = Some(time);
        let mut shown = Shown {
            time: Some(time),
            ..self.says.clone()
        };
        if self.may_vary && !commit.plan.asks_nominal {
            (shown.refresh, shown.constant_rate) = (Duration::ZERO, true);
        }
        shown
    }
}
