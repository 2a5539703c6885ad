//! A linear image that lives in the shared memory itself.

use ash::vk;

use super::{Backing, publish_to_host};
use crate::vulkan::factory::Factory;
use crate::vulkan::image::ImageKind;
use crate::vulkan::owned::Owned;
use crate::wayland::{Layout, SharedMemory, WaylandSwapchain};
use crate::{Error, Result};

pub struct Direct {
    // Each field is dropped before the one that it lives in.
    image: Owned<vk::Image>,
    memory: Owned<vk::DeviceMemory>,
    shared: SharedMemory,
    layout: Layout,
    /// The device is not the CPU, so it has caches of its own to flush.
    needs_flush: bool,
}

impl Direct {
    pub fn new(factory: &Factory) -> Result<Self> {
        let (image, needs) = factory.image(ImageKind::SHARED)?;
        let colour = vk::ImageSubresource::default().aspect_mask(vk::ImageAspectFlags::COLOR);
        // SAFETY: the image is live and linear.
        let rows = unsafe {
            factory
                .raw()
                .get_image_subresource_layout(image.handle, colour)
        };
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
        // SAFETY: the memory meets the image's requirements.
        unsafe {
            factory
                .raw()
                .bind_image_memory(image.handle, memory.handle, 0)
        }?;

        let fourcc = factory.fourcc();
        let layout = Layout {
            width,
            height,
            offset: rows.offset as u32,
            stride: rows.row_pitch as u32,
            fourcc,
        };
        let needs_flush = !factory.device.0.adapter.is_software();
        Ok(Self {
            image,
            memory,
            shared,
            layout,
            needs_flush,
        })
    }
}

impl Backing for Direct {
    fn image(&self) -> &Owned<vk::Image> {
        &self.image
    }

    fn memory(&self) -> vk::DeviceMemory {
        self.memory.handle
    }

    fn shared(&self) -> Option<&SharedMemory> {
        Some(&self.shared)
    }

    fn share(&mut self, wayland: &mut WaylandSwapchain, index: usize) -> Result<()> {
        wayland.share(index, &mut self.shared, self.layout)
    }

    fn has_commands(&self) -> bool {
        self.needs_flush
    }

    fn record(&self, factory: &Factory, commands: vk::CommandBuffer, _: u32) {
        publish_to_host(factory, commands);
    }
}
