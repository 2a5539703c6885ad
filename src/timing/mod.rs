//! The rules of present timing, and the types that an application speaks them in.
//!
//! Nothing here does I/O, reads a clock or is `unsafe`. It takes events and the
//! time, and returns decisions, so every rule is tested in virtual time.
#![forbid(unsafe_code)]

mod bystander;
mod correlation;
mod domain;
mod domains;
mod engine;
mod feedback;
#[allow(dead_code, reason = "only the layer uses rounds and markers")]
pub(crate) mod hold;
mod journal;
mod limiter;
#[allow(dead_code, reason = "only the layer sets markers")]
pub(crate) mod markers;
mod mode;
mod pacer;
mod queue;
mod rate;
mod record;
mod refresh;
mod request;
mod result;
mod stage;
mod swapchain;
#[cfg(test)]
mod tests;
mod time;
mod visibility;

#[doc(hidden)]
pub use bystander::BystanderRefresh;
pub use domain::{DomainKind, TimeDomain};
pub use feedback::{FeedbackFlags, Outcome, Refresh};
pub use mode::PresentMode;
pub use pacer::{FramePlan, Pacer};
pub use queue::MAX_QUEUE_SIZE;
pub use rate::{FrameRate, ParseRateError};
pub use record::{FrameRecord, FrameSink, Origin, Recording, Span, StreamInfo, WorkSource};
pub use request::{Present, Rect, Target};
pub use result::{FrameTiming, Query, QuerySummary};
pub use stage::{Stage, Stages};

pub(crate) use correlation::Reading;
pub(crate) use engine::{Demand, Engine, Plan, Probe, Protocols, Rendering, Step, Ticket, Token};
pub(crate) use feedback::{Answer, OutputInfo, Shown};
#[allow(unused_imports, reason = "only the layer uses it")]
pub(crate) use limiter::Limiter;
#[allow(unused_imports)]
pub(crate) use pacer::Policy;
pub(crate) use refresh::ASSUMED_CYCLE;
pub(crate) use swapchain::{Calls, FrameKey, SwapchainId, SwapchainOptions};
pub(crate) use time::Time;
