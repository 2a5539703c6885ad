//! What a compositor says of a frame.

use std::sync::Arc;
use std::time::Duration;

use super::Time;

/// An output's refresh cycle, as far as there is evidence for it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Refresh {
    /// Nothing is known yet.
    #[default]
    Unknown,
    /// The cycle lasts this long, but nothing says whether it may stretch.
    Nominal(Duration),
    /// Frames appear on a grid with this spacing.
    Fixed(Duration),
    /// Frames appear when they are ready, at least this far apart.
    Variable(Duration),
}

impl Refresh {
    /// The length of a cycle, or of the shortest one on a variable rate.
    pub const fn cycle(self) -> Option<Duration> {
        match self {
            Self::Unknown => None,
            Self::Nominal(cycle) | Self::Fixed(cycle) | Self::Variable(cycle) => Some(cycle),
        }
    }
}

/// How a frame was shown: the `kind` flags of `wp_presentation_feedback`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct FeedbackFlags(u32);

impl FeedbackFlags {
    /// The flags with these protocol bits. Unknown bits are kept.
    pub const fn from_bits(bits: u32) -> Self {
        Self(bits)
    }

    /// The protocol's bits.
    pub const fn bits(self) -> u32 {
        self.0
    }

    /// The frame was shown in step with the display's vertical retrace.
    pub const fn vsync(self) -> bool {
        self.0 & 0x1 != 0
    }

    /// The display hardware supplied the timestamp.
    pub const fn hardware_clock(self) -> bool {
        self.0 & 0x2 != 0
    }

    /// The display hardware signalled that it began to use the frame.
    pub const fn hardware_completion(self) -> bool {
        self.0 & 0x4 != 0
    }

    /// The buffer went to the display without a copy.
    pub const fn zero_copy(self) -> bool {
        self.0 & 0x8 != 0
    }
}

/// What became of a frame.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Hash, serde::Deserialize, serde::Serialize,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Outcome {
    /// The compositor showed it.
    Presented,
    /// The compositor said that it was never shown.
    Discarded,
    /// The compositor gave no usable answer, or has not yet.
    #[default]
    Unanswered,
}

/// One answer for a frame.
#[derive(Clone, Debug)]
pub(crate) enum Answer {
    Presented(Shown),
    /// It was shown, by the word of someone who says nothing of the output.
    #[allow(dead_code, reason = "only the layer hears those, on X11")]
    Displayed(Option<Time>),
    Discarded,
    /// A frame callback: the window is being drawn, but there is no time.
    Repainted,
}

/// The contents of a `presented` event, not yet checked for sense.
#[derive(Clone, Debug, Default)]
pub(crate) struct Shown {
    pub time: Option<Time>,
    /// Zero if the compositor states none.
    pub refresh: Duration,
    /// It came by version 1 of the protocol, which states a refresh only for a constant rate.
    pub constant_rate: bool,
    pub flags: FeedbackFlags,
    pub sequence: Option<u64>,
    pub output: Option<OutputInfo>,
}

/// The output that showed a frame.
#[derive(Clone, Debug)]
pub(crate) struct OutputInfo {
    pub key: u32,
    pub name: Option<Arc<str>>,
    /// The cycle of its current mode.
    pub mode: Option<Duration>,
}
