//! What the `waypace` command and the tests need beyond the API. **Any of it may change in any release.**
//!
//! A method that takes or gives one of these types is hidden too.

pub use crate::receipt::Receipt;
pub use crate::settings::{limit, miss_rate};
pub use crate::sys::read_clock;

#[cfg(feature = "cli")]
#[allow(missing_docs, clippy::duplicate_mod, reason = "it is the layer's file")]
#[path = "layer/abi/ext.rs"]
pub mod ext;

pub mod profile {
    pub use crate::profile::write::{Input, InputKind, Sink, WindowInfo, new_window_number};
    #[cfg(feature = "analysis")]
    pub use crate::profile::{
        analysis::{
            AnalysedFrame, Change, Gap, GapKind, GrownSpan, Hold, LimitedBy, SpanFigures,
            StandingQueue, Stretch, Stutter,
        },
        follower::{Follower, LiveWindow},
        gate::{Breach, Limit, Runs, Verdict},
        model::{CountedFrom, Source, Times},
    };
}

#[cfg(feature = "sim")]
pub mod sim {
    pub mod model {
        pub use crate::sim::model::*;
    }
    #[cfg(feature = "scripted")]
    pub mod scripted {
        pub use crate::sim::unstable::*;
    }
}

pub mod timing {
    pub use crate::timing::domain::DomainKind;
    pub use crate::timing::queue::MAX_QUEUE_SIZE;
    pub use crate::timing::record::{FrameRecord, GpuTime, Origin, Span, StreamInfo, WorkSource};
}

pub mod vulkan {
    pub use crate::vulkan::backing::BufferPath;
    pub use crate::vulkan::present::PresentedImage;
    pub use crate::vulkan::verdict::Verdict;
    pub use crate::wayland::swapchain::Synchronisation;
}

pub mod wayland {
    pub use crate::wayland::capabilities::{Global, Output, Scheduler};
    pub use crate::wayland::swapchain::{MAX_EXTENT, MAX_IMAGES};
}
