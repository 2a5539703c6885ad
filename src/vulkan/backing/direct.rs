//! A linear image that lives in the shared memory itself.

use ash::vk;

use super::{Backing, Way};
use crate::vulkan::factory::Factory;
use crate::vulkan::image::ImageKind;
use crate::wayland::Layout;
use crate::{Error, Result};

impl Backing {
    pub(super) fn direct(factory: &Factory) -> Result<Self> {
        let (image, needs) = factory.image(ImageKind::SHARED)?;
        let rows = factory.layout_of(&image, vk::ImageAspectFlags::COLOR);
        // Compositors take rows that are whole pixels, and whole 32-bit words.
        if [4, factory.format.bytes.into()].iter().any(|unit| {
            !(rows.row_pitch.is_multiple_of(*unit) && rows.offset.is_multiple_of(*unit))
        }) {
            return Err(Error::Unsupported(format!(
                "the driver's rows of {} bytes do not suit wl_shm",
                rows.row_pitch
            )));
        }
        let vk::Extent2D { width, height } = factory.config.extent;
        let size = needs
            .size
            .max(rows.offset + rows.row_pitch * u64::from(height));
        let (memory, shared) = factory.import_shared(needs.size(size))?;
        let mut layout = Layout::new(width, height, rows.row_pitch as u32, factory.fourcc());
        layout.offset = rows.offset as u32;
        Self::bind(factory, image, memory, Way::Direct, Some((shared, layout)))
    }
}
