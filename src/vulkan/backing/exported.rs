//! An image whose own memory is the dma-buf.

use ash::vk;

use super::{Backing, Way, record_barriers};
use crate::vulkan::factory::Factory;
use crate::vulkan::image::ImageKind;
use crate::vulkan::memory::PREFER_DEVICE;
use crate::wayland::Dmabuf;
use crate::{Error, Result};

const PLANES: [vk::ImageAspectFlags; 4] = [
    vk::ImageAspectFlags::MEMORY_PLANE_0_EXT,
    vk::ImageAspectFlags::MEMORY_PLANE_1_EXT,
    vk::ImageAspectFlags::MEMORY_PLANE_2_EXT,
    vk::ImageAspectFlags::MEMORY_PLANE_3_EXT,
];

/// The one of `modifiers` that the driver likes best, with its number of planes.
/// Every image and alias is then made with that one.
pub fn choose(factory: &Factory, modifiers: &[u64]) -> Result<(u64, usize)> {
    let none =
        || Error::Unsupported("the driver chose no modifier of those that it was given".into());
    let (Some(extension), Some(&first)) = (&factory.device.0.modifiers, modifiers.first()) else {
        return Err(none());
    };
    let trial = factory.image_among(ImageKind::exported(first), modifiers, factory.allocator())?;
    let trial = factory.own(trial, ash::Device::destroy_image);
    let mut found = vk::ImageDrmFormatModifierPropertiesEXT::default();
    // SAFETY: the image is live, and has a modifier.
    unsafe { extension.get_image_drm_format_modifier_properties(trial.handle, &mut found) }?;
    let (query, modifier) = (&factory.device.0.adapter.0.query, found.drm_format_modifier);
    let chosen = query.modifier(factory.format.vulkan, modifier);
    chosen
        .filter(|_| modifiers.contains(&modifier))
        .map(|chosen| (modifier, chosen.drm_format_modifier_plane_count as usize))
        .ok_or_else(none)
}

impl Backing {
    pub(super) fn exported(
        factory: &Factory,
        modifier: u64,
        planes: usize,
    ) -> Result<(Self, Dmabuf)> {
        let kind = ImageKind::exported(modifier);
        let (image, needs) = factory.image(kind)?;
        let owner = vk::MemoryDedicatedAllocateInfo::default().image(image.handle);
        let features = factory.check(kind)?;
        let (memory, file) = factory.export(needs, features, owner, PREFER_DEVICE)?;
        let is_dedicated = factory.dedicates(features);
        let backing = Self::bind(factory, image, memory, Way::Exported { is_dedicated }, None)?;

        let plane = |&aspect| {
            let layout = factory.layout_of(&backing.image, aspect);
            // The compositor would end the connection over a number that wrapped.
            let fitting = u32::try_from(layout.offset)
                .ok()
                .zip(u32::try_from(layout.row_pitch).ok());
            fitting
                .filter(|_| needs.size <= u32::MAX.into())
                .ok_or_else(|| {
                    Error::Unsupported(
                        "an image of 4 GiB or more cannot be sent as a dma-buf".into(),
                    )
                })
        };
        let planes = PLANES[..planes].iter().map(plane).collect::<Result<_>>()?;
        Ok((
            backing,
            Dmabuf {
                file,
                fourcc: factory.fourcc(),
                modifier,
                planes,
            },
        ))
    }

    /// The release makes the driver leave the memory as its modifier describes.
    /// An acquire has no queue to take the image back on, so that follows at
    /// once: it changes no layout, and the compositor only reads.
    pub(super) fn record_release(
        &self,
        factory: &Factory,
        commands: vk::CommandBuffer,
        family: u32,
    ) {
        let (own, foreign) = match factory.is_concurrent() {
            // Without the feature `synchronization2`, Vulkan allows no other pair.
            true => (vk::QUEUE_FAMILY_IGNORED, vk::QUEUE_FAMILY_EXTERNAL),
            false => (family, factory.device.0.foreign_family),
        };
        let layout = factory.device.0.layout;
        for (from, to, written) in [
            (own, foreign, vk::AccessFlags::MEMORY_WRITE),
            (foreign, own, Default::default()),
        ] {
            let barrier = super::image_barrier(self.image.handle, layout, layout)
                .src_access_mask(written)
                .src_queue_family_index(from)
                .dst_queue_family_index(to);
            record_barriers(factory, commands, &[], &[barrier]);
        }
    }
}
