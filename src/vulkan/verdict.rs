//! Whether the layer presents with waypace's own swapchain, or with the driver's.

use std::ffi::CStr;
use std::mem::transmute;
use std::{fmt, ptr};

use ash::vk;

use super::adapter::Adapter;
use crate::Result;
use crate::settings::{self, Buffers};
use crate::wayland::Surface;

/// Whose swapchain should present to a window, and why. It comes from [`Adapter::verdict`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verdict {
    /// It is waypace's own, and not the driver's.
    pub own: bool,
    /// Why, in words for people.
    pub reason: String,
}

impl Verdict {
    pub(crate) fn whose(&self) -> &'static str {
        match self.own {
            true => "waypace's own",
            false => "the driver's",
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} swapchain, since {}", self.whose(), self.reason)
    }
}

impl Adapter {
    /// Whose swapchain the layer uses for `surface`, unless the program needs the driver's.
    ///
    /// The answer's `own` is true for waypace's, and its `reason` says why in words.
    ///
    /// A GPU keeps its driver's, if that [can present](Self::driver_presents). Any other device
    /// gets waypace's own, and `WAYPACE_BUFFERS` overrides both. A library user can make the same
    /// choice, between a [`Swapchain`](super::Swapchain) and timing around the driver's presents.
    pub fn verdict(&self, surface: &Surface) -> Result<Verdict> {
        // A lost surface is not the driver's fault.
        surface.globals()?;
        Ok(self.verdict_given(|| self.driver_presents(surface)))
    }

    /// The driver is asked only if its answer matters.
    pub(crate) fn verdict_given(&self, driver_presents: impl FnOnce() -> bool) -> Verdict {
        let (own, reason) = match settings::get().buffers {
            Buffers::Auto if self.is_software() => (true, "the driver draws on the CPU"),
            Buffers::Auto => match driver_presents() {
                true => (false, "a GPU's own driver can present to this compositor"),
                false => (true, "the driver cannot present to this compositor"),
            },
            forced => (forced != Buffers::Driver, "WAYPACE_BUFFERS asks for that"),
        };
        let reason = reason.into();
        Verdict { own, reason }
    }

    /// Whether the driver's own swapchain can present to `surface`. On an instance without
    /// `VK_KHR_wayland_surface` it cannot.
    pub fn driver_presents(&self, surface: &Surface) -> bool {
        let instance = self.0.query.instance.handle();
        let (display, window) = surface.handles();
        let info = vk::WaylandSurfaceCreateInfoKHR::default()
            .display(display)
            .surface(window);
        // SAFETY: each function is cast to the type of its name. The instance outlives the adapter,
        // and the display outlives `surface`. With no swapchain, a driver leaves the window alone.
        let ask = || unsafe {
            let get = |name: &CStr| (self.0.get_proc_addr)(instance, name.as_ptr());
            let create: vk::PFN_vkCreateWaylandSurfaceKHR =
                transmute(get(c"vkCreateWaylandSurfaceKHR")?);
            let destroy: vk::PFN_vkDestroySurfaceKHR = transmute(get(c"vkDestroySurfaceKHR")?);
            let support: vk::PFN_vkGetPhysicalDeviceSurfaceSupportKHR =
                transmute(get(c"vkGetPhysicalDeviceSurfaceSupportKHR")?);
            let formats: vk::PFN_vkGetPhysicalDeviceSurfaceFormatsKHR =
                transmute(get(c"vkGetPhysicalDeviceSurfaceFormatsKHR")?);
            let mut handle = vk::SurfaceKHR::null();
            create(instance, &info, ptr::null(), &mut handle)
                .result()
                .ok()?;
            let presents = self.driver_presents_to(handle, support, formats);
            destroy(instance, handle, ptr::null());
            Some(presents)
        };
        !window.is_null() && ask() == Some(true)
    }

    /// With no DRM device, NVIDIA's driver supports no queue family. Mesa's on a GPU supports
    /// them, and has no format for a compositor that takes no dma-bufs.
    ///
    /// # Safety
    ///
    /// The surface is live, and it and both functions are of the adapter's instance.
    pub(crate) unsafe fn driver_presents_to(
        &self,
        surface: vk::SurfaceKHR,
        support: vk::PFN_vkGetPhysicalDeviceSurfaceSupportKHR,
        formats: vk::PFN_vkGetPhysicalDeviceSurfaceFormatsKHR,
    ) -> bool {
        let (physical, mut can, mut count) = (self.0.query.physical, vk::FALSE, 0);
        // SAFETY: the contract covers the surface, and each family is one of the device's.
        unsafe {
            self.families().any(|family| {
                support(physical, family, surface, &mut can) == vk::Result::SUCCESS
                    && can == vk::TRUE
            }) && formats(physical, surface, &mut count, ptr::null_mut()) == vk::Result::SUCCESS
                && count > 0
        }
    }
}
