//! Recording presents to a capture, and working out a capture's figures.
//!
//! A [`Recorder`] is a [`Recording`](crate::timing::Recording): give it to a
//! swapchain, and each present becomes one line of a JSON Lines file.
//!
//! With the feature `analysis`, `Capture` reads such a file, or a log of MangoHud
//! or PresentMon, and gives the figures of `waypace report` for a test to assert
//! on. `Gate` holds them to limits, as `waypace check` does. `Follower` gives them
//! for a capture that is still growing.

#[cfg(feature = "analysis")]
mod analysis;
#[cfg(feature = "analysis")]
mod capture;
#[cfg(feature = "analysis")]
mod follower;
#[cfg(feature = "analysis")]
mod gate;
#[cfg(feature = "analysis")]
mod model;
#[cfg(feature = "analysis")]
mod read;
mod write;

pub use write::{Input, InputKind, Recorder, WindowInfo, new_window_number};
#[cfg(feature = "analysis")]
pub use {
    analysis::{
        Cause, Change, Frame, Gap, GapKind, GrownSpan, SpanFigures, Spread, StandingQueue, Stutter,
        Summary, Timeline,
    },
    capture::Capture,
    follower::{Follower, LiveWindow},
    gate::{Breach, Figure, Gate, Limit, Verdict},
    model::{CountedFrom, Source, Times},
};

pub(crate) use write::{DAMAGE_MARK, ambient, before_captures_end};
#[cfg(any(feature = "proxy", feature = "sim"))]
pub(crate) use write::{Quiet, program_name};
