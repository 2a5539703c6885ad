//! When to start each frame.
//!
//! One [`predictor`] learns how long the [`work`] takes and how early the compositor's
//! [`deadline`] is, and gives the next free turn on the screen. Two policies stand on it.
//! The [`hold`] delays a program that knows nothing of it. The [`pacer`] advises one that
//! is written for it. All of them only read the tracker.

mod deadline;
#[allow(dead_code, reason = "only the layer uses all of it")]
mod hold;
mod load;
mod pacer;
#[allow(dead_code, reason = "only the layer holds a program unasked")]
mod place;
mod predictor;
#[allow(dead_code, reason = "only the layer holds a program unasked")]
mod round;
mod start;
mod work;

pub(super) use self::hold::{Hold, Known, Limit, Presented};
pub(crate) use self::pacer::Policy;
pub use self::pacer::{FramePlan, Pacer};
pub(crate) use self::place::HoldPoint;
pub(crate) use self::round::Round;
pub(crate) use self::start::{FrameStart, Request};

/// How often a frame may miss its turn, for the sake of latency.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct MissRate {
    /// One frame in so many.
    frames: u32,
}

impl MissRate {
    /// A share outside 0.01% to 20% is taken as the nearest within.
    pub fn new(share: f64) -> Self {
        let frames = (share.max(0.0).recip().round() as u32).clamp(5, 10_000);
        Self { frames }
    }
}

impl Default for MissRate {
    fn default() -> Self {
        Self { frames: 400 }
    }
}
