//! Images with modifiers, which are linear ones underneath.

use ash::vk;

use super::{DRIVER, REAL, find, pretended};

pub fn hook(name: &[u8]) -> Option<*const ()> {
    Some(match name {
        _ if pretended().is_none() => return None,
        b"vkGetPhysicalDeviceFormatProperties2" => format_properties as _,
        b"vkGetPhysicalDeviceImageFormatProperties2" => image_properties as _,
        b"vkCreateImage" => create_image as _,
        b"vkGetImageDrmFormatModifierPropertiesEXT" => image_modifier as _,
        b"vkGetImageSubresourceLayout" => layout as _,
        b"vkCmdPipelineBarrier" => barrier as _,
        _ => return None,
    })
}

unsafe extern "system" fn format_properties(
    _: vk::PhysicalDevice,
    _: vk::Format,
    out: &mut vk::FormatProperties2<'_>,
) {
    let list = find::<vk::DrmFormatModifierPropertiesListEXT>(out.p_next).unwrap();
    let (modifiers, out) = (pretended().unwrap(), list.p_drm_format_modifier_properties);
    list.drm_format_modifier_count = modifiers.len() as u32;
    for (place, (modifier, planes)) in modifiers.into_iter().enumerate().filter(|_| !out.is_null())
    {
        *out.add(place) = vk::DrmFormatModifierPropertiesEXT::default()
            .drm_format_modifier(modifier)
            .drm_format_modifier_plane_count(planes);
    }
}

unsafe extern "system" fn image_properties(
    physical: vk::PhysicalDevice,
    info: &vk::PhysicalDeviceImageFormatInfo2<'_>,
    out: &mut vk::ImageFormatProperties2<'_>,
) -> vk::Result {
    let Some(modifier) = find::<vk::PhysicalDeviceImageDrmFormatModifierInfoEXT>(info.p_next)
    else {
        return real!(PFN_vkGetPhysicalDeviceImageFormatProperties2)(physical, info, out);
    };
    // As on real GPUs, the further planes are compression, which storage images lack.
    let plain = pretended()
        .unwrap()
        .contains(&(modifier.drm_format_modifier, 1));
    if !plain && info.usage.contains(vk::ImageUsageFlags::STORAGE) {
        return vk::Result::ERROR_FORMAT_NOT_SUPPORTED;
    }
    out.image_format_properties.max_extent = vk::Extent2D {
        width: 4096,
        height: 4096,
    }
    .into();
    let memory = &mut find::<vk::ExternalImageFormatProperties>(out.p_next)
        .unwrap()
        .external_memory_properties;
    memory.external_memory_features = vk::ExternalMemoryFeatureFlags::EXPORTABLE;
    vk::Result::SUCCESS
}

unsafe extern "system" fn create_image(
    device: vk::Device,
    info: &vk::ImageCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::Image,
) -> vk::Result {
    let mut info = *info;
    if let Some(list) = find::<vk::ImageDrmFormatModifierListCreateInfoEXT>(info.p_next) {
        let given = std::slice::from_raw_parts(
            list.p_drm_format_modifiers,
            list.drm_format_modifier_count as usize,
        );
        let best = pretended()
            .unwrap()
            .into_iter()
            .find(|(modifier, _)| given.contains(modifier));
        DRIVER.with_borrow_mut(|driver| driver.chosen = best.unwrap().0);
        (info.tiling, info.p_next) = (vk::ImageTiling::LINEAR, std::ptr::null());
    }
    real!(PFN_vkCreateImage)(device, &info, allocator, out)
}

unsafe extern "system" fn image_modifier(
    _: vk::Device,
    _: vk::Image,
    out: &mut vk::ImageDrmFormatModifierPropertiesEXT<'_>,
) -> vk::Result {
    out.drm_format_modifier = DRIVER.with_borrow(|driver| driver.chosen);
    vk::Result::SUCCESS
}

/// Memory plane `n`, after the first, has offset `1024 n` and stride `64 n`.
unsafe extern "system" fn layout(
    device: vk::Device,
    image: vk::Image,
    part: &vk::ImageSubresource,
    out: &mut vk::SubresourceLayout,
) {
    real!(PFN_vkGetImageSubresourceLayout)(
        device,
        image,
        &part.aspect_mask(vk::ImageAspectFlags::COLOR),
        out,
    );
    let planes = part.aspect_mask.as_raw() / vk::ImageAspectFlags::MEMORY_PLANE_0_EXT.as_raw();
    if let Some(plane @ 1..) = planes.checked_ilog2().map(u64::from) {
        (out.offset, out.row_pitch) = (1024 * plane, 64 * plane);
    }
}

unsafe extern "system" fn barrier(
    commands: vk::CommandBuffer,
    before: vk::PipelineStageFlags,
    after: vk::PipelineStageFlags,
    flags: vk::DependencyFlags,
    memory_count: u32,
    memories: *const vk::MemoryBarrier<'_>,
    buffer_count: u32,
    buffers: *const vk::BufferMemoryBarrier<'_>,
    image_count: u32,
    images: *const vk::ImageMemoryBarrier<'_>,
) {
    let all = (0..image_count as usize).map(|place| *images.add(place));
    let families = all.map(|one| (one.src_queue_family_index, one.dst_queue_family_index));
    DRIVER.with_borrow_mut(|driver| {
        driver
            .transfers
            .extend(families.filter(|(from, to)| from != to))
    });
    real!(PFN_vkCmdPipelineBarrier)(
        commands,
        before,
        after,
        flags,
        memory_count,
        memories,
        buffer_count,
        buffers,
        image_count,
        images,
    );
}
