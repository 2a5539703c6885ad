//! The crate's one error type.

use std::sync::Arc;
use std::{fmt, io};

use crate::timing::{PresentMode, TimeDomain};

/// The result of a call into waypace.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call did not do what was asked.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The timeout passed first.
    Timeout,
    /// The present asked for stages, and the results queue has no free slot.
    /// The image may be presented again.
    QueueFull,
    /// The results queue holds more results than the size that was asked for.
    QueueBusy,
    /// The connection to the compositor has ended, for this reason.
    SurfaceLost(Arc<str>),
    /// The swapchain was retired or destroyed.
    OutOfDate,
    /// The window has a swapchain already. Pass that one as `old`.
    WindowInUse,
    /// The swapchain never offered this time domain.
    UnknownTimeDomain(TimeDomain),
    /// The present has a target, and this mode takes none.
    TargetNotAllowed(PresentMode),
    /// The compositor or the driver cannot do this.
    Unsupported(String),
    /// An argument is wrong in this way.
    Invalid(String),
    /// A size is beyond what waypace takes.
    #[non_exhaustive]
    Limit {
        /// What was too large.
        what: &'static str,
        /// The size that was asked for.
        asked: u64,
        /// The largest size that is taken.
        limit: u64,
    },
    /// The system refused memory, a file descriptor or a thread.
    #[non_exhaustive]
    System {
        /// What waypace was doing.
        action: &'static str,
        /// The system's error number.
        errno: i32,
    },
    /// The Vulkan driver failed.
    Vulkan(ash::vk::Result),
}

impl Error {
    /// For `map_err`: a failed system call, with what it was for.
    pub(crate) fn system<E: Into<io::Error>>(action: &'static str) -> impl Fn(E) -> Self {
        move |error| {
            let errno = error.into().raw_os_error().unwrap_or(libc::ENOMEM);
            Self::System { action, errno }
        }
    }

    /// Fails if `asked` is beyond `limit`.
    pub(crate) fn within(what: &'static str, asked: u32, limit: u32) -> Result<()> {
        if asked > limit {
            return Err(Self::Limit {
                what,
                asked: asked.into(),
                limit: limit.into(),
            });
        }
        Ok(())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Timeout => f.write_str("the timeout passed"),
            Self::QueueFull => {
                f.write_str("the results queue is full: read its results, or give it a larger size")
            }
            Self::QueueBusy => f.write_str(
                "the results queue holds more than the new size: read its results first",
            ),
            Self::SurfaceLost(why) => write!(f, "the surface is lost: {why}"),
            Self::OutOfDate => f.write_str("the swapchain is out of date: use a new one"),
            Self::WindowInUse => {
                f.write_str("the window already has a swapchain: retire or destroy that one")
            }
            Self::UnknownTimeDomain(domain) => write!(
                f,
                "time domain id {} is unknown: use one that the swapchain lists",
                domain.id()
            ),
            Self::TargetNotAllowed(mode) => write!(
                f,
                "a present in {} mode takes no target time: use one of the FIFO modes",
                mode.name()
            ),
            Self::Unsupported(why) | Self::Invalid(why) => f.write_str(why),
            Self::Limit { what, asked, limit } => {
                write!(f, "{what} of {asked} is beyond the limit of {limit}")
            }
            Self::System { action, errno } => {
                write!(
                    f,
                    "cannot {action}: {}",
                    io::Error::from_raw_os_error(*errno)
                )
            }
            Self::Vulkan(result) => write!(f, "the Vulkan driver failed with {result:?}"),
        }
    }
}

impl std::error::Error for Error {}

impl From<ash::vk::Result> for Error {
    fn from(result: ash::vk::Result) -> Self {
        Self::Vulkan(result)
    }
}
