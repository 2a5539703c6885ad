//! An ordinary image, which each present copies into a linear buffer.

use std::ptr::NonNull;

use ash::vk;
use ash::vk::MemoryPropertyFlags as Memory;

use super::{Backing, Way, image_barrier, publish_to_host, record_barriers};
use crate::Result;
use crate::vulkan::factory::Factory;
use crate::vulkan::image::ImageKind;
use crate::vulkan::memory::PREFER_DEVICE;
use crate::vulkan::owned::Owned;
use crate::vulkan::query::{DMA_BUF, HOST_MEMORY};
use crate::vulkan::route::CompositorGpu;
use crate::wayland::{Dmabuf, Layout, SharedMemory};

/// Every GPU in use reads linear rows that are a multiple of this many bytes.
const GPU_ROW: u32 = 256;

/// The linear buffer that an image is copied into.
pub struct CopyTarget {
    // The buffer is dropped before its memory.
    buffer: Owned<vk::Buffer>,
    memory: Option<Owned<vk::DeviceMemory>>,
    layout: Layout,
    /// The buffer's mapping, if the CPU copies it to the shared memory.
    staging: Option<NonNull<u8>>,
}

// SAFETY: the mapping belongs to the process, and is read only by a `CpuCopy`.
unsafe impl Send for CopyTarget {}
// SAFETY: as above.
unsafe impl Sync for CopyTarget {}

fn sized(needs: vk::MemoryRequirements) -> vk::MemoryAllocateInfo<'static> {
    vk::MemoryAllocateInfo::default().allocation_size(needs.size)
}

impl CopyTarget {
    /// A buffer with no memory, whose rows are a multiple of `row` pixels.
    fn unbound(
        factory: &Factory,
        row: u32,
        external: vk::ExternalMemoryHandleTypeFlags,
    ) -> Result<(Self, vk::MemoryRequirements)> {
        let (device, vk::Extent2D { width, height }) = (factory.raw(), factory.config.extent);
        let stride = width.next_multiple_of(row) * factory.format.bytes;
        let layout = Layout::new(width, height, stride, factory.fourcc());
        let mut handles = vk::ExternalMemoryBufferCreateInfo::default().handle_types(external);
        let mut info = vk::BufferCreateInfo::default()
            .size(u64::from(stride) * u64::from(height))
            .usage(vk::BufferUsageFlags::TRANSFER_DST);
        if !external.is_empty() {
            info = info.push_next(&mut handles);
        }
        // SAFETY: the size is not 0, and the `pNext` list outlives the call.
        let buffer = unsafe { device.create_buffer(&info, factory.allocator()) }?;
        let buffer = factory.own(buffer, ash::Device::destroy_buffer);
        // SAFETY: the buffer is live.
        let needs = unsafe { device.get_buffer_memory_requirements(buffer.handle) };
        let (memory, staging) = (None, None);
        Ok((
            Self {
                buffer,
                memory,
                layout,
                staging,
            },
            needs,
        ))
    }

    /// Binds the buffer to `memory`, which meets its requirements, and makes its image.
    fn finish(
        mut self,
        factory: &Factory,
        memory: Owned<vk::DeviceMemory>,
        shared: Option<SharedMemory>,
    ) -> Result<Backing> {
        // After a failure, the buffer and its memory must be dropped before the shared memory.
        let (shared, memory) = (
            shared.map(|it| (it, self.layout)),
            self.memory.insert(memory).handle,
        );
        let target = self;
        // SAFETY: the buffer has no memory yet, and this was made for it.
        unsafe {
            factory
                .raw()
                .bind_buffer_memory(target.buffer.handle, memory, 0)
        }?;
        let (image, needs) = factory.image(ImageKind::COPIED)?;
        let memory = factory.allocate(sized(needs), needs.memory_type_bits, PREFER_DEVICE)?;
        Backing::bind(factory, image, memory, Way::Copied(target), shared)
    }
}

impl Backing {
    pub(super) fn copied_to_shared_memory(factory: &Factory, staged: bool) -> Result<Self> {
        // This comes first, since lavapipe's own memory is a file that it grows unchecked.
        let vk::Extent2D { width, height } = factory.config.extent;
        SharedMemory::check(
            u64::from(width) * u64::from(height) * u64::from(factory.format.bytes),
        )?;
        // Four pixels are a whole number of 32-bit words in any format.
        let external = if staged {
            Default::default()
        } else {
            HOST_MEMORY
        };
        let (mut copied, needs) = CopyTarget::unbound(factory, 4, external)?;
        if !staged {
            let (memory, shared) = factory.import_shared(needs)?;
            return copied.finish(factory, memory, Some(shared));
        }
        let Layout { stride, height, .. } = copied.layout;
        let shared = factory.shared_memory(u64::from(stride) * u64::from(height))?;
        let readable = Memory::HOST_VISIBLE | Memory::HOST_COHERENT;
        let memory = factory.allocate(
            sized(needs),
            needs.memory_type_bits,
            &[readable | Memory::HOST_CACHED, readable],
        )?;
        // SAFETY: the memory is host-visible and not yet mapped.
        let mapped = unsafe {
            factory
                .raw()
                .map_memory(memory.handle, 0, vk::WHOLE_SIZE, Default::default())
        }?;
        copied.staging = NonNull::new(mapped.cast());
        copied.finish(factory, memory, Some(shared))
    }

