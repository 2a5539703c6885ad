//! What a frame loop aims for, as settings of the pacer.

use std::time::Duration;

use super::Request;
use crate::timing::FrameRate;
use crate::timing::tracker::ASSUMED_CYCLE;

/// What a loop aims for. Under all but the last, a frame begins as late as it safely can.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Policy {
    /// Each frame takes the first refresh that it can make. Work that does not always
    /// fit in a refresh cycle then gives an uneven rate.
    LowestLatency,
    /// Each frame gets the same number of refresh cycles. The rate steps down while the
    /// work does not fit, as from 60 to 30, and up again once it does.
    #[default]
    SteadiestRate,
    /// This rate on average, or the display's if that is lower. Each frame takes the
    /// refresh that is nearest to its place.
    FixedRate(FrameRate),
    /// Each frame begins at once, as a game with vsync turned off wants. Frames are still
    /// measured and recorded.
    Uncapped,
}

impl Policy {
    /// The settings for a loop with this least rate, and this hint of the refresh rate.
    pub(crate) fn request(self, floor: Option<FrameRate>, hint: Option<FrameRate>) -> Request {
        let period = |rate: FrameRate| rate.time_of(1);
        let (limit, steady) = match self {
            Self::LowestLatency | Self::Uncapped => (Duration::ZERO, None),
            Self::SteadiestRate => (Duration::ZERO, Some(floor.map_or(Duration::MAX, period))),
            Self::FixedRate(rate) => (period(rate), Some(Duration::ZERO)),
        };
        let assumed = match self {
            Self::FixedRate(_) => limit.min(ASSUMED_CYCLE),
            _ => ASSUMED_CYCLE,
        };
        let sleeps = self != Self::Uncapped;
        Request {
            low_latency: sleeps,
            limit,
            assumed_cycle: sleeps.then(|| hint.map_or(assumed, period)),
            steady,
            explicit: true,
            overlaps: true,
            ..Request::default()
        }
    }
}
