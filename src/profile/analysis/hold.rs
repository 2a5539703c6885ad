//! What became of the hold that `--low-latency` asks for.

use serde::Serialize;

use super::timeline::Timeline;
use crate::profile::model::{CountedFrom, Source};

/// Whether a program that ran with low latency was held, and if not, why.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Hold {
    /// It was held.
    Held,
    /// It sets its own targets.
    OwnTargets,
    /// It paces itself with the frame loop.
    FrameLoop,
    /// Its window is not on Wayland.
    OtherPlatform,
    /// waypace only watched it.
    Observed,
    /// None of its calls reached the layer's hold.
    Elsewhere,
}

/// There is none unless low latency was asked for.
pub fn of(timeline: &Timeline<'_>) -> Option<Hold> {
    let streams = timeline.streams();
    let latest = streams.last().filter(|stream| stream.low_latency)?;
    let held: u64 = streams.iter().map(|it| it.held).sum();
    let stepped_aside: u64 = streams.iter().map(|it| it.stepped_aside).sum();
    Some(match () {
        () if latest.work_from.most() == Some(CountedFrom::FrameStart) => Hold::FrameLoop,
        () if latest.source == Source::OtherPlatform => Hold::OtherPlatform,
        () if latest.observed => Hold::Observed,
        () if stepped_aside > held => Hold::OwnTargets,
        // No hold comes before the first frame.
        () if held > 0 || timeline.presents() == 1 => Hold::Held,
        () => Hold::Elsewhere,
    })
}
