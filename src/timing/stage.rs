//! The points on a frame's way that can be timed.

use std::ops::BitOr;

/// A point on a frame's way to the screen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stage {
    /// The frame's rendering, and any work of waypace's own, ended.
    QueueOperationsEnd,
    /// The compositor had the frame, with its rendering complete.
    RequestDequeued,
    /// The first pixel left for the display. Wayland gives one instant for
    /// this stage and the next.
    FirstPixelOut,
    /// The first pixel became visible.
    FirstPixelVisible,
}

impl Stage {
    /// Every stage, in the order that a frame passes them.
    pub const ALL: &[Self] = &[
        Self::QueueOperationsEnd,
        Self::RequestDequeued,
        Self::FirstPixelOut,
        Self::FirstPixelVisible,
    ];
}

/// A set of [`Stage`]s.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Stages(u8);

impl Stages {
    /// No stage.
    pub const NONE: Self = Self(0);
    /// Every stage.
    pub const ALL: Self = Self(0xf);
    /// The two stages that the compositor's feedback gives.
    pub const DISPLAY: Self = Self(0xc);

    /// The stages in a `VkPresentStageFlagsEXT`. Unknown bits are dropped.
    pub const fn from_bits(bits: u32) -> Self {
        Self(bits as u8 & Self::ALL.0)
    }

    /// The set as a `VkPresentStageFlagsEXT`.
    pub const fn bits(self) -> u32 {
        self.0 as u32
    }

    /// Whether the set has no stage.
    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Whether `stage` is in the set.
    pub const fn contains(self, stage: Stage) -> bool {
        self.0 & (1 << stage as u8) != 0
    }

    /// The set's stages, in the order that a frame passes them.
    pub fn iter(self) -> impl Iterator<Item = Stage> {
        Stage::ALL
            .iter()
            .copied()
            .filter(move |&stage| self.contains(stage))
    }

    pub(crate) const fn common(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl From<Stage> for Stages {
    fn from(stage: Stage) -> Self {
        Self(1 << stage as u8)
    }
}

impl<T: Into<Stages>> BitOr<T> for Stages {
    type Output = Self;

    fn bitor(self, other: T) -> Self {
        Self(self.0 | other.into().0)
    }
}

impl<T: Into<Stages>> BitOr<T> for Stage {
    type Output = Stages;

    fn bitor(self, other: T) -> Stages {
        Stages::from(self) | other
    }
}
