//! A frame rate limit, kept by display time.

use std::time::Duration;

use crate::timing::{FrameRate, Time};

/// Frames are due at whole periods from an origin, so rounding never adds up.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limiter {
    rate: FrameRate,
    /// The origin, and how many periods after it the next frame is due.
    schedule: Option<(Time, u64)>,
}

impl Limiter {
    pub fn new(rate: FrameRate) -> Self {
        Self {
            rate,
            schedule: None,
        }
    }

    pub fn period(&self) -> Duration {
        self.rate.time_of(1)
    }

    /// When the next frame is due. A program that is a whole period behind has
    /// lost its schedule, and is not made to catch up.
    pub fn due(&self, now: Time) -> Option<Time> {
        let (origin, count) = self.schedule?;
        Some(origin + self.rate.time_of(count)).filter(|&due| due + self.period() > now)
    }

    /// A new schedule, from the display of the frame before.
    pub fn restarted(self, previous: Option<Time>) -> Self {
        Self {
            schedule: previous.map(|origin| (origin, 1)),
            ..self
        }
    }

    /// The schedule after one more frame.
    pub fn advanced(self) -> Self {
        Self {
            schedule: self.schedule.map(|(origin, count)| (origin, count + 1)),
            ..self
        }
    }
}
