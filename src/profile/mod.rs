//! Recording presents to a capture, and working out a capture's figures.
//!
//! Give a [`Recorder`] to a frame loop or a swapchain, and each present becomes one
//! line of a JSON Lines file.
//!
//! With the feature `analysis`, `Capture` reads such a file, or a log of MangoHud
//! or PresentMon, and gives the figures of `waypace report` for a test to assert
//! on. `Gate` holds them to limits, as `waypace check` does.

#[cfg(feature = "analysis")]
pub(crate) mod analysis;
#[cfg(feature = "analysis")]
mod capture;
#[cfg(feature = "analysis")]
pub(crate) mod follower;
#[cfg(feature = "analysis")]
pub(crate) mod gate;
#[cfg(feature = "analysis")]
pub(crate) mod model;
#[cfg(feature = "analysis")]
mod read;
mod schema;
pub(crate) mod write;

pub use write::Recorder;
#[cfg(feature = "analysis")]
pub use {
    analysis::{Cause, Spread, Summary, Timeline},
    capture::Capture,
    gate::{Figure, Gate},
};

pub(crate) use write::{DAMAGE_MARK, Sink, ambient, before_captures_end, new_window_number};
#[cfg(any(feature = "proxy", feature = "sim"))]
pub(crate) use write::{Input, InputKind, Quiet, WindowInfo, program_name};
#[cfg(any(test, feature = "layer"))]
pub(crate) use write::{Measure, Measures, PresentCall};
pub(crate) use write::{Measurer, measure_with};
