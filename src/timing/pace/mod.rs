//! When to start each frame.
//!
//! A frame's *turn* is the first retrace that the frames before it leave free, and that
//! keeps it one *interval* after the last. The interval is the longest of the display's
//! cycle, a limit, and what heavy work has forced ([`cadence`]). The frame starts before its
//! turn by the time that its [`work`] takes and the compositor's [`deadline`] needs. Turns
//! are counted by the clock from the last display time, so an answer corrects them and is
//! never waited for. Where there are no retraces to aim at, frames start one interval apart.
//!
//! The hold, a limit, Reflex and the frame loop's policies are all settings of this one
//! [`Pacer`], in a [`Request`]. It only reads the tracker.

mod cadence;
mod deadline;
mod learn;
mod load;
mod pacer;
mod place;
mod request;
mod round;
mod schedule;
mod slot;
mod start;
mod turns;
mod unseen;
mod work;

pub(super) use self::pacer::{Known, Pacer, Presented};
pub(crate) use self::place::HoldPoint;
pub use self::request::Policy;
pub(crate) use self::request::Request;
pub(crate) use self::round::Round;
pub(crate) use self::start::{FrameStart, Prediction};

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
