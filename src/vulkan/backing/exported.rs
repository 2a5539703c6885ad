//! An image whose own memory is the dma-buf.

use std::sync::Arc;

use ash::vk;

use super::{Backing, record_barriers};
use crate::vulkan::image::{Maker, Owned, Shape};
use crate::wayland::Dmabuf;
use crate::{Error, Result};

const PLANES: [vk::ImageAspectFlags; 4] = [
    vk::ImageAspectFlags::MEMORY_PLANE_0_EXT,
    vk::ImageAspectFlags::MEMORY_PLANE_1_EXT,
    vk::ImageAspectFlags::MEMORY_PLANE_2_EXT,
    vk::ImageAspectFlags::MEMORY_PLANE_3_EXT,
];

pub struct Exported {
    // The image is dropped before its memory.
    image: Owned<vk::Image>,
    memory: Owned<vk::DeviceMemory>,
}

/// The one of `modifiers` that the driver likes best, with its number of planes.
/// Every image and alias is then made with that one.
pub fn choose(maker: &Arc<Maker>, modifiers: &[u64]) -> Result<(u64, usize)> {
    let none =
        || Error::Unsupported("the driver chose no modifier of those that it was given".into());
    let (Some(extension), Some(&first)) = (&maker.device.0.modifiers, modifiers.first()) else {
        return Err(none());
    };
    let trial = maker.image_among(Shape::exported(first), modifiers, maker.allocator())?;
    let trial = maker.own(trial, ash::Device::destroy_image);
    let mut found = vk::ImageDrmFormatModifierPropertiesEXT::default();
    // SAFETY: the image is live, and has a modifier.
    unsafe { extension.get_image_drm_format_modifier_properties(trial.handle, &mut found) }?;
    let known = maker.device.0.adapter.modifiers(maker.format);
    let is_chosen =
        |modifier| modifier == found.drm_format_modifier && modifiers.contains(&modifier);
    let chosen = known.into_iter().find(|&(modifier, _)| is_chosen(modifier));
    chosen
        .map(|(modifier, planes)| (modifier, planes as usize))
        .ok_or_else(none)
}

impl Exported {
    pub fn new(maker: &Arc<Maker>, modifier: u64, planes: usize) -> Result<(Self, Dmabuf)> {
        let shape = Shape::exported(modifier);
        let (image, needs) = maker.image(shape)?;
        let owner = vk::MemoryDedicatedAllocateInfo::default().image(image.handle);
        let wanted = [
            vk::MemoryPropertyFlags::DEVICE_LOCAL,
            vk::MemoryPropertyFlags::empty(),
        ];
        let (memory, file) = maker.export(needs, maker.check(shape)?, owner, &wanted)?;
        // SAFETY: the memory meets the image's requirements.
        unsafe {
            maker
                .raw()
                .bind_image_memory(image.handle, memory.handle, 0)
        }?;

        let plane = |&aspect| {
            let plane = vk::ImageSubresource::default().aspect_mask(aspect);
            // SAFETY: the image is live, and its modifier has this plane.
            let layout = unsafe {
                maker
                    .raw()
                    .get_image_subresource_layout(image.handle, plane)
            };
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
            Self { image, memory },
            Dmabuf {
                file,
                fourcc: maker.fourcc(),
                modifier,
                planes,
            },
        ))
    }
}

impl Backing for Exported {
    fn image(&self) -> &Owned<vk::Image> {
        &self.image
    }

    fn memory(&self) -> vk::DeviceMemory {
        self.memory.handle
    }

    /// The release makes the driver leave the memory as its modifier describes.
    /// An acquire has no queue to take the image back on, so that follows at
    /// once: it changes no layout, and the compositor only reads.
    fn record(&self, maker: &Maker, commands: vk::CommandBuffer, family: u32) {
        let shared = maker.config.queue_families.len() > 1;
        let own = if shared {
            vk::QUEUE_FAMILY_IGNORED
        } else {
            family
        };
        let (foreign, layout) = (maker.device.0.foreign_family, maker.device.0.layout);
        for (from, to, written) in [
            (own, foreign, vk::AccessFlags::MEMORY_WRITE),
            (foreign, own, Default::default()),
        ] {
            let barrier = super::image_barrier(self.image.handle, layout, layout)
                .src_access_mask(written)
                .src_queue_family_index(from)
                .dst_queue_family_index(to);
            record_barriers(maker, commands, &[], &[barrier]);
        }
    }
}
