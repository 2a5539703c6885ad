//! Having the driver make a swapchain.

use ash::prelude::VkResult;
use ash::vk;

use super::{Allocator, Creation, Made};
use crate::layer::abi::next::need;
use crate::layer::abi::{arrays, ext, pnext};
use crate::layer::state::choice;
use crate::layer::state::device::Device;
use crate::layer::state::driver::Driver;
use crate::layer::state::driver_targets::DriverTargets;
use crate::layer::state::own::Standing;
use crate::layer::state::swapchain::LayerSwapchain;
use crate::receipt::Receipt;
use crate::sys::lock;
use crate::{Error, Result, log};

/// Calls the next layer, without the flags and structures of extensions that it lacks.
pub unsafe fn create_below(
    device: &Device,
    mut info: vk::SwapchainCreateInfoKHR<'_>,
    allocator: Allocator,
) -> VkResult<vk::SwapchainKHR> {
    for (extension, flag) in [
        (ext::PRESENT_TIMING, ext::CREATE_PRESENT_TIMING),
        (ext::PRESENT_ID_2, ext::CREATE_PRESENT_ID_2),
        (ext::PRESENT_WAIT_2, ext::CREATE_PRESENT_WAIT_2),
    ] {
        if device.adds(extension) {
            info.flags &= !flag;
        }
    }
    let mut handle = vk::SwapchainKHR::null();
    // SAFETY: the list is well formed, and its edited copy lives until the call has returned.
    // `info` names no swapchain of ours.
    unsafe {
        let edited = pnext::without(info.p_next, |kind| {
            device.latency.is_ours && kind == vk::StructureType::SWAPCHAIN_LATENCY_CREATE_INFO_NV
        });
        info.p_next = edited.as_ref().map_or(info.p_next, |edited| edited.head);
        need(device.next.create_swapchain)?(device.handle, &info, allocator, &mut handle)
            .result_with_success(handle)
    }
}

impl Creation<'_> {
    /// Takes our protocol objects off the window, where the driver is about to put its own.
    fn vacate_window(&self) -> Result<()> {
        let surface = &self.support.surface;
        let ours = choice::own_swapchains_on(surface.window);
        if ours.iter().any(|own| own.is(Standing::Current)) {
            return Err(Error::WindowInUse);
        }
        ours.iter().for_each(|own| own.displace());
        surface.wayland.leave_to_driver();
        Ok(())
    }

    /// `stage` is there if the driver made the swapchain `handle` to take targets.
    unsafe fn add_timing(
        &self,
        handle: vk::SwapchainKHR,
        mode: vk::PresentModeKHR,
        stage: Option<ext::Flags>,
    ) -> Result<LayerSwapchain> {
        let (device, surface) = (self.device, &self.support.surface);
        Receipt::DriversSwapchain.give();
        if !device.wants_timing {
            return Ok(LayerSwapchain::Untimed(surface.window));
        }
        let next = need(device.next.images)?;
        // SAFETY: the swapchain is the driver's, and `collect` gives room for its count.
        let images =
            arrays::collect(|count, out| unsafe { next(device.handle, handle, count, out) })?;
        let (library, stripped) = (&device.library()?.device, device.stripped.clone());
        let (made, hidden) = ((images.len(), mode), self.mode_is_hidden);
        let driver = Driver::new(library, stripped, surface, self.info, made, hidden)?;
        if let Some(stage) = stage {
            let mut presenting = lock(&driver.presenting);
            let targets = presenting.targets.insert(DriverTargets::new(handle, stage));
            // SAFETY: the program has not yet been given the swapchain.
            unsafe { targets.calibrate(&device.next, device.handle, &driver.timed.timing) };
            log::info!("the driver takes targets, so a present does not wait for its own");
        }
        Ok(LayerSwapchain::Driver(Box::new(driver)))
    }

    /// Makes the driver's swapchain on Wayland, and puts our timing around it.
    pub(super) unsafe fn drivers(&self) -> Result<Made> {
        let (device, mut info) = (self.device, *self.info);
        // SAFETY: the surface is the creation's.
        info.present_mode = match unsafe { device.forced_mode_on(info.surface) } {
            Some(forced) => forced,
            None => self.support.driver_mode(info.present_mode)?,
        };
        // Results and waits are ours. Of the driver's timing we want only its targets.
        info.flags &= !(ext::CREATE_PRESENT_TIMING | ext::CREATE_PRESENT_WAIT_2);
        let timing = device
            .has_driver_targets
            .then(|| self.support.driver_timing());
        let stage = timing.flatten().as_ref().and_then(DriverTargets::stage_on);
        if stage.is_some() {
            info.flags |= ext::CREATE_PRESENT_TIMING;
        }
        if device.own(info.old_swapchain).is_some() {
            info.old_swapchain = vk::SwapchainKHR::null();
        }
        self.vacate_window()?;
        // SAFETY: the list is well formed, and its edited copy lives until the call has returned.
        // The program has not been given a swapchain that is destroyed here.
        unsafe {
            // A mode that stands in for another is never switched.
            let stands_in = info.present_mode != self.info.present_mode;
            let edited = pnext::without(info.p_next, |kind| {
                stands_in && kind == vk::StructureType::SWAPCHAIN_PRESENT_MODES_CREATE_INFO_EXT
            });
            info.p_next = edited.as_ref().map_or(info.p_next, |edited| edited.head);
            let handle = create_below(device, info, self.allocator)?;
            let timed = self.add_timing(handle, info.present_mode, stage);
            if timed.is_err() {
                need(device.next.destroy_swapchain)?(device.handle, handle, self.allocator);
            }
            Ok((handle, timed?))
        }
    }
}
