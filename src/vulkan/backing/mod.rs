//! The ways from a Vulkan image to a Wayland buffer, behind one interface.

mod copy;
mod direct;

use std::sync::Arc;

use ash::vk;

use super::image::{Maker, Owned, Shape};
use crate::settings::{self, Buffers};
use crate::wayland::Chain;
use crate::{Error, Result, log};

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
}

impl BufferPath {
    /// A few words for people.
    pub const fn description(self) -> &'static str {
        match self {
            Self::Direct => "shared memory, with no copy",
            Self::DeviceCopy => "shared memory, with a copy by the device",
            Self::Staged => "shared memory, with a copy by the device and one by the CPU",
        }
    }
}

/// One swapchain image, and its way to the compositor.
pub trait Backing: Send + Sync {
    fn image(&self) -> &Owned<vk::Image>;

    fn memory(&self) -> vk::DeviceMemory;

    /// Gives the image its Wayland buffer, unless it has one.
    fn share(&mut self, chain: &mut Chain, index: usize) -> Result<()>;

    /// Whether a present has commands to run.
    fn has_commands(&self) -> bool;

    /// Records those commands. They are recorded once, and run at each present.
    fn record(&self, maker: &Maker, commands: vk::CommandBuffer);

    /// The CPU's part of a present, once those commands have run.
    fn finish(&mut self) {}
}

/// A swapchain's images.
pub struct Backings {
    pub path: BufferPath,
    pub shape: Shape,
    pub images: Vec<Box<dyn Backing>>,
}

impl Backings {
    /// Makes the images on the best path that works.
    pub fn new(maker: &Arc<Maker>) -> Result<Self> {
        let better: &[_] = match settings::get().buffers {
            Buffers::ShmCopy => &[BufferPath::DeviceCopy],
            _ => &[BufferPath::Direct, BufferPath::DeviceCopy],
        };
        for &path in better {
            match Self::on(maker, path) {
                // A shortage on the host would hit the next path too, and the
                // application must hear of it.
                Err(error @ (Error::Unsupported(_) | Error::Vulkan(_))) if !is_fatal(&error) => {
                    log::info!("not using {}: {error}", path.description());
                }
                result => return result,
            }
        }
        Self::on(maker, BufferPath::Staged)
    }

    fn on(maker: &Arc<Maker>, path: BufferPath) -> Result<Self> {
        let shape = if path == BufferPath::Direct {
            direct::SHAPE
        } else {
            copy::SHAPE
        };
        if path != BufferPath::Staged && maker.device.0.host_memory.is_none() {
            return Err(Error::Unsupported(
                "VK_EXT_external_memory_host is not enabled".into(),
            ));
        }
        maker.check(shape)?;
        let make = |_| -> Result<Box<dyn Backing>> {
            Ok(match path {
                BufferPath::Direct => Box::new(direct::Direct::new(maker)?),
                _ => Box::new(copy::Copied::new(maker, path == BufferPath::Staged)?),
            })
        };
        let images = (0..maker.config.image_count())
            .map(make)
            .collect::<Result<_>>()?;
        Ok(Self {
            path,
            shape,
            images,
        })
    }
}

fn is_fatal(error: &Error) -> bool {
    matches!(
        error,
        Error::Vulkan(vk::Result::ERROR_OUT_OF_HOST_MEMORY | vk::Result::ERROR_DEVICE_LOST)
    )
}

/// Records that the device's writes, up to here, can be read by the CPU.
fn publish_to_host(maker: &Maker, commands: vk::CommandBuffer) {
    let barrier = vk::MemoryBarrier::default()
        .src_access_mask(vk::AccessFlags::MEMORY_WRITE)
        .dst_access_mask(vk::AccessFlags::HOST_READ);
    let (all, host) = (
        vk::PipelineStageFlags::ALL_COMMANDS,
        vk::PipelineStageFlags::HOST,
    );
    // SAFETY: the command buffer is ours, and is being recorded.
    unsafe {
        maker.raw().cmd_pipeline_barrier(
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
