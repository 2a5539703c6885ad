//! What a physical device can do on a Wayland surface, with our swapchain and with the driver's.

use std::sync::Arc;

use ash::prelude::VkResult;
use ash::vk;

use super::instance::Instance;
use super::offer::Offer;
use super::surface::Surface;
use crate::layer::abi::codes::{MODES, nearest_mode};
use crate::layer::abi::next::need;
use crate::layer::abi::{arrays, ext};
use crate::vulkan::Adapter;
use crate::wayland::MAX_IMAGES;

pub struct Support<'a> {
    pub instance: &'a Instance,
    pub physical: vk::PhysicalDevice,
    pub handle: vk::SurfaceKHR,
    pub surface: Arc<Surface>,
    pub adapter: Arc<Adapter>,
}

impl<'a> Support<'a> {
    /// `None` for a surface that the layer does not serve.
    ///
    /// The handles must stay valid while the result is used, as they do within one call.
    pub unsafe fn of(
        instance: &'a Instance,
        physical: vk::PhysicalDevice,
        handle: vk::SurfaceKHR,
    ) -> VkResult<Option<Self>> {
        let Some(surface) = instance.served_surface(handle) else {
            return Ok(None);
        };
        Ok(Some(Self {
            instance,
            physical,
            handle,
            surface,
            // SAFETY: the caller's physical device is a live one of this instance.
            adapter: unsafe { instance.adapter(physical) }?,
        }))
    }

    pub fn own_formats(&self) -> VkResult<Vec<vk::SurfaceFormatKHR>> {
        Ok(self.adapter.surface_formats(&self.surface.wayland)?)
    }

    pub fn offer(&self) -> VkResult<Arc<Offer>> {
        // SAFETY: the physical device outlives `self`.
        unsafe { self.instance.offer(self.physical) }
    }

    fn offers_latest_ready(&self) -> VkResult<bool> {
        let offer = self.offer()?;
        Ok(offer.lists(ext::FIFO_LATEST_READY_KHR) || offer.lists(ext::FIFO_LATEST_READY_EXT))
    }

    pub fn own_modes(&self) -> VkResult<Vec<vk::PresentModeKHR>> {
        let kept = self.surface.wayland.capabilities()?.modes;
        let latest_ready = self.offers_latest_ready()?;
        let modes = MODES.iter().filter(|pair| kept.contains(&pair.0));
        Ok(modes
            .map(|pair| pair.1)
            .filter(|&mode| latest_ready || mode != ext::FIFO_LATEST_READY)
            .collect())
    }

    pub fn driver_formats(&self) -> VkResult<Vec<vk::SurfaceFormatKHR>> {
        let next = need(self.instance.next.formats)?;
        // SAFETY: the handles outlive `self`, and `collect` gives room for its count.
        arrays::collect(|count, out| unsafe { next(self.physical, self.handle, count, out) })
    }

    /// The modes of the driver's swapchain with our timing. To its own we can add
    /// FIFO_LATEST_READY, which is MAILBOX with targets.
    pub fn driver_modes(&self) -> VkResult<Vec<vk::PresentModeKHR>> {
        let mut modes = self.native_modes()?;
        if modes.contains(&vk::PresentModeKHR::MAILBOX)
            && !modes.contains(&ext::FIFO_LATEST_READY)
            && self.offers_latest_ready()?
        {
            modes.push(ext::FIFO_LATEST_READY);
        }
        Ok(modes)
    }

    /// The mode to ask the driver for, when the application has `asked` for one.
    pub fn driver_mode(&self, asked: vk::PresentModeKHR) -> VkResult<vk::PresentModeKHR> {
        // Every surface has FIFO, and asking costs Mesa two round trips.
        if asked == vk::PresentModeKHR::FIFO {
            return Ok(asked);
        }
        let (modes, mailbox) = (self.native_modes()?, vk::PresentModeKHR::MAILBOX);
        Ok(match asked {
            ext::FIFO_LATEST_READY if !modes.contains(&asked) && modes.contains(&mailbox) => {
                mailbox
            }
            _ => nearest_mode(asked, &modes),
        })
    }

    fn native_modes(&self) -> VkResult<Vec<vk::PresentModeKHR>> {
        // SAFETY: the handles outlive `self`.
        unsafe { self.instance.native_modes(self.physical, self.handle) }
    }

    pub fn driver_limits(&self) -> VkResult<vk::SurfaceCapabilitiesKHR> {
        let mut limits = Default::default();
        // SAFETY: the handles outlive `self`.
        unsafe { need(self.instance.next.capabilities)?(self.physical, self.handle, &mut limits) }
            .result_with_success(limits)
    }

    /// What the driver's own `VK_EXT_present_timing` can do here. The driver must have it.
    pub fn driver_timing(&self) -> Option<ext::PresentTimingSurfaceCapabilitiesEXT> {
        let info = vk::PhysicalDeviceSurfaceInfo2KHR::default().surface(self.handle);
        let mut timing = ext::PresentTimingSurfaceCapabilitiesEXT::default();
        let mut out = vk::SurfaceCapabilities2KHR::default().push_next(&mut timing);
        // SAFETY: the handles outlive `self`, and our instances enable the query's extension.
        let status = unsafe { self.instance.next.capabilities2?(self.physical, &info, &mut out) };
        status.result_with_success(timing).ok()
    }

    pub fn driver_presents_from(&self, family: u32) -> VkResult<bool> {
        let (next, mut can) = (need(self.instance.next.support)?, vk::FALSE);
        // SAFETY: the handles outlive `self`.
        unsafe { next(self.physical, family, self.handle, &mut can) }
            .result_with_success(can == vk::TRUE)
    }

    /// Whether the driver's swapchain works here at all.
    pub fn driver_presents(&self) -> bool {
        let ask = || {
            let next = &self.instance.next;
            let (support, formats) = (need(next.support)?, need(next.formats)?);
            // SAFETY: the handles outlive `self`.
            Ok(unsafe {
                self.adapter
                    .driver_presents_to(self.handle, support, formats)
            })
        };
        let known = self.surface.driver_presents.get_or_make(self.physical, ask);
        known.is_ok_and(|presents| *presents)
    }

    pub fn driver_has_format(&self, info: &vk::SwapchainCreateInfoKHR<'_>) -> bool {
        let is_it = |pair: &vk::SurfaceFormatKHR| pair.format == info.image_format;
        self.driver_formats()
            .is_ok_and(|formats| formats.iter().any(is_it))
    }

    /// Whether the driver can be asked for this swapchain, when the application has not chosen
    /// it. A driver checks nothing, so it may crash on a format or size that it lacks.
    pub fn driver_takes(&self, info: &vk::SwapchainCreateInfoKHR<'_>) -> bool {
        let fits = |limits: vk::SurfaceCapabilitiesKHR| {
            let (asked, most) = (info.image_extent, limits.max_image_extent);
            (1..=most.width).contains(&asked.width) && (1..=most.height).contains(&asked.height)
        };
        info.min_image_count <= 4 * MAX_IMAGES
            && self.driver_has_format(info)
            && self.driver_limits().is_ok_and(fits)
    }
}
