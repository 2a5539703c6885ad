//! From a swapchain's records to the lines of a capture file.

mod ambient;
mod batch;
mod claim;
mod event;
mod format;
mod measures;
mod output;
#[cfg(any(feature = "proxy", feature = "sim"))]
mod quiet;
mod recorder;
mod window;
mod writer;

pub use super::schema::{InputKind, WindowInfo};
pub use event::Input;
pub use recorder::{Recorder, Sink};
pub use window::{DAMAGE_MARK, new_window_number};

#[cfg(feature = "analysis")]
pub(super) use claim::is_claimed;
#[cfg(any(test, feature = "layer"))]
pub(crate) use measures::{Measure, Measures, PresentCall};
pub(crate) use measures::{Measurer, measure_with};
pub(crate) use {ambient::ambient, recorder::before_captures_end};
#[cfg(any(feature = "proxy", feature = "sim"))]
pub(crate) use {quiet::Quiet, recorder::program_name};
