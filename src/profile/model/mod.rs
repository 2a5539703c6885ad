//! Frames in memory, whichever kind of file they came from.

mod counted;
mod event;
mod record;
mod window;

pub use counted::CountedFrom;
pub(super) use counted::Tally;
pub(super) use event::{Input, SpanRecord, Spans};
pub(super) use record::{CoarseNanos, Nanos, Record, Time, millis, seconds};
pub(super) use window::{Contents, Stream, Window};
pub use window::{Source, Times};
