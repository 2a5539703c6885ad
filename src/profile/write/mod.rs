//! From a swapchain's records to the lines of a capture file.

mod ambient;
mod batch;
mod claim;
mod event;
mod format;
mod json;
mod output;
#[cfg(any(feature = "proxy", feature = "sim"))]
mod process;
#[cfg(any(feature = "proxy", feature = "sim"))]
mod quiet;
mod recorder;
mod window;
mod writer;

pub use event::{Input, InputKind};
pub use recorder::{Recorder, Sink};
pub use window::{DAMAGE_MARK, WindowInfo, new_window_number};

pub(crate) use {ambient::ambient, recorder::before_captures_end};
#[cfg(feature = "analysis")]
pub(super) use {claim::is_claimed, event::MAX_TIME};
#[cfg(any(feature = "proxy", feature = "sim"))]
pub(crate) use {process::program_name, quiet::Quiet};
