//! The ways from a Vulkan image to a Wayland buffer, behind one interface.

mod choice;
mod copy;
mod direct;
mod exported;
mod suboptimal;

use std::fmt;

use ash::vk;

pub use self::choice::Backings;
pub use self::copy::CpuCopy;
use super::factory::Factory;
use super::owned::Owned;
use crate::Result;
use crate::wayland::{SharedMemory, WaylandSwapchain};

/// How a swapchain's frames reach the compositor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BufferPath {
    /// The driver renders straight into shared memory.
    Direct,
    /// The device copies each frame into shared memory.
    DeviceCopy,
    /// The device copies each frame into memory of its own that the CPU can
    /// read, and the CPU copies that on. It works on every driver.
    Staged,
    /// The compositor reads the images themselves, as dma-bufs.
    Dmabuf,
    /// The device copies each frame into a linear dma-buf, which another GPU can read.
    DmabufCopy,
}

/// A few words for people.
impl fmt::Display for BufferPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Direct => "shared memory, with no copy",
            Self::DeviceCopy => "shared memory, with a copy by the device",
            Self::Staged => "shared memory, with a copy by the device and one by the CPU",
            Self::Dmabuf => "dma-buf, with no copy",
            Self::DmabufCopy => "dma-buf, with a copy by the device",
        })
    }
}

impl BufferPath {
    /// Whether the compositor is given dma-bufs, and not shared memory.
    pub const fn is_dmabuf(self) -> bool {
        matches!(self, Self::Dmabuf | Self::DmabufCopy)
    }
}

/// One swapchain image, and its way to the compositor.
pub trait Backing: Send + Sync {
    fn image(&self) -> &Owned<vk::Image>;

    fn memory(&self) -> vk::DeviceMemory;

    /// The memory to bind `alias` to, if it cannot be [`memory`](Self::memory) itself.
    ///
    /// # Safety
    ///
    /// `alias` is a live image of the same kind.
    unsafe fn memory_for_alias(
        &self,
        _factory: &Factory,
        _alias: vk::Image,
    ) -> Result<Option<Owned<vk::DeviceMemory>>> {
        Ok(None)
    }

    /// Gives the image its Wayland buffer, unless it has one. A dma-buf has
    /// one from the start, since a refusal must come while there is another path.
    fn share(&mut self, _wayland: &mut WaylandSwapchain, _index: usize) -> Result<()> {
        Ok(())
    }

    /// The shared memory that the compositor reads, if that is what it reads.
    fn shared(&self) -> Option<&SharedMemory> {
        None
    }

    /// Whether a present has commands to run.
    fn has_commands(&self) -> bool {
        true
    }

    /// Records those commands, once for each queue family that presents.
    fn record(&self, factory: &Factory, commands: vk::CommandBuffer, family: u32);

    /// The CPU's part of a present, once those commands have run.
    fn cpu_copy(&self) -> Option<CpuCopy> {
        None
    }
}

/// A change of layout, of the whole of a swapchain's image.
fn image_barrier(
    image: vk::Image,
    from: vk::ImageLayout,
    to: vk::ImageLayout,
) -> vk::ImageMemoryBarrier<'static> {
    let whole = vk::ImageSubresourceRange::default()
        .aspect_mask(vk::ImageAspectFlags::COLOR)
        .level_count(1)
        .layer_count(1);
    vk::ImageMemoryBarrier::default()
        .old_layout(from)
        .new_layout(to)
        .src_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
        .dst_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
        .image(image)
        .subresource_range(whole)
}

/// Records barriers between all that comes before and all that comes after.
fn record_barriers(
    factory: &Factory,
    commands: vk::CommandBuffer,
    buffers: &[vk::BufferMemoryBarrier<'_>],
    images: &[vk::ImageMemoryBarrier<'_>],
) {
    let all = vk::PipelineStageFlags::ALL_COMMANDS;
    // SAFETY: the command buffer is ours and is being recorded, and a backing names only its own objects.
    unsafe {
        factory.raw().cmd_pipeline_barrier(
            commands,
            all,
            all,
            Default::default(),
            &[],
            buffers,
            images,
        )
    };
}

/// Records that the device's writes, up to here, can be read by the CPU.
fn publish_to_host(factory: &Factory, commands: vk::CommandBuffer) {
    let barrier = vk::MemoryBarrier::default()
        .src_access_mask(vk::AccessFlags::MEMORY_WRITE)
        .dst_access_mask(vk::AccessFlags::HOST_READ);
    let (all, host) = (
        vk::PipelineStageFlags::ALL_COMMANDS,
        vk::PipelineStageFlags::HOST,
    );
    // SAFETY: the command buffer is ours, and is being recorded.
    unsafe {
        factory.raw().cmd_pipeline_barrier(
            commands,
            all,
            host,
            Default::default(),
            &[barrier],
            &[],
            &[],
        )
    };
}
