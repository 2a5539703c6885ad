//! How a swapchain is set up.

use std::sync::Arc;

use ash::vk;

use super::adapter::Adapter;
use crate::profile::Recorder;
use crate::timing::{FrameRate, PresentMode};

/// How a [`Swapchain`](super::Swapchain) is set up. Start from [`new`](Self::new)
/// and change the fields that matter.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SwapchainConfig {
    /// The images' size, which becomes the window's.
    pub extent: vk::Extent2D,
    /// One of [`Adapter::surface_formats`](super::Adapter::surface_formats). The
    /// default is `B8G8R8A8_SRGB`, which every compositor takes.
    pub format: vk::SurfaceFormatKHR,
    /// What the images are used for. The default is colour attachment.
    pub usage: vk::ImageUsageFlags,
    /// The fewest images to make. The default is 3.
    pub min_images: u32,
    /// The mode, until a present changes it. The default is FIFO.
    pub mode: PresentMode,
    /// The images have premultiplied alpha. By default the window is opaque.
    pub transparent: bool,
    /// With two or more queue families, the images are shared between them.
    pub queue_families: Vec<u32>,
    /// If there are any, views of the images may have these formats.
    pub view_formats: Vec<vk::Format>,
    /// The allocator for the swapchain's Vulkan objects.
    pub allocator: Option<vk::AllocationCallbacks<'static>>,
    /// The most frames a second. A present returns when the next frame should start.
    /// The default is `WAYPACE_FPS`.
    pub frame_limit: Option<FrameRate>,
    /// Where each present's record goes. The default is `WAYPACE_CAPTURE`.
    pub recording: Option<Arc<Recorder>>,
    /// More images than `min_images` may be made.
    pub(crate) spares: bool,
    /// What a driver's own WSI lets pass is mended, and not refused.
    pub(crate) forgiving: bool,
    /// `mode` is not the one that the program chose, so records have none.
    pub(crate) mode_is_hidden: bool,
}

impl SwapchainConfig {
    /// The defaults, for images of this size.
    pub fn new(width: u32, height: u32) -> Self {
        Self {
            extent: vk::Extent2D { width, height },
            format: vk::SurfaceFormatKHR {
                format: vk::Format::B8G8R8A8_SRGB,
                color_space: vk::ColorSpaceKHR::SRGB_NONLINEAR,
            },
            usage: vk::ImageUsageFlags::COLOR_ATTACHMENT,
            min_images: 3,
            mode: PresentMode::Fifo,
            transparent: false,
            queue_families: Vec::new(),
            view_formats: Vec::new(),
            allocator: None,
            frame_limit: None,
            recording: None,
            spares: true,
            forgiving: false,
            mode_is_hidden: false,
        }
    }

    /// Whether a frame costs little more than a wake-up of the event thread.
    pub(super) fn is_tiny(&self) -> bool {
        self.extent.width.max(self.extent.height) <= 256
    }

    /// How many images to make. Spares save a mode that never blocks from waiting for a release.
    pub(super) fn image_count(&self, adapter: &Adapter) -> u32 {
        let has_spares = self.spares && !self.mode.takes_targets();
        let least = match has_spares {
            // With more images, one wake-up reads more releases. Some programs have
            // room for only a few, so none gets more, and ordinary windows get fewer.
            true if self.is_tiny() => 8,
            _ if adapter.exports_dmabufs() => adapter.least_images(self.mode),
            // In shared memory, a spare costs nothing until it is needed.
            true => 5,
            false => 2,
        };
        self.min_images.max(least)
    }
}
