//! The features of each format, and the uses of an image that they forbid.

use ash::vk::{self, FormatFeatureFlags as Features, ImageUsageFlags as Usage};

use super::{Tiling, array, find, forbid, state};

pub fn hook(name: &str) -> Option<*const ()> {
    Some(match name {
        "vkGetPhysicalDeviceFormatProperties" => plain_properties as _,
        "vkGetPhysicalDeviceFormatProperties2" => properties as _,
        "vkCreateImage" => create_image as _,
        "vkCreateImageView" => create_view as _,
        _ => return None,
    })
}

fn lacking(tiling: Tiling, format: vk::Format) -> Features {
    let lacks = state().lacks;
    lacks.map_or(Features::empty(), |lacks| lacks(tiling, format))
}

unsafe fn features(physical: vk::PhysicalDevice, tiling: Tiling, format: vk::Format) -> Features {
    let mut real = Default::default();
    real!(PFN_vkGetPhysicalDeviceFormatProperties)(physical, format, &mut real);
    let real = match tiling {
        Tiling::Optimal => real.optimal_tiling_features,
        _ => real.linear_tiling_features,
    };
    real & !lacking(tiling, format)
}

unsafe extern "system" fn plain_properties(
    physical: vk::PhysicalDevice,
    format: vk::Format,
    out: &mut vk::FormatProperties,
) {
    real!(PFN_vkGetPhysicalDeviceFormatProperties)(physical, format, out);
    out.linear_tiling_features &= !lacking(Tiling::Linear, format);
    out.optimal_tiling_features &= !lacking(Tiling::Optimal, format);
}

unsafe extern "system" fn properties(
    physical: vk::PhysicalDevice,
    format: vk::Format,
    out: &mut vk::FormatProperties2<'_>,
) {
    let list = find::<vk::DrmFormatModifierPropertiesListEXT>(out.p_next);
    let modifiers = state().modifiers.clone();
    if let Some((list, modifiers)) = list.zip(modifiers) {
        let places = list.p_drm_format_modifier_properties;
        list.drm_format_modifier_count = modifiers.len() as u32;
        let all = modifiers.into_iter().enumerate();
        for (place, (modifier, planes)) in all.filter(|_| !places.is_null()) {
            let features = features(physical, Tiling::Modifier(modifier), format);
            *places.add(place) = vk::DrmFormatModifierPropertiesEXT::default()
                .drm_format_modifier(modifier)
                .drm_format_modifier_plane_count(planes)
                .drm_format_modifier_tiling_features(features);
        }
    } else {
        real!(PFN_vkGetPhysicalDeviceFormatProperties2)(physical, format, out);
    }
    plain_properties(physical, format, &mut out.format_properties);
    if let Some(wide) = find::<vk::FormatProperties3>(out.p_next) {
        let kept =
            |tiling| !vk::FormatFeatureFlags2::from_raw(lacking(tiling, format).as_raw().into());
        wide.linear_tiling_features &= kept(Tiling::Linear);
        wide.optimal_tiling_features &= kept(Tiling::Optimal);
    }
}

/// Each usage must be a feature of one of `formats`.
unsafe fn check(what: &str, tiling: Tiling, formats: &[vk::Format], usage: Usage) {
    let physical = state().physical;
    // This thread knows of no device, so it is not the test's own.
    if physical == vk::PhysicalDevice::null() {
        return;
    }
    let attachment = Features::COLOR_ATTACHMENT | Features::DEPTH_STENCIL_ATTACHMENT;
    for (used, needed) in [
        (Usage::TRANSFER_SRC, Features::TRANSFER_SRC),
        (Usage::TRANSFER_DST, Features::TRANSFER_DST),
        (Usage::SAMPLED, Features::SAMPLED_IMAGE),
        (Usage::STORAGE, Features::STORAGE_IMAGE),
        (Usage::COLOR_ATTACHMENT, Features::COLOR_ATTACHMENT),
        (Usage::INPUT_ATTACHMENT, attachment),
    ] {
        let has = |&format: &vk::Format| features(physical, tiling, format).intersects(needed);
        if usage.contains(used) && !formats.iter().any(has) {
            forbid(&format!(
                "{what} of {formats:?} for {used:?}, with {tiling:?} tiling"
            ));
        }
    }
}

unsafe extern "system" fn create_image(
    device: vk::Device,
    info: &vk::ImageCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: &mut vk::Image,
) -> vk::Result {
    let mut formats = vec![info.format];
    if let Some(list) = find::<vk::ImageFormatListCreateInfo>(info.p_next)
        && info.flags.contains(vk::ImageCreateFlags::EXTENDED_USAGE)
    {
        formats.extend(array(list.p_view_formats, list.view_format_count));
    }
    let mut info = *info;
    let tiling = match find::<vk::ImageDrmFormatModifierListCreateInfoEXT>(info.p_next) {
        Some(list) => {
            let given = array(list.p_drm_format_modifiers, list.drm_format_modifier_count);
            let mut best = given[0];
            // A pretended modifier is linear underneath.
            if let Some(known) = &state().modifiers {
                best = known.iter().find(|it| given.contains(&it.0)).unwrap().0;
                (info.tiling, info.p_next) = (vk::ImageTiling::LINEAR, std::ptr::null());
            }
            Tiling::Modifier(best)
        }
        None if info.tiling == vk::ImageTiling::LINEAR => Tiling::Linear,
        None => Tiling::Optimal,
    };
    check("an image", tiling, &formats, info.usage);
    let result = real!(PFN_vkCreateImage)(device, &info, allocator, out);
    state().images.insert(*out, (tiling, info.usage));
    result
}

unsafe extern "system" fn create_view(
    device: vk::Device,
    info: &vk::ImageViewCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::ImageView,
) -> vk::Result {
    let image = state().images.get(&info.image).copied();
    if let Some((tiling, usage)) = image {
        let narrowed = find::<vk::ImageViewUsageCreateInfo>(info.p_next);
        let usage = narrowed.map_or(usage, |narrowed| narrowed.usage);
        let copies = Usage::TRANSFER_SRC | Usage::TRANSFER_DST;
        check("a view", tiling, &[info.format], usage & !copies);
    }
    real!(PFN_vkCreateImageView)(device, info, allocator, out)
}
