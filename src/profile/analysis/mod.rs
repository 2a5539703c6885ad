//! The figures of a window or a swapchain, and the causes of its stutters.

mod blame;
mod cadence;
mod cause;
mod change;
mod figures;
mod frame;
mod pauses;
mod rhythm;
mod spread;
mod summary;
mod targets;
mod timeline;

pub use cause::Cause;
pub use change::Change;
pub use frame::Frame;
pub use spread::Spread;
pub use summary::{Stutter, Summary};
pub use timeline::Timeline;
