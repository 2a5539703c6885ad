//! A queue of finished frames that never drains.
//!
//! A vsynced program that is faster than the display fills its swapchain, and each
//! new frame then waits behind the others. The rate is perfect, and all input is late.

use serde::Serialize;

use super::cadence::Interval;
use super::spread::rank;
use crate::profile::model::{Nanos, Record, millis};

/// Fewer frames than this are a queue that is still filling.
const FEWEST_FRAMES: usize = 16;
/// No swapchain is deeper.
const DEEPEST: usize = 16;

/// Finished frames that wait behind earlier ones, in at least three frames of four.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct StandingQueue {
    /// How many frames are usually ahead of one that is finished.
    pub frames: usize,
    /// The latency that they usually add.
    pub cost_ms: f64,
}

/// `is_limited` says that the targets are those of a limit on the rate. A program
/// that sets its own has asked for its frames to wait.
pub fn standing(
    frames: &[Record],
    intervals: &[Interval],
    is_limited: bool,
) -> Option<StandingQueue> {
    // The time on screen of each frame that had yet to be shown when the one at `at` was finished.
    let ahead = |at: usize| {
        let frame = &frames[intervals[at].to()];
        let was_asked_for = frame.target.get().is_some() && !is_limited;
        let earlier = intervals[..=at].iter().rev().take(DEEPEST);
        // A frame that is under half a cycle from the screen is past the compositor's deadline.
        let is_ahead = move |it: &&Interval| {
            let cycle = frame.cycle().unwrap_or(it.length);
            !was_asked_for && it.start(frames) - frame.ready() > cycle / 2
        };
        earlier.take_while(is_ahead).map(|it| it.length)
    };
    let all = 0..intervals.len();
    let waited = all.clone().filter(|&at| ahead(at).next().is_some()).count();
    if intervals.len() < FEWEST_FRAMES || waited * 4 < intervals.len() * 3 {
        return None;
    }
    let median = |of: &dyn Fn(usize) -> Nanos| rank(&mut Vec::from_iter(all.clone().map(of)), 500);
    Some(StandingQueue {
        frames: median(&|at| ahead(at).count() as Nanos)? as usize,
        cost_ms: millis(median(&|at| ahead(at).fold(0, Nanos::saturating_add))?),
    })
}
