//! What an application asks of one present.

use std::time::Duration;

use super::time::nanos;
use super::{LoopFrame, PresentMode, Stages, TimeDomain};

/// When a frame should become visible.
///
/// A frame is not shown before its target, unless [`nearest`](Self::nearest)
/// allows it. A target in the past is shown at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Target {
    nanos: u64,
    relative: bool,
    nearest: bool,
}

impl Target {
    /// How far ahead a target may lie.
    ///
    /// A commit cannot be taken back, and it holds up every later one on its
    /// window. So a target that is further off than this is ignored.
    pub const HORIZON: Duration = Duration::from_secs(10);

    /// At this instant, in nanoseconds of the present's [`TimeDomain`].
    pub const fn at(time: u64) -> Self {
        Self {
            nanos: time,
            relative: false,
            nearest: false,
        }
    }

    /// This long after the frame before became visible.
    ///
    /// If that frame was never shown, the time counts from when it was due. On
    /// a swapchain's first present the target is ignored.
    pub fn after(interval: Duration) -> Self {
        Self {
            nanos: nanos(interval),
            relative: true,
            nearest: false,
        }
    }

    /// Allows the refresh cycle nearest to the target, up to half a cycle early.
    ///
    /// Use it when aiming at a cycle's start, or a nanosecond of error can cost
    /// a whole cycle.
    #[must_use]
    pub const fn nearest(self) -> Self {
        Self {
            nearest: true,
            ..self
        }
    }

    /// The instant or the interval, in nanoseconds.
    pub const fn nanos(self) -> u64 {
        self.nanos
    }

    /// Whether the target counts from the frame before.
    pub const fn is_relative(self) -> bool {
        self.relative
    }

    /// Whether the target allows the nearest cycle.
    pub const fn is_nearest(self) -> bool {
        self.nearest
    }
}

/// A rectangle of an image, in pixels from its top left corner.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rect {
    /// The left edge.
    pub x: i32,
    /// The top edge.
    pub y: i32,
    /// The width.
    pub width: u32,
    /// The height.
    pub height: u32,
}

impl Rect {
    /// The part that lies within an image of this size.
    pub(crate) fn clipped(self, width: u32, height: u32) -> Self {
        let clip = |start: i32, length: u32, limit: u32| {
            let [from, to] = [0, length]
                .map(|offset| (i64::from(start) + i64::from(offset)).clamp(0, limit.into()));
            (from as i32, (to - from) as u32)
        };
        let ((x, width), (y, height)) = (
            clip(self.x, self.width, width),
            clip(self.y, self.height, height),
        );
        Self {
            x,
            y,
            width,
            height,
        }
    }
}

/// The options of one present. The default has no target and asks for no result.
///
/// ```
/// use std::time::Duration;
/// use waypace::timing::{Present, Stages, Target};
///
/// let present = Present::new()
///     .id(7)
///     .target(Target::after(Duration::from_millis(40)).nearest())
///     .stages(Stages::ALL);
/// assert_eq!(present.id, Some(7));
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Present<'a> {
    /// An id to wait for. Ids must rise from present to present.
    pub id: Option<u64>,
    /// Any value, which comes back in the frame's result.
    pub tag: u64,
    /// The stages to time. If there are any, the present takes a slot in the
    /// results queue.
    pub stages: Stages,
    /// When to show the frame.
    pub target: Option<Target>,
    /// The time domain of the target and of the result.
    pub domain: TimeDomain,
    /// The mode of this present and those after it. `None` keeps the mode.
    pub mode: Option<PresentMode>,
    /// What changed since the present before. Empty means everything.
    pub damage: &'a [Rect],
    /// For a capture: when the work on this frame began, in the present's domain.
    pub(crate) work_start: Option<u64>,
    /// For a capture: the moment that the frame was animated to.
    pub(crate) animated: Option<u64>,
    /// For a capture: when the input that the frame shows was read.
    pub(crate) input_sampled: Option<u64>,
    pub(crate) looped: Option<LoopFrame>,
    /// The tag, stages and absolute target of a second reader, on `CLOCK_MONOTONIC`.
    pub(crate) second: Option<(u64, Stages, Option<Target>)>,
}

impl<'a> Present<'a> {
    /// A present with no target, which asks for no result.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets [`id`](field@Self::id).
    #[must_use]
    pub fn id(self, id: u64) -> Self {
        Self {
            id: Some(id),
            ..self
        }
    }

    /// Sets [`tag`](field@Self::tag).
    #[must_use]
    pub fn tag(self, tag: u64) -> Self {
        Self { tag, ..self }
    }

    /// Sets [`stages`](field@Self::stages).
    #[must_use]
    pub fn stages(self, stages: impl Into<Stages>) -> Self {
        Self {
            stages: stages.into(),
            ..self
        }
    }

    /// Sets [`target`](field@Self::target).
    #[must_use]
    pub fn target(self, target: impl Into<Option<Target>>) -> Self {
        Self {
            target: target.into(),
            ..self
        }
    }

    /// Sets [`domain`](field@Self::domain).
    #[must_use]
    pub fn domain(self, domain: TimeDomain) -> Self {
        Self { domain, ..self }
    }

    /// Sets [`mode`](field@Self::mode).
    #[must_use]
    pub fn mode(self, mode: PresentMode) -> Self {
        Self {
            mode: Some(mode),
            ..self
        }
    }

    /// Sets [`damage`](field@Self::damage).
    #[must_use]
    pub fn damage(self, damage: &'a [Rect]) -> Self {
        Self { damage, ..self }
    }
}
