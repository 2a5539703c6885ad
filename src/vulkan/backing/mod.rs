//! The ways from a Vulkan image to a Wayland buffer.

mod choice;
mod copy;
mod direct;
mod exported;
mod suboptimal;

use std::fmt;

use ash::vk;

pub use self::choice::Backings;
use self::copy::CopyTarget;
pub use self::copy::CpuCopy;
use super::factory::Factory;
use super::owned::Owned;
use crate::Result;
use crate::wayland::{Layout, SharedMemory, WaylandSwapchain};

const NO_FLAGS: vk::DependencyFlags = vk::DependencyFlags::empty();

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
pub struct Backing {
    // Each field is dropped before the one that it lives in.
    pub image: Owned<vk::Image>,
    pub memory: Owned<vk::DeviceMemory>,
    way: Way,
    /// The shared memory that the compositor reads, if that is what it reads.
    pub shared: Option<(SharedMemory, Layout)>,
}

enum Way {
    /// The image lives in the shared memory.
    Direct,
    /// Each present copies it into a linear buffer.
    Copied(CopyTarget),
    /// Its own memory is the dma-buf. Vulkan lets no other image be bound to dedicated memory.
    Exported { is_dedicated: bool },
}

impl Backing {
    /// Binds `image` to `memory`, which meets its requirements.
    fn bind(
        factory: &Factory,
        image: Owned<vk::Image>,
        memory: Owned<vk::DeviceMemory>,
        way: Way,
        shared: Option<(SharedMemory, Layout)>,
    ) -> Result<Self> {
        let backing = Self {
            image,
            memory,
            way,
            shared,
        };
        let (image, memory) = (backing.image.handle, backing.memory.handle);
        // SAFETY: the image has no memory yet, and this was made for it.
        unsafe { factory.raw().bind_image_memory(image, memory, 0) }?;
        Ok(backing)
    }

    /// Whether an alias needs an allocation of its own.
    pub fn is_dedicated(&self) -> bool {
        matches!(self.way, Way::Exported { is_dedicated: true })
    }

    /// Gives the image its Wayland buffer, unless it has one. A dma-buf has
    /// one from the start, since a refusal must come while there is another path.
    pub fn share(&mut self, wayland: &mut WaylandSwapchain, index: usize) -> Result<()> {
        match &mut self.shared {
            Some((memory, layout)) => wayland.share(index, memory, *layout),
            None => Ok(()),
        }
    }

    /// Whether a present has commands to run. A device that is not the CPU has caches to flush.
    pub fn has_commands(&self, factory: &Factory) -> bool {
        !matches!(self.way, Way::Direct) || !factory.device.0.adapter.is_software()
    }

    /// Records those commands, once for each queue family that presents.
    pub fn record(&self, factory: &Factory, commands: vk::CommandBuffer, family: u32) {
        match &self.way {
            Way::Direct => publish_to_host(factory, commands),
            Way::Copied(target) => self.record_copy(target, factory, commands, family),
            Way::Exported { .. } => self.record_release(factory, commands, family),
        }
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
    let (raw, all) = (factory.raw(), vk::PipelineStageFlags::ALL_COMMANDS);
    // SAFETY: the command buffer is ours and is being recorded, and a backing names only its own objects.
    unsafe { raw.cmd_pipeline_barrier(commands, all, all, NO_FLAGS, &[], buffers, images) };
}

/// Records that the device's writes, up to here, can be read by the CPU.
fn publish_to_host(factory: &Factory, commands: vk::CommandBuffer) {
    let barrier = vk::MemoryBarrier::default()
        .src_access_mask(vk::AccessFlags::MEMORY_WRITE)
        .dst_access_mask(vk::AccessFlags::HOST_READ);
    let (raw, all) = (factory.raw(), vk::PipelineStageFlags::ALL_COMMANDS);
    let host = vk::PipelineStageFlags::HOST;
    // SAFETY: the command buffer is ours, and is being recorded.
    unsafe { raw.cmd_pipeline_barrier(commands, all, host, NO_FLAGS, &[barrier], &[], &[]) };
}
