//! An ordinary image, which each present copies into shared memory.

use std::ptr::NonNull;
use std::sync::Arc;

use ash::vk;
use ash::vk::MemoryPropertyFlags as Memory;

use super::{Backing, publish_to_host};
use crate::Result;
use crate::vulkan::image::{HOST_MEMORY, Maker, Owned, Shape};
use crate::wayland::{Chain, Layout, SharedMemory};

pub const SHAPE: Shape = Shape {
    tiling: vk::ImageTiling::OPTIMAL,
    usage: vk::ImageUsageFlags::TRANSFER_SRC,
    external: vk::ExternalMemoryHandleTypeFlags::empty(),
};

pub struct Copied {
    // Each field is dropped before the one that it lives in.
    image: Owned<vk::Image>,
    memory: Owned<vk::DeviceMemory>,
    buffer: Owned<vk::Buffer>,
    _buffer_memory: Owned<vk::DeviceMemory>,
    shared: SharedMemory,
    layout: Layout,
    /// The buffer's mapping, if the buffer is not the shared memory itself.
    staging: Option<NonNull<u8>>,
}

// SAFETY: the mapping belongs to the process, and is read only through `&mut self`.
unsafe impl Send for Copied {}
// SAFETY: as above.
unsafe impl Sync for Copied {}

impl Copied {
    pub fn new(maker: &Arc<Maker>, staged: bool) -> Result<Self> {
        let (device, vk::Extent2D { width, height }) = (maker.raw(), maker.config.extent);
        let sized = |needs: vk::MemoryRequirements| {
            vk::MemoryAllocateInfo::default().allocation_size(needs.size)
        };
        let (image, needs) = maker.image(SHAPE)?;
        let memory = maker.allocate(
            sized(needs),
            needs.memory_type_bits,
            &[Memory::DEVICE_LOCAL, Memory::empty()],
        )?;
        // SAFETY: the memory meets the image's requirements.
        unsafe { device.bind_image_memory(image.handle, memory.handle, 0) }?;

        // Four pixels are a whole number of 32-bit words in any format.
        let stride = width.next_multiple_of(4) * maker.format.bytes;
        let size = u64::from(stride) * u64::from(height);
        let mut external = vk::ExternalMemoryBufferCreateInfo::default().handle_types(HOST_MEMORY);
        let mut info = vk::BufferCreateInfo::default()
            .size(size)
            .usage(vk::BufferUsageFlags::TRANSFER_DST);
        if !staged {
            info = info.push_next(&mut external);
        }
        // SAFETY: the size is not 0, and the chain outlives the call.
        let buffer = unsafe { device.create_buffer(&info, maker.allocator()) }?;
        let buffer = maker.own(buffer, ash::Device::destroy_buffer);
        // SAFETY: the buffer is live.
        let needs = unsafe { device.get_buffer_memory_requirements(buffer.handle) };
        let shared;
        let (buffer_memory, staging) = if staged {
            shared = SharedMemory::new(size)?;
            let readable = Memory::HOST_VISIBLE | Memory::HOST_COHERENT;
            let memory = maker.allocate(
                sized(needs),
                needs.memory_type_bits,
                &[readable | Memory::HOST_CACHED, readable],
            )?;
            // SAFETY: the memory is host-visible and not yet mapped.
            let mapped =
                unsafe { device.map_memory(memory.handle, 0, vk::WHOLE_SIZE, Default::default()) }?;
            (memory, NonNull::new(mapped.cast()))
        } else {
            let memory;
            (memory, shared) = maker.import(needs)?;
            (memory, None)
        };
        // SAFETY: the memory meets the buffer's requirements.
        unsafe { device.bind_buffer_memory(buffer.handle, buffer_memory.handle, 0) }?;

        let fourcc = maker.format.fourcc(maker.config.transparent);
        let layout = Layout {
            width,
            height,
            offset: 0,
            stride,
            fourcc,
        };
        Ok(Self {
            image,
            memory,
            buffer,
            _buffer_memory: buffer_memory,
            shared,
            layout,
            staging,
        })
    }
}

impl Backing for Copied {
    fn image(&self) -> &Owned<vk::Image> {
        &self.image
    }

    fn memory(&self) -> vk::DeviceMemory {
        self.memory.handle
    }

    fn share(&mut self, chain: &mut Chain, index: usize) -> Result<()> {
        chain.share(index, &mut self.shared, self.layout)
    }

    fn has_commands(&self) -> bool {
        true
    }

    fn record(&self, maker: &Maker, commands: vk::CommandBuffer) {
        let (device, presented) = (maker.raw(), maker.device.0.layout);
        let source = vk::ImageLayout::TRANSFER_SRC_OPTIMAL;
        let colour = vk::ImageAspectFlags::COLOR;
        let transition = |from, to, before, after| {
            let barrier = vk::ImageMemoryBarrier::default()
                .src_access_mask(before)
                .dst_access_mask(after)
                .old_layout(from)
                .new_layout(to)
                .src_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
                .dst_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
                .image(self.image.handle)
                .subresource_range(
                    vk::ImageSubresourceRange::default()
                        .aspect_mask(colour)
                        .level_count(1)
                        .layer_count(1),
                );
            let all = vk::PipelineStageFlags::ALL_COMMANDS;
            // SAFETY: the command buffer is ours and is being recorded, and the image is live.
            unsafe {
                device.cmd_pipeline_barrier(
                    commands,
                    all,
                    all,
                    Default::default(),
                    &[],
                    &[],
                    &[barrier],
                )
            };
        };
        let region = vk::BufferImageCopy::default()
            .buffer_row_length(self.layout.stride / maker.format.bytes)
            .image_subresource(
                vk::ImageSubresourceLayers::default()
                    .aspect_mask(colour)
                    .layer_count(1),
            )
            .image_extent(maker.config.extent.into());

        transition(
            presented,
            source,
            vk::AccessFlags::MEMORY_WRITE,
            vk::AccessFlags::TRANSFER_READ,
        );
        // SAFETY: as above, and the buffer holds the whole image.
        unsafe {
            device.cmd_copy_image_to_buffer(
                commands,
                self.image.handle,
                source,
                self.buffer.handle,
                &[region],
            )
        };
        // A present leaves the image as it found it.
        transition(
            source,
            presented,
            vk::AccessFlags::empty(),
            vk::AccessFlags::empty(),
        );
        publish_to_host(maker, commands);
    }

    fn finish(&mut self) {
        if let Some(staging) = self.staging {
            let shared = self.shared.address().cast::<u8>();
            // SAFETY: both mappings are live, apart, and at least this long. The
            // device's copy has ended, and the compositor does not hold the buffer.
            unsafe { staging.copy_to_nonoverlapping(shared, self.shared.size()) };
        }
    }
}
