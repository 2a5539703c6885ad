//! Images with modifiers, which are linear ones underneath.

use ash::vk;

use super::{Tiling, find, state};

pub fn hook(name: &str) -> Option<*const ()> {
    Some(match name {
        _ if state().modifiers.is_none() => return None,
        "vkGetPhysicalDeviceImageFormatProperties2" => image_properties as _,
        "vkGetImageDrmFormatModifierPropertiesEXT" => image_modifier as _,
        "vkGetImageSubresourceLayout" => layout as _,
        "vkCmdPipelineBarrier" => barrier as _,
        _ => return None,
    })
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
    let plain = (state().modifiers.as_ref())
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

unsafe extern "system" fn image_modifier(
    _: vk::Device,
    image: vk::Image,
    out: &mut vk::ImageDrmFormatModifierPropertiesEXT<'_>,
) -> vk::Result {
    let Tiling::Modifier(modifier) = state().images[&image].0 else {
        super::forbid("asking for the modifier of an image that has none");
    };
    out.drm_format_modifier = modifier;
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
    state()
        .transfers
        .extend(families.filter(|(from, to)| from != to));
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
