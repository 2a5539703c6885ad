//! What the pacer learns from each frame that the tracker tells of.

use super::cadence::Cadence;
use super::pacer::Pacer;
use crate::timing::tracker::{InFlight, News, Tracker};

/// A program's first frames build its pipelines, and say nothing of the rest.
const WARM_UP: u32 = 2;

impl Pacer {
    pub fn hear(&mut self, tracker: &Tracker, frame: &InFlight, news: News) {
        match news {
            News::Rendered => self.rendered(tracker, frame),
            News::Answered if self.turns.follow(tracker) => self.cadence = Cadence::default(),
            News::Answered => {
                if let Some(late) = self.turns.judge(tracker, frame) {
                    self.load.shown(late);
                    self.correct_schedule(tracker, frame);
                    self.cadence.shown(frame, late, self.interval);
                }
            }
        }
    }

    fn rendered(&mut self, tracker: &Tracker, frame: &InFlight) {
        self.markers.rendered(frame.commit.key, frame.rendered());
        self.rendered = self.rendered.saturating_add(1);
        let cost = (self.rendered > WARM_UP).then(|| self.work.record(frame));
        self.load.rendered(frame, cost.flatten(), self.interval);

        let least = self.least_interval(tracker, &self.request);
        match self.request.steady.zip(cost.flatten()) {
            // A variable rate shows a slow frame when it is ready, so a step would only add lag.
            Some((most, cost)) if !least.is_zero() && !tracker.refresh.is_variable() => {
                let cycle = tracker.refresh.cycle().or(self.request.assumed_cycle);
                self.cadence
                    .record(cost, least, cycle.unwrap_or(least), most);
            }
            _ => {}
        }
    }

    /// Nothing more will be learnt of the frame.
    pub fn finished(&mut self, frame: &InFlight) {
        if self.rendered > WARM_UP && frame.commit.work.is_some() {
            self.work.finished(frame);
        }
    }
}
