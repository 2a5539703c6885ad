//! The names of swapchains and frames.

/// Names a swapchain among those of its surface.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct SwapchainId(pub u64);

/// Names a frame among all of a window's: its swapchain, and its number there.
pub(crate) type FrameKey = (SwapchainId, u64);
