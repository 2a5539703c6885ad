//! What an application learns of a past present, and how it asks.

use std::sync::Arc;

use super::{FeedbackFlags, Outcome, Stage, Stages, Target, TimeDomain};

/// The result of one present that asked for stages.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FrameTiming {
    /// The present's id.
    pub present_id: Option<u64>,
    /// The present's tag.
    pub tag: u64,
    /// The present's target, as it was given.
    pub target: Option<Target>,
    /// The domain of the times. It is the one that the present named, or
    /// [`TimeDomain::SWAPCHAIN_LOCAL`] if that one has gone.
    pub domain: TimeDomain,
    /// The stages that the present asked for.
    pub asked: Stages,
    /// Those of them that are final, with a time or without.
    pub settled: Stages,
    /// What became of the frame. It needs a display stage to be asked for.
    pub outcome: Outcome,
    /// How the frame was shown.
    pub flags: FeedbackFlags,
    /// The output's count of retraces, where it keeps one.
    pub sequence: Option<u64>,
    /// The name of the output that showed the frame.
    pub output: Option<Arc<str>>,
    pub(crate) times: [Option<u64>; 4],
}

impl FrameTiming {
    /// When the frame passed `stage`, in nanoseconds of [`domain`](Self::domain).
    ///
    /// It is `None` if the stage was not asked for, or its time is not known.
    pub fn time(&self, stage: Stage) -> Option<u64> {
        self.times[stage as usize]
    }

    /// When the frame reached the screen, from either display stage.
    pub fn displayed(&self) -> Option<u64> {
        self.time(Stage::FirstPixelVisible)
            .or(self.time(Stage::FirstPixelOut))
    }

    /// Whether every stage that was asked for is final. A complete result is
    /// handed out once.
    pub fn is_complete(&self) -> bool {
        self.settled == self.asked
    }
}

/// Which results to read. The default is every complete one, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Query {
    /// Also read results that have only some of their stages. They stay queued.
    pub partial: bool,
    /// Also read results that lie behind one that is not ready.
    pub out_of_order: bool,
    /// Read no more than this many.
    pub limit: usize,
    pub(crate) second: bool,
}

impl Default for Query {
    fn default() -> Self {
        Self {
            partial: false,
            out_of_order: false,
            limit: usize::MAX,
            second: false,
        }
    }
}

impl Query {
    /// Every complete result, in order.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets [`partial`](field@Self::partial).
    #[must_use]
    pub fn partial(self, partial: bool) -> Self {
        Self { partial, ..self }
    }

    /// Sets [`out_of_order`](field@Self::out_of_order).
    #[must_use]
    pub fn out_of_order(self, out_of_order: bool) -> Self {
        Self {
            out_of_order,
            ..self
        }
    }

    /// Sets [`limit`](field@Self::limit). With 0, a query only counts.
    #[must_use]
    pub fn limit(self, limit: usize) -> Self {
        Self { limit, ..self }
    }
}

/// What a query found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct QuerySummary {
    /// How many results matched. Those beyond the query's limit stay queued.
    pub available: usize,
    /// How many results were read.
    pub read: usize,
    /// It rises whenever the refresh changes.
    pub refresh_counter: u64,
    /// It rises whenever the list of time domains changes.
    pub domains_counter: u64,
}
