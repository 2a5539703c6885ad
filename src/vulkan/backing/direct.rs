//! A linear image that lives in the shared memory itself.

use std::sync::Arc;

use ash::vk;

use super::{Backing, publish_to_host};
use crate::vulkan::image::{HOST_MEMORY, Maker, Owned, Shape};
use crate::wayland::{Chain, Layout, SharedMemory};
use crate::{Error, Result};

pub const SHAPE: Shape = Shape {
    tiling: vk::ImageTiling::LINEAR,
    usage: vk::ImageUsageFlags::empty(),
    external: HOST_MEMORY,
    modifier: None,
};

pub struct Direct {
    // Each field is dropped before the one that it lives in.
    image: Owned<vk::Image>,
    memory: Owned<vk::DeviceMemory>,
    shared: SharedMemory,
    layout: Layout,
    /// The device is not the CPU, so it has caches of its own to flush.
    has_caches: bool,
}

impl Direct {
    pub fn new(maker: &Arc<Maker>) -> Result<Self> {
        let (image, needs) = maker.image(SHAPE)?;
        let colour = vk::ImageSubresource::default().aspect_mask(vk::ImageAspectFlags::COLOR);
        // SAFETY: the image is live and linear.
        let rows = unsafe {
            maker
                .raw()
                .get_image_subresource_layout(image.handle, colour)
        };
        // Compositors take rows that are whole pixels, and whole 32-bit words.
        if [4, maker.format.bytes.into()].iter().any(|unit| {
            !(rows.row_pitch.is_multiple_of(*unit) && rows.offset.is_multiple_of(*unit))
        }) {
            return Err(Error::Unsupported(format!(
                "the driver's rows of {} bytes do not suit wl_shm",
                rows.row_pitch
            )));
        }
        let vk::Extent2D { width, height } = maker.config.extent;
        let size = needs
            .size
            .max(rows.offset + rows.row_pitch * u64::from(height));
        let (memory, shared) = maker.import(needs.size(size))?;
        // SAFETY: the memory meets the image's requirements.
        unsafe {
            maker
                .raw()
                .bind_image_memory(image.handle, memory.handle, 0)
        }?;

        let fourcc = maker.fourcc();
        let layout = Layout {
            width,
            height,
            offset: rows.offset as u32,
            stride: rows.row_pitch as u32,
            fourcc,
        };
        let has_caches = maker.device.0.adapter.0.device.device_type != vk::PhysicalDeviceType::CPU;
        Ok(Self {
            image,
            memory,
            shared,
            layout,
            has_caches,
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

    fn share(&mut self, chain: &mut Chain, index: usize) -> Result<()> {
        chain.share(index, &mut self.shared, self.layout)
    }

    fn has_commands(&self) -> bool {
        self.has_caches
    }

    fn record(&self, maker: &Maker, commands: vk::CommandBuffer, _: u32) {
        publish_to_host(maker, commands);
    }
}
