//! Present modes.

/// How a frame takes its turn on the screen.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Hash, serde::Deserialize, serde::Serialize,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PresentMode {
    /// Every frame is shown, for at least one refresh cycle.
    #[default]
    Fifo,
    /// As [`Fifo`](Self::Fifo), but a frame that is already late may tear.
    FifoRelaxed,
    /// At each cycle, the newest frame that is due is shown and older ones are dropped.
    FifoLatestReady,
    /// At each cycle, the newest frame is shown. It takes no target.
    Mailbox,
    /// Frames are shown at once, and may tear. It takes no target.
    Immediate,
}

impl PresentMode {
    /// Every mode.
    pub const ALL: &[Self] = &[
        Self::Fifo,
        Self::FifoRelaxed,
        Self::FifoLatestReady,
        Self::Mailbox,
        Self::Immediate,
    ];

    /// The mode's name in captures and on the command line, such as `fifo-relaxed`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Fifo => "fifo",
            Self::FifoRelaxed => "fifo-relaxed",
            Self::FifoLatestReady => "fifo-latest-ready",
            Self::Mailbox => "mailbox",
            Self::Immediate => "immediate",
        }
    }

    /// Whether every frame is shown, each for at least a cycle.
    pub(crate) const fn shows_all(self) -> bool {
        matches!(self, Self::Fifo | Self::FifoRelaxed)
    }

    /// Whether a present in this mode may carry a target time.
    pub const fn takes_targets(self) -> bool {
        matches!(self, Self::Fifo | Self::FifoRelaxed | Self::FifoLatestReady)
    }
}
