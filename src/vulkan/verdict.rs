//! Whether the layer presents with waypace's own swapchain, or with the driver's.

use std::fmt;

use super::adapter::Adapter;
use super::format::FORMATS;
use super::route::{CompositorGpu, Route};
use crate::Result;
use crate::settings::{self, Buffers};
use crate::wayland::Surface;

const EXPLICIT_SYNC: &str = "wp_linux_drm_syncobj_manager_v1";
/// The global by which Mutter is known.
const GTK_SHELL: &str = "gtk_shell1";

/// Whose swapchain should present to a window, and why. It comes from [`Adapter::verdict`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verdict {
    /// It is waypace's own, and not the driver's.
    pub own: bool,
    /// Why, in words for people.
    pub reason: String,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let whose = if self.own {
            "waypace's own"
        } else {
            "the driver's"
        };
        write!(f, "{whose} swapchain, since {}", self.reason)
    }
}

impl Adapter {
    /// Whose swapchain the layer uses for `surface`, unless the program needs the driver's.
    ///
    /// It is waypace's own on a software driver. On a GPU it is only where nothing is lost: the
    /// compositor reads the images themselves, with explicit sync, and can scan them out on time.
    /// `WAYPACE_BUFFERS` overrides both. A library user can make the same choice, between a
    /// [`Swapchain`](super::Swapchain) and timing around the driver's presents.
    pub fn verdict(&self, surface: &Surface) -> Result<Verdict> {
        let (own, reason) = match settings::get().buffers {
            Buffers::Auto if self.is_software() => (true, "the driver draws on the CPU"),
            Buffers::Auto => match self.loss_on_gpu(surface)? {
                Some(loss) => (false, loss),
                None => (
                    true,
                    "the compositor takes its images with explicit sync and no copy",
                ),
            },
            forced => (
                matches!(forced, Buffers::Dmabuf | Buffers::Shm | Buffers::ShmCopy),
                "WAYPACE_BUFFERS asks for that",
            ),
        };
        let reason = reason.into();
        Ok(Verdict { own, reason })
    }

    /// The first thing that would make our swapchain worse than the driver's.
    fn loss_on_gpu(&self, surface: &Surface) -> Result<Option<&'static str>> {
        let globals = surface.globals()?;
        let Some(feedback) = surface.default_feedback() else {
            return Ok(Some(
                "the compositor has no zwp_linux_dmabuf_v1 of version 3 or later",
            ));
        };
        let format = FORMATS[0];
        let routes = self.routes(
            &feedback,
            format.fourcc(false),
            &self.modifier_names(format),
        );
        let has = |name| {
            let mut usable = globals.iter().filter(|global| !global.disabled);
            usable.any(|global| global.interface == name)
        };
        Ok(
            if self.compare(feedback.main_device) == CompositorGpu::Other {
                Some("the compositor is on another GPU")
            } else if !self.0.dmabuf_images {
                Some("the driver exports no image with a DRM format modifier")
            } else if !matches!(routes.first(), Some(Route::Images { .. })) {
                Some("the driver and the compositor have no modifier in common")
            } else if let Some(obstacle) = self.0.driver.display_obstacle(has(GTK_SHELL)) {
                Some(obstacle)
            } else if !has(EXPLICIT_SYNC) {
                Some("there is no explicit sync without wp_linux_drm_syncobj_manager_v1")
            } else if !self.passes_sync_files() {
                Some("there is no explicit sync unless the driver's semaphores take sync files")
            } else {
                None
            },
        )
    }
}
