//! The rules of present timing, and the types that an application speaks them in.
//!
//! Nothing here does I/O, reads a clock or is `unsafe`. It takes events and the
//! time, and returns decisions, so every rule is tested in virtual time.
#![forbid(unsafe_code)]

mod correlation;
pub(crate) mod domain;
mod domains;
mod engine;
mod feedback;
mod key;
mod looped;
#[allow(dead_code, reason = "only the layer sets markers")]
pub(crate) mod markers;
mod mode;
pub(crate) mod pace;
mod plan;
pub(crate) mod queue;
mod rate;
mod recent;
pub(crate) mod record;
mod request;
mod result;
mod stage;
#[cfg(test)]
mod tests;
mod time;
pub(crate) mod tracker;

pub use domain::TimeDomain;
pub use feedback::{FeedbackFlags, Outcome, Refresh};
pub use mode::PresentMode;
pub use rate::FrameRate;
pub use request::{Present, Rect, Target};
pub use result::{FrameTiming, Query};
pub use stage::{Stage, Stages};

pub(crate) use correlation::Reading;
pub(crate) use domain::DomainKind;
pub(crate) use engine::{Engine, NotHeld, SwapchainOptions};
pub(crate) use feedback::{Answer, OutputInfo, Shown};
pub(crate) use key::{FrameKey, SwapchainId};
pub(crate) use looped::LoopFrame;
pub(crate) use pace::{FrameStart, HoldPoint, Prediction, Request, Round};
pub(crate) use plan::{Calls, Committer, CpuTimes, Plan, Protocols, Step, Ticket, Workarounds};
#[cfg(test)]
pub(crate) use queue::MAX_QUEUE_SIZE;
pub(crate) use record::{FrameRecord, GpuTime, Origin, Pacing, Span, StreamInfo, WorkSource};
pub(crate) use result::QuerySummary;
pub(crate) use time::Time;
pub(crate) use tracker::{Probe, Rendering, Token};
