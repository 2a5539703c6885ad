//! Giving a new device its [timer](crate::layer::state::gpu).

use std::ffi::CStr;

use ash::{ext, khr, vk};

use super::below::Below;
use crate::layer::abi::{arrays, pnext};
use crate::layer::state::device::Device;
use crate::layer::state::gpu::passes::{Features, Passes};
use crate::layer::state::gpu::{Clock, GpuTimer, Tools};
use crate::layer::state::instance::Instance;
use crate::settings;

/// The extension by which the driver reads the device's clock, if it can.
pub unsafe fn clock_extension(
    instance: &Instance,
    physical: vk::PhysicalDevice,
) -> Option<&'static CStr> {
    let both = [
        (khr::calibrated_timestamps::NAME, instance.next.domains_khr),
        (ext::calibrated_timestamps::NAME, instance.next.domains_ext),
    ];
    // SAFETY: the physical device is live, and is asked only through an extension that it has.
    unsafe {
        let offer = instance.offer(physical).ok()?;
        let mut usable = both
            .into_iter()
            .filter(|it| offer.is_below(it.0) && offer.lists(it.0));
        let (name, next) = usable.find_map(|(name, next)| Some((name, next?)))?;
        let domains = arrays::collect(|count, out| next(physical, count, out)).ok()?;
        domains.contains(&vk::TimeDomainKHR::DEVICE).then_some(name)
    }
}

unsafe fn features(device: &Device, info: &vk::DeviceCreateInfo<'_>) -> Features {
    macro_rules! has {
        ($($type:ident),+: $field:ident) => {
            // SAFETY: the list is well formed.
            $(unsafe { pnext::find::<vk::$type<'_>>(info.p_next) }.is_some_and(|it| it.$field != 0))||+
        };
    }
    Features {
        multiview: device.enabled(khr::multiview::NAME)
            || has!(PhysicalDeviceVulkan11Features, PhysicalDeviceMultiviewFeatures: multiview),
        dynamic_rendering: device.enabled(khr::dynamic_rendering::NAME)
            || has!(PhysicalDeviceVulkan13Features, PhysicalDeviceDynamicRenderingFeatures: dynamic_rendering),
    }
}

/// The device must have its [`clock_extension`].
pub unsafe fn make(
    device: &Device,
    info: &vk::DeviceCreateInfo<'_>,
    below: &Below,
) -> Option<GpuTimer> {
    let (instance, physical) = (&device.instance.raw, device.physical);
    // SAFETY: the physical device is live, and the list is well formed.
    unsafe {
        let group = pnext::find::<vk::DeviceGroupDeviceCreateInfo<'_>>(info.p_next);
        let period = instance
            .get_physical_device_properties(physical)
            .limits
            .timestamp_period;
        if group.is_some_and(|it| it.physical_device_count > 1) || period <= 0.0 {
            return None;
        }
        let tools = Tools {
            raw: below.raw.clone(),
            adopt: below.adopt,
            families: instance.get_physical_device_queue_family_properties(physical),
            memory: instance.get_physical_device_memory_properties(physical),
        };
        // A performance query may have to be the first and the last thing in its command buffer.
        let has_passes =
            settings::get().times_passes() && !device.enabled(khr::performance_query::NAME);
        let passes = has_passes.then(|| Passes::new(features(device, info), &below.queues));
        let clock = Clock::new(device.handle, device.next.timestamps?, period);
        Some(GpuTimer::new(tools, clock, &below.queues, passes))
    }
}
