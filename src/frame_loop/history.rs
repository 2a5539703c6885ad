//! What became of the latest frames, one by one and in figures.

use std::collections::VecDeque;
use std::time::Duration;

use super::timestamp::Timestamp;
use crate::timing::{LoopFrame, Outcome};

/// How many results are kept.
const KEPT: usize = 256;
/// How far back the figures look.
const RECENT: Duration = Duration::from_secs(1);

/// What became of a frame that was ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FrameResult {
    /// The frame's id.
    pub id: u64,
    /// When it was begun.
    pub start: Timestamp,
    /// The display time that it was drawn for.
    pub planned: Timestamp,
    /// When it reached the screen, by the compositor's word. It is never a prediction.
    pub displayed: Option<Timestamp>,
    /// Whether it was shown.
    pub outcome: Outcome,
    /// It was too late for the refresh that was planned.
    pub missed: bool,
}

/// Figures of about the latest second of results, for a program's own display.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Stats {
    /// How many frames they cover. It is at most 256.
    pub frames: u32,
    /// How many of those [missed](FrameResult::missed) their refresh.
    pub missed: u32,
    /// Frames shown a second. It is 0 for a hidden window.
    pub rate: f64,
    /// The mean time from a frame's start to its display, if any was measured.
    pub latency: Option<Duration>,
    /// The display's refresh cycle, or its shortest, if the compositor has told it.
    pub refresh: Option<Duration>,
    /// There are no display times to be had. The rate and the misses are then by the clock.
    pub estimated: bool,
}

pub(super) struct History {
    /// Each result, with when it counts as shown: by the compositor, or else by the clock.
    results: VecDeque<(FrameResult, Option<Timestamp>)>,
    /// How many of the newest the program has not read.
    unread: usize,
}

impl History {
    pub fn new() -> Self {
        Self {
            results: VecDeque::with_capacity(KEPT),
            unread: 0,
        }
    }

    /// Takes a frame's result. A `blind` loop gets no display times, and judges by the clock.
    pub fn push(&mut self, frame: LoopFrame, cycle: Duration, blind: bool) {
        let [start, drawn, planned] =
            [frame.start, frame.drawn, frame.planned].map(Timestamp::from_nanos);
        let displayed = frame.displayed.map(Timestamp::from_nanos);
        let by_clock = (blind && frame.outcome != Outcome::Discarded).then(|| planned.max(drawn));
        let shown = displayed.or(by_clock);
        // A chosen time lies anywhere in a cycle, and a predicted one on a refresh.
        let leeway = if frame.is_chosen {
            cycle * 5 / 4
        } else {
            cycle / 2
        };
        let is_judged = frame.is_chosen || blind || !frame.is_estimate;
        let result = FrameResult {
            id: frame.id,
            start,
            planned,
            displayed,
            outcome: frame.outcome,
            missed: is_judged && shown > Some(planned + leeway),
        };
        if self.results.len() == KEPT {
            self.results.pop_front();
        }
        self.results.push_back((result, shown));
        self.unread = (self.unread + 1).min(KEPT);
    }

    pub fn next_unread(&mut self) -> Option<FrameResult> {
        let &(result, _) = self.results.get(self.results.len() - self.unread)?;
        self.unread -= 1;
        Some(result)
    }

    pub fn stats(&self) -> Stats {
        let mut stats = Stats::default();
        let (mut latency, mut measured) = (Duration::ZERO, 0);
        let (mut range, mut shown) = (None, 0);
        let newest = self.results.back().map(|(result, _)| result.planned);
        for &(result, time) in self.results.iter().rev() {
            // A rate takes two frames, however far apart.
            if stats.frames >= 2 && newest >= Some(result.planned + RECENT) {
                break;
            }
            stats.frames += 1;
            stats.missed += u32::from(result.missed);
            if let Some(displayed) = result.displayed {
                (latency, measured) = (latency + (displayed - result.start), measured + 1);
            }
            if let Some(time) = time {
                range.get_or_insert(time..time).start = time;
                shown += 1;
            }
        }
        stats.latency = latency.checked_div(measured);
        if let Some(range) = range.filter(|range| !range.is_empty()) {
            stats.rate = f64::from(shown - 1) / (range.end - range.start).as_secs_f64();
        }
        stats
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_latest_results_are_kept_and_a_late_frame_counts_as_missed_for_a_second() {
        const CYCLE: u64 = 10_000_000;
        let mut history = History::new();
        let mut play = |ids: std::ops::Range<u64>| {
            for id in ids {
                let frame = LoopFrame {
                    id,
                    start: id * CYCLE - CYCLE / 2,
                    planned: id * CYCLE,
                    displayed: Some((id + u64::from(id == 300)) * CYCLE),
                    ..LoopFrame::default()
                };
                history.push(frame, Duration::from_nanos(CYCLE), false);
            }
            history.stats()
        };
        assert_eq!(play(1..350).missed, 1);
        let stats = play(350..450);
        assert_eq!((stats.missed, stats.rate.round()), (0, 100.0));
        assert_eq!(stats.latency, Some(Duration::from_nanos(CYCLE / 2)));
        let results = Vec::from_iter(std::iter::from_fn(|| history.next_unread()));
        assert!(results.iter().map(|it| it.id).eq(450 - KEPT as u64..450));
        assert!(results.iter().all(|it| it.missed == (it.id == 300)));
    }
}
