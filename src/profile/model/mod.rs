//! Frames in memory, whichever kind of file they came from.

mod record;
mod window;

pub(super) use record::{Logged, Nanos, Record, Time, millis, seconds};
pub(super) use window::{Contents, Name, Stream, Window};
pub use window::{Source, Times};
