//! What the device says that it is.

use std::ffi::{CStr, CString, c_char};
use std::ptr::null;

use ash::{khr, vk};

use super::{ext, find, state};

pub fn hook(name: &str) -> Option<*const ()> {
    Some(match name {
        "vkEnumerateDeviceExtensionProperties" => extensions as _,
        "vkGetPhysicalDeviceFeatures2" => features as _,
        "vkGetPhysicalDeviceProperties" => plain_properties as _,
        "vkGetPhysicalDeviceProperties2" => properties as _,
        _ => return None,
    })
}

pub fn has(list: &[vk::ExtensionProperties], name: &CStr) -> bool {
    list.iter()
        .any(|item| item.extension_name_as_c_str() == Ok(name))
}

pub unsafe fn lavapipes(physical: vk::PhysicalDevice) -> Vec<vk::ExtensionProperties> {
    let (mut all, mut count) = (vec![Default::default(); 1024], 1024);
    let list = real!(PFN_vkEnumerateDeviceExtensionProperties);
    let status = list(physical, null(), &mut count, all.as_mut_ptr());
    assert_eq!(status, vk::Result::SUCCESS);
    all[..count as usize].into()
}

pub unsafe fn listed(physical: vk::PhysicalDevice) -> Vec<vk::ExtensionProperties> {
    let mut list = lavapipes(physical);
    let driver = state();
    list.retain(|item| {
        !driver
            .hidden
            .contains(&item.extension_name_as_c_str().unwrap())
    });
    let dmabufs = [
        khr::external_memory_fd::NAME,
        ash::ext::external_memory_dma_buf::NAME,
        ash::ext::image_drm_format_modifier::NAME,
    ];
    let added = (driver.claimed.iter().map(CString::as_c_str))
        .chain(dmabufs.into_iter().filter(|_| driver.modifiers.is_some()))
        .chain(driver.node.map(|_| ash::ext::physical_device_drm::NAME));
    for name in added {
        if !has(&list, name) {
            list.extend(vk::ExtensionProperties::default().extension_name(name));
        }
    }
    list
}

unsafe extern "system" fn extensions(
    physical: vk::PhysicalDevice,
    _: *const c_char,
    count: &mut u32,
    out: *mut vk::ExtensionProperties,
) -> vk::Result {
    let list = listed(physical);
    let room = if out.is_null() { u32::MAX } else { *count };
    *count = room.min(list.len() as u32);
    if !out.is_null() {
        out.copy_from(list.as_ptr(), *count as usize);
    }
    match *count as usize == list.len() {
        true => vk::Result::SUCCESS,
        false => vk::Result::INCOMPLETE,
    }
}

unsafe extern "system" fn features(
    physical: vk::PhysicalDevice,
    out: &mut vk::PhysicalDeviceFeatures2<'_>,
) {
    real!(PFN_vkGetPhysicalDeviceFeatures2)(physical, out);
    let claims = |name: &CStr| u32::from(state().claimed.contains(&name.into()));
    // A driver that claims present timing has it as Mesa does, without relative targets.
    if let Some(timing) = find::<ext::PhysicalDevicePresentTimingFeaturesEXT>(out.p_next) {
        (timing.present_timing, timing.present_at_absolute_time) = (1, 1);
        timing.present_at_relative_time = 0;
    }
    if let Some(id) = find::<vk::PhysicalDevicePresentIdFeaturesKHR>(out.p_next) {
        id.present_id |= claims(khr::present_id::NAME);
    }
    if let Some(wait) = find::<vk::PhysicalDevicePresentWaitFeaturesKHR>(out.p_next) {
        wait.present_wait |= claims(khr::present_wait::NAME);
    }
}

unsafe extern "system" fn plain_properties(
    physical: vk::PhysicalDevice,
    out: &mut vk::PhysicalDeviceProperties,
) {
    real!(PFN_vkGetPhysicalDeviceProperties)(physical, out);
    disguise(out);
}

fn disguise(out: &mut vk::PhysicalDeviceProperties) {
    let driver = state();
    out.device_type = match driver.gpu {
        Some(_) if driver.is_integrated => vk::PhysicalDeviceType::INTEGRATED_GPU,
        Some(_) => vk::PhysicalDeviceType::DISCRETE_GPU,
        None => out.device_type,
    };
    if let Some([major, minor, patch]) = driver.mesa {
        out.driver_version = vk::make_api_version(0, major, minor, patch);
    }
}

unsafe extern "system" fn properties(
    physical: vk::PhysicalDevice,
    out: &mut vk::PhysicalDeviceProperties2<'_>,
) {
    real!(PFN_vkGetPhysicalDeviceProperties2)(physical, out);
    disguise(&mut out.properties);
    let driver = state();
    if let Some(identity) = find::<vk::PhysicalDeviceDriverProperties>(out.p_next) {
        identity.driver_id = driver.gpu.unwrap_or(identity.driver_id);
        if identity.driver_id == vk::DriverId::NVIDIA_PROPRIETARY {
            *identity = identity.driver_info(c"580.178").unwrap();
        }
        if let Some([major, minor, patch]) = driver.mesa {
            let words = CString::new(format!("Mesa {major}.{minor}.{patch}")).unwrap();
            *identity = identity.driver_info(&words).unwrap();
        }
    }
    let drm = find::<vk::PhysicalDeviceDrmPropertiesEXT>(out.p_next);
    if let (Some(drm), Some(node)) = (drm, driver.node) {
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
