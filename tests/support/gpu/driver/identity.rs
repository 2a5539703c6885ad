//! What the device says that it is.

use std::ffi::c_char;

use ash::{ext, vk};

use super::{DRIVER, PRETENDED, REAL, find, pretended};

pub fn hook(name: &[u8]) -> Option<*const ()> {
    Some(match name {
        b"vkEnumerateDeviceExtensionProperties" => extensions as _,
        b"vkGetPhysicalDeviceProperties" => plain_properties as _,
        b"vkGetPhysicalDeviceProperties2" => properties as _,
        _ => return None,
    })
}

unsafe extern "system" fn extensions(
    physical: vk::PhysicalDevice,
    layer: *const c_char,
    count: &mut u32,
    out: *mut vk::ExtensionProperties,
) -> vk::Result {
    let mut added = pretended().map_or(Vec::new(), |_| PRETENDED.to_vec());
    added.extend(DRIVER.with_borrow(|driver| driver.node.map(|_| ext::physical_device_drm::NAME)));
    let result = real!(PFN_vkEnumerateDeviceExtensionProperties)(physical, layer, count, out);
    for name in added {
        if !out.is_null() {
            *out.add(*count as usize) = vk::ExtensionProperties::default()
                .extension_name(name)
                .unwrap();
        }
        *count += 1;
    }
    result
}

unsafe extern "system" fn plain_properties(
    physical: vk::PhysicalDevice,
    out: &mut vk::PhysicalDeviceProperties,
) {
    real!(PFN_vkGetPhysicalDeviceProperties)(physical, out);
    if DRIVER.with_borrow(|driver| driver.gpu.is_some()) {
        out.device_type = vk::PhysicalDeviceType::DISCRETE_GPU;
    }
}

unsafe extern "system" fn properties(
    physical: vk::PhysicalDevice,
    out: &mut vk::PhysicalDeviceProperties2<'_>,
) {
    real!(PFN_vkGetPhysicalDeviceProperties2)(physical, out);
    let driver = find::<vk::PhysicalDeviceDriverProperties>(out.p_next);
    if let (Some(driver), Some(id)) = (driver, DRIVER.with_borrow(|driver| driver.gpu)) {
        driver.driver_id = id;
    }
    let drm = find::<vk::PhysicalDeviceDrmPropertiesEXT>(out.p_next);
    if let (Some(drm), Some(node)) = (drm, DRIVER.with_borrow(|driver| driver.node)) {
        // The primary node has the same place among cards.
        let (major, minor) = (
            rustix::fs::major(node).into(),
            rustix::fs::minor(node).into(),
        );
        *drm = drm.has_render(true).render_major(major).render_minor(minor);
        *drm = drm
            .has_primary(true)
            .primary_major(major)
            .primary_minor(minor - 128);
    }
}
