//! The rules of present timing, with no I/O, no clock and no `unsafe`.
#![forbid(unsafe_code)]

mod feedback;
mod mode;
mod rate;
mod record;

pub use feedback::{FeedbackFlags, Outcome, Refresh};
pub use mode::PresentMode;
pub use rate::{FrameRate, ParseRateError};
pub use record::{FrameRecord, FrameSink, Recording, StreamInfo};