    pub(super) fn copied_to_dmabuf(
        factory: &Factory,
        modifier: u64,
        gpu: CompositorGpu,
    ) -> Result<(Self, Dmabuf)> {
        let adapter = &factory.device.0.adapter.0;
        let row = GPU_ROW >> factory.format.bytes.trailing_zeros();
        let (copied, mut needs) = CopyTarget::unbound(factory, row, DMA_BUF)?;
        // Another GPU can reach system memory, and seldom this one's own. On the same GPU,
        // system memory would send each frame across the bus and back.
        let types = adapter.memory.memory_types_as_slice().iter().zip(0..);
        let system = types.filter(|(kind, _)| !kind.property_flags.contains(Memory::DEVICE_LOCAL));
        let system = system.fold(0, |bits, (_, index)| bits | 1 << index) & needs.memory_type_bits;
        if system != 0 && gpu != CompositorGpu::Same {
            needs.memory_type_bits = system;
        }
        let owner = vk::MemoryDedicatedAllocateInfo::default().buffer(copied.buffer.handle);
        let (memory, file) = factory.export(needs, adapter.dmabuf_buffers, owner, PREFER_DEVICE)?;
        let Layout { stride, fourcc, .. } = copied.layout;
        Ok((
            copied.finish(factory, memory, None)?,
            Dmabuf {
                file,
                fourcc,
                modifier,
                planes: vec![(0, stride)],
            },
        ))
    }

    pub(super) fn record_copy(
        &self,
        target: &CopyTarget,
        factory: &Factory,
        commands: vk::CommandBuffer,
        family: u32,
    ) {
        let (image, presented) = (self.image.handle, factory.device.0.layout);
        let source = vk::ImageLayout::TRANSFER_SRC_OPTIMAL;
        let before = image_barrier(image, presented, source)
            .src_access_mask(vk::AccessFlags::MEMORY_WRITE)
            .dst_access_mask(vk::AccessFlags::TRANSFER_READ);
        record_barriers(factory, commands, &[], &[before]);
        let layers = vk::ImageSubresourceLayers::default()
            .aspect_mask(vk::ImageAspectFlags::COLOR)
            .layer_count(1);
        let region = vk::BufferImageCopy::default()
            .buffer_row_length(target.layout.stride / factory.format.bytes)
            .image_subresource(layers)
            .image_extent(factory.config.extent.into());
        // SAFETY: the command buffer is ours and is being recorded, and the buffer holds the whole image.
        unsafe {
            factory.raw().cmd_copy_image_to_buffer(
                commands,
                image,
                source,
                target.buffer.handle,
                &[region],
            )
        };
        // A present leaves the image as it found it.
        record_barriers(
            factory,
            commands,
            &[],
            &[image_barrier(image, source, presented)],
        );
        if self.shared.is_some() {
            return publish_to_host(factory, commands);
        }
        // The buffer is never taken back, since each copy replaces its content.
        let release = vk::BufferMemoryBarrier::default()
            .src_access_mask(vk::AccessFlags::TRANSFER_WRITE)
            .src_queue_family_index(family)
            .dst_queue_family_index(factory.device.0.foreign_family)
            .buffer(target.buffer.handle)
            .size(vk::WHOLE_SIZE);
        record_barriers(factory, commands, &[release], &[]);
    }

    /// The CPU's part of a present, once its commands have run.
    pub fn cpu_copy(&self) -> Option<CpuCopy> {
        let Way::Copied(target) = &self.way else {
            return None;
        };
        let (from, (shared, _)) = target.staging.zip(self.shared.as_ref())?;
        let (to, size) = (shared.address().cast(), shared.size());
        Some(CpuCopy { from, to, size })
    }
}

/// The copy from an image's buffer to its shared memory.
#[derive(Clone, Copy)]
pub struct CpuCopy {
    from: NonNull<u8>,
    to: NonNull<u8>,
    size: usize,
}

// SAFETY: both mappings belong to the process, and only `run` follows the pointers.
unsafe impl Send for CpuCopy {}
// SAFETY: as above.
unsafe impl Sync for CpuCopy {}

impl CpuCopy {
    /// # Safety
    ///
    /// The image's backing is alive, the device's copy has ended, and nobody else
    /// is using the shared memory.
    pub unsafe fn run(self) {
        // SAFETY: both mappings are live, apart, and at least this long.
        unsafe { self.from.copy_to_nonoverlapping(self.to, self.size) };
    }
}
