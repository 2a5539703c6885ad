//! From a swapchain's records to the lines of a capture file.

mod ambient;
mod claim;
mod format;
mod output;
mod recorder;
mod window;
mod writer;

pub use recorder::Recorder;
pub use window::{WindowInfo, new_window_number};

pub(crate) use ambient::ambient;
#[cfg(feature = "analysis")]
pub(super) use claim::is_claimed;
