//! Timed presents of Wayland buffers, with no Vulkan.
//!
//! A [`Surface`] joins the application's window. A [`Presenter`] shows buffers
//! on it, and its [`Timing`] tells when they were shown. The Vulkan swapchain is
//! built on the same parts. An [`ExternalPresenter`] gives the same targets and
//! results for frames that someone else presents, such as wgpu.
//!
//! ```no_run
//! use std::time::Duration;
//! use waypace::timing::{Present, Query, Stages, Target};
//! use waypace::wayland::{Presenter, PresenterConfig, Surface};
//!
//! # fn play(surface: &Surface) -> waypace::Result<()> {
//! let mut presenter = Presenter::new(surface, &PresenterConfig::new(640, 360), None)?;
//! let every_40_ms = Target::after(Duration::from_millis(40)).nearest();
//! for shade in 0..=255 {
//!     let buffer = presenter.acquire(Duration::MAX)?;
//!     presenter.pixels(buffer)?.fill(shade * 0x01_01_01);
//!     presenter.present(buffer, &Present::new().target(every_40_ms).stages(Stages::DISPLAY))?;
//!     presenter.timing().results(Query::new(), |frame| println!("{:?}", frame.displayed()))?;
//! }
//! # Ok(())
//! # }
//! ```

pub(crate) mod capabilities;
mod clock;
mod connection;
mod external;
pub(crate) mod kernel;
mod pacing;
mod presenter;
mod protocol;
mod renders;
mod slots;
mod stream;
mod surface;
pub(crate) mod swapchain;
mod timing;
mod window;

pub use capabilities::Capabilities;
pub use external::{ExternalConfig, ExternalPresenter};
pub use presenter::{Presenter, PresenterConfig};
pub use surface::Surface;
pub use timing::Timing;

pub(crate) use clock::DeviceClock;
pub(crate) use kernel::sync_file::wait as wait_for_sync_file;
#[cfg(any(test, feature = "layer"))]
pub(crate) use pacing::Unasked;
pub(crate) use protocol::colour::{Metadata, Space};
pub(crate) use protocol::dmabuf::feedback::Feedback;
pub(crate) use protocol::dmabuf::import::Dmabuf;
pub(crate) use protocol::shm::{Layout, SharedMemory, Supply};
pub(crate) use renders::Render;
pub(crate) use stream::StreamConfig;
pub(crate) use swapchain::{MAX_EXTENT, MAX_IMAGES, Synchronisation, WaylandSwapchain};
