//! The rules of present timing, with no I/O, no clock and no `unsafe`.
#![forbid(unsafe_code)]

mod feedback;
mod mode;
mod record;

pub use feedback::{FeedbackFlags, Outcome, Refresh};
pub use mode::PresentMode;
pub use record::{FrameRecord, FrameSink, Recording, StreamInfo};
