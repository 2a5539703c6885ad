//! Time domains: the clocks in which targets are given and results reported.

/// A clock in which targets are given and results are reported, in nanoseconds.
///
/// The four constants are always offered. A Vulkan swapchain may also list a
/// domain for the device's clock, whose id changes if that clock restarts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TimeDomain(pub(super) u64);

/// The clock behind a [`TimeDomain`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DomainKind {
    /// See [`TimeDomain::STAGE_LOCAL`].
    StageLocal,
    /// See [`TimeDomain::SWAPCHAIN_LOCAL`].
    SwapchainLocal,
    /// `CLOCK_MONOTONIC`.
    Monotonic,
    /// `CLOCK_MONOTONIC_RAW`.
    MonotonicRaw,
    /// The device's timestamps, multiplied by its `timestampPeriod`.
    Device,
}

impl TimeDomain {
    /// Vulkan's domain for each stage apart. Here every stage has the same
    /// clock, that of [`SWAPCHAIN_LOCAL`](Self::SWAPCHAIN_LOCAL).
    pub const STAGE_LOCAL: Self = Self(0);
    /// The compositor's clock, so display times need no conversion. It is the default.
    pub const SWAPCHAIN_LOCAL: Self = Self(1);
    /// `CLOCK_MONOTONIC`.
    pub const MONOTONIC: Self = Self(2);
    /// `CLOCK_MONOTONIC_RAW`.
    pub const MONOTONIC_RAW: Self = Self(3);
    pub(super) const FIRST_DEVICE: Self = Self(4);

    /// The domain with this `timeDomainId`.
    pub const fn from_id(id: u64) -> Self {
        Self(id)
    }

    /// The domain's `timeDomainId`.
    pub const fn id(self) -> u64 {
        self.0
    }

    /// The clock behind a domain that a swapchain has listed.
    #[doc(hidden)]
    pub const fn kind(self) -> DomainKind {
        match self {
            Self::STAGE_LOCAL => DomainKind::StageLocal,
            Self::SWAPCHAIN_LOCAL => DomainKind::SwapchainLocal,
            Self::MONOTONIC => DomainKind::Monotonic,
            Self::MONOTONIC_RAW => DomainKind::MonotonicRaw,
            _ => DomainKind::Device,
        }
    }
}

impl Default for TimeDomain {
    fn default() -> Self {
        Self::SWAPCHAIN_LOCAL
    }
}
