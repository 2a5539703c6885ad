//! What Mesa's drivers do that the layer must know of.

use std::env;

use ash::prelude::VkResult;
use ash::{khr, vk};

use super::instance::Instance;

/// The version of Mesa that a physical device's driver belongs to, if it is one of Mesa's.
/// The instance must have `vkGetPhysicalDeviceProperties2`.
unsafe fn version(instance: &Instance, physical: vk::PhysicalDevice) -> VkResult<Option<u32>> {
    let mut driver = vk::PhysicalDeviceDriverProperties::default();
    let mut all = vk::PhysicalDeviceProperties2::default().push_next(&mut driver);
    // SAFETY: the physical device is live, and is asked only of an extension that it has.
    unsafe {
        if !instance
            .offer(physical)?
            .is_below(khr::driver_properties::NAME)
        {
            return Ok(None);
        }
        instance
            .raw
            .get_physical_device_properties2(physical, &mut all);
    }
    let (version, info) = (all.properties.driver_version, driver.driver_info_as_c_str());
    Ok(info
        .is_ok_and(|info| info.to_bytes().starts_with(b"Mesa "))
        .then_some(version))
}

/// Before 26.1.3, Mesa skips a timing entry that asks for no stage, and its target with it.
/// Ours ask for none, since results come from our own feedback.
pub unsafe fn drops_targets(instance: &Instance, physical: vk::PhysicalDevice) -> VkResult<bool> {
    // SAFETY: the caller's physical device is a live one of this instance.
    let version = unsafe { version(instance, physical) }?;
    Ok(version.is_some_and(|version| version < vk::make_api_version(0, 26, 1, 3)))
}

/// The mode that `MESA_VK_WSI_PRESENT_MODE` names.
pub fn named_mode() -> Option<vk::PresentModeKHR> {
    Some(match env::var("MESA_VK_WSI_PRESENT_MODE").ok()?.as_str() {
        "fifo" => vk::PresentModeKHR::FIFO,
        "relaxed" => vk::PresentModeKHR::FIFO_RELAXED,
        "mailbox" => vk::PresentModeKHR::MAILBOX,
        "immediate" => vk::PresentModeKHR::IMMEDIATE,
        _ => return None,
    })
}

/// A mode that the user has forced. Mesa makes each swapchain in it, unless the surface lacks it,
/// and ignores every present's change of mode. On Mesa's drivers, our swapchain does the same.
#[derive(Clone, Copy)]
pub struct ForcedMode(vk::PresentModeKHR);

impl ForcedMode {
    pub unsafe fn of(instance: &Instance, physical: vk::PhysicalDevice) -> VkResult<Option<Self>> {
        let Some(mode) = named_mode() else {
            return Ok(None);
        };
        // SAFETY: the caller's physical device is a live one of this instance.
        Ok(unsafe { version(instance, physical) }?.map(|_| Self(mode)))
    }

    /// The mode, if it is one of those `offered`.
    pub fn among(self, offered: &[vk::PresentModeKHR]) -> Option<vk::PresentModeKHR> {
        offered.contains(&self.0).then_some(self.0)
    }
}
