//! Seeded faults, and the outbox in which feedback meets them.

use super::{Answer, Presented, State};
use crate::sim::model::scatter;

/// A rule of a protocol that the compositor always breaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    /// Every fourth refresh is reported with the time of the one before.
    RepeatsTimes,
    /// Feedback gives twice the true cycle.
    MisstatesRefresh,
    IgnoresBarriers,
    IgnoresTimestamps,
    /// Each commit waits for four cycles before it is applied.
    Lags,
    /// A frame whose size is not that of its surface's first is said to be discarded.
    DiscardsNewSizes,
}

/// How often each fault strikes, in percent of answers, or of releases for `keep_buffer`.
///
/// The seed fixes the run of dice. Which frame meets which throw also depends on timing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Faults {
    pub seed: u64,
    /// The answer comes up to 80 ms late.
    pub delay: u64,
    /// It never comes.
    pub silence: u64,
    /// A frame that was shown is said to be discarded.
    pub discard: u64,
    /// The answer comes after the next one.
    pub reorder: u64,
    /// Its time is in the future, long past or malformed, or its refresh is absurd.
    pub nonsense: u64,
    /// One of the globals is withdrawn.
    pub vanish: u64,
    /// The buffer is never released.
    pub keep_buffer: u64,
}

/// The seed of the next throw.
pub struct Dice(u64);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(scatter(seed, u64::MAX))
    }

    pub fn below(&mut self, limit: u64) -> u64 {
        self.0 = self.0.wrapping_add(1);
        scatter(self.0, limit)
    }

    pub fn hits(&mut self, percent: u64) -> bool {
        percent > 0 && self.below(100) < percent
    }

    fn garble(&mut self, true_one: Presented) -> Presented {
        let mut told = true_one;
        match self.below(7) {
            0 => told.seconds += 3600,
            1 => told.seconds = u64::MAX,
            2 => told.nanoseconds = 1_000_000_000 + self.below(3_000_000_000) as u32,
            3 => told.seconds = told.seconds.saturating_sub(1 + self.below(100)),
            4 => (told.seconds, told.nanoseconds) = (0, 0),
            5 => told.refresh = u32::MAX,
            _ => (told.refresh, told.sequence) = (1, u64::MAX),
        }
        told
    }
}

struct Letter {
    due: u64,
    commit: usize,
    answer: Answer,
    /// It leaves early, behind the next answer.
    follows: bool,
}

#[derive(Default)]
pub struct Outbox {
    pub held: bool,
    letters: Vec<Letter>,
}

impl Outbox {
    pub fn due(&self) -> Option<u64> {
        self.letters
            .iter()
            .map(|letter| letter.due)
            .min()
            .filter(|_| !self.held)
    }
}

impl State {
    pub fn set_faults(&mut self, faults: Faults) {
        (self.script.faults, self.dice) = (faults, Dice::new(faults.seed));
    }

    /// Answers a commit's feedback, if it asked for any and the faults allow.
    pub(super) fn post_answer(&mut self, commit: usize, mut answer: Answer) {
        let faults = self.script.faults;
        if !self.objects.feedback.contains_key(&commit) || self.dice.hits(faults.silence) {
            return;
        }
        if self.dice.hits(faults.vanish) && !self.globals.is_empty() {
            let (interface, ..) = self.globals[self.dice.below(self.globals.len() as u64) as usize];
            self.withdraw(interface, None);
        }
        answer = self.flawed(commit, answer);
        if self.dice.hits(faults.discard) {
            answer = Answer::Discarded;
        }
        if let (Answer::Presented(true_one), true) = (answer, self.dice.hits(faults.nonsense)) {
            answer = Answer::Presented(self.dice.garble(true_one));
        }
        let follows = self.dice.hits(faults.reorder);
        let delay = if follows {
            100_000_000
        } else if self.dice.hits(faults.delay) {
            self.dice.below(80_000_000)
        } else {
            0
        };
        self.outbox.letters.push(Letter {
            due: self.now + delay,
            commit,
            answer,
            follows,
        });
        self.run_outbox();
    }

    /// What the script's flaw makes of a true answer.
    fn flawed(&self, commit: usize, answer: Answer) -> Answer {
        let (Some(flaw), Answer::Presented(mut told)) = (self.script.flaw, answer) else {
            return answer;
        };
        match flaw {
            Flaw::RepeatsTimes if told.sequence % 4 == 0 => {
                let before = Presented::at(told.time() - u64::from(told.refresh));
                (told.seconds, told.nanoseconds) = (before.seconds, before.nanoseconds);
            }
            Flaw::MisstatesRefresh => told.refresh *= 2,
            Flaw::DiscardsNewSizes => {
                let frame = &self.log.commits[commit];
                // An earlier client may have had a surface with the same id.
                let made = self.log.requests.iter().rfind(|request| {
                    request.is("wl_compositor.create_surface")
                        && request.surface == Some(frame.surface)
                });
                let first = self.log.frames().find(|other| {
                    other.surface == frame.surface && other.received >= made.unwrap().received
                });
                if first.is_some_and(|first| first.size != frame.size) {
                    return Answer::Discarded;
                }
            }
            _ => {}
        }
        Answer::Presented(told)
    }

    pub(super) fn run_outbox(&mut self) {
        if self.outbox.due().is_none_or(|due| due > self.now) {
            return;
        }
        let letters = &mut self.outbox.letters;
        let mut leaving: Vec<_> = letters
            .extract_if(.., |letter| letter.due <= self.now)
            .collect();
        leaving.extend(letters.extract_if(.., |letter| letter.follows));
        for letter in leaving {
            self.send_answer(letter.commit, letter.answer);
        }
    }
}
