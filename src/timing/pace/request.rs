//! The pacer's settings, and a frame loop's policies as such settings.

use std::time::Duration;

use crate::timing::time::millis;
use crate::timing::tracker::ASSUMED_CYCLE;
use crate::timing::{FrameRate, Time};

/// No wait is longer than this and the frames' interval together.
pub(super) const LONGEST_HOLD: Duration = millis(100);

/// A program's wish to start a frame, with the pacer's settings.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Request {
    /// When it could have started.
    pub asked: Time,
    /// Start as late as is safe. Otherwise only the two intervals are kept.
    pub low_latency: bool,
    /// The least time from frame to frame, on average.
    pub limit: Duration,
    /// The least time from any one present to the next.
    pub min_interval: Duration,
    /// Frames take turns in any mode, and keep this cycle by the clock while none is known.
    pub assumed_cycle: Option<Duration>,
    /// No frame is shown before its turn. Heavy work may step the interval up to this.
    pub steady: Option<Duration>,
    /// No display times will come.
    pub blind: bool,
    /// The program asked to be held, so it expects that even when it sets targets.
    pub explicit: bool,
    /// The frame before may still be in work, on another thread.
    pub overlaps: bool,
    /// The id by which the frame's present will name it.
    pub id: Option<u64>,
}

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
