//! The figures of a window or a swapchain, and the causes of its stutters.

mod blame;
mod bottleneck;
mod cadence;
mod cause;
mod change;
mod figures;
mod frame;
mod gap;
mod hold;
mod inputs;
mod logged;
mod pauses;
mod queue;
mod rhythm;
mod spans;
mod spread;
mod stalls;
mod stutter;
mod summary;
mod targets;
mod timeline;

pub use bottleneck::{LimitedBy, Stretch};
pub use cause::Cause;
pub use change::Change;
pub use frame::AnalysedFrame;
pub use gap::{Gap, GapKind};
pub use hold::Hold;
pub use queue::StandingQueue;
pub use spans::{GrownSpan, SpanFigures};
pub use spread::Spread;
pub use stutter::Stutter;
pub use summary::Summary;
pub use timeline::Timeline;
