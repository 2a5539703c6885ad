//! What a swapchain may ask for: formats, colour spaces, usage and image counts.

use ash::{ext, vk};

use super::adapter::Adapter;
use super::colour;
use super::format::{FORMATS, Format};
use crate::settings::Buffers;
use crate::timing::PresentMode;
use crate::wayland::{MAX_EXTENT, MAX_IMAGES, Surface};
use crate::{Result, settings};

impl Adapter {
    /// The formats and colour spaces that both the driver and the compositor
    /// have, best first. Those in sRGB come before all others.
    pub fn surface_formats(&self, surface: &Surface) -> Result<Vec<vk::SurfaceFormatKHR>> {
        self.offered_among(surface, FORMATS)
    }

    /// Those of [`surface_formats`](Self::surface_formats) that have one of `formats`.
    pub(super) fn offered_among(
        &self,
        surface: &Surface,
        formats: &[Format],
    ) -> Result<Vec<vk::SurfaceFormatKHR>> {
        let taken = surface.shm_formats()?;
        let allowed = !matches!(settings::get().buffers, Buffers::Shm | Buffers::ShmCopy);
        let feedback = surface
            .default_feedback()
            .filter(|_| allowed && self.exports_dmabufs());
        let as_dmabuf = |format: Format| {
            let feedback = feedback.as_ref()?;
            let mut modifiers = self.modifier_names(format);
            modifiers.retain(|&it| self.0.query.can_render(format.vulkan, Some(it)));
            let routed = |alpha| {
                !self
                    .routes(feedback, format.fourcc(alpha), &modifiers)
                    .is_empty()
            };
            Some(routed(false) && routed(true))
        };
        let usable = |format: &Format| {
            (!format.is_4444_extension() || self.has(ext::_4444_formats::NAME))
                && (format.is_among(&taken) || as_dmabuf(*format) == Some(true))
                && self.0.query.can_render(format.vulkan, None)
        };
        let formats: Vec<_> = formats.iter().copied().filter(usable).collect();
        Ok(colour::pairs(surface, &formats))
    }

    /// The fewest images with which `mode` keeps its promise.
    pub(super) fn least_images(&self, mode: PresentMode) -> u32 {
        match mode {
            // One image is on the screen while the next is drawn.
            PresentMode::Fifo | PresentMode::FifoRelaxed => 2,
            // Where frames replace each other, the compositor also holds the newest. If it
            // scans dma-bufs out, it holds another that is queued for the next vblank.
            _ if self.exports_dmabufs() => 4,
            _ => 3,
        }
    }

    /// The limits of a swapchain in `mode`, or in any mode. A swapchain gets more images
    /// than it asks for where its mode needs them.
    ///
    /// A Wayland window takes the size of its frames, so `current_extent` is
    /// `0xFFFFFFFF`, and is no size to create with.
    pub fn surface_capabilities(&self, mode: Option<PresentMode>) -> vk::SurfaceCapabilitiesKHR {
        let mut usage = vk::ImageUsageFlags::TRANSFER_SRC
            | vk::ImageUsageFlags::TRANSFER_DST
            | vk::ImageUsageFlags::SAMPLED
            | vk::ImageUsageFlags::STORAGE
            | vk::ImageUsageFlags::COLOR_ATTACHMENT
            | vk::ImageUsageFlags::INPUT_ATTACHMENT;
        if self.has(ext::attachment_feedback_loop_layout::NAME) {
            usage |= vk::ImageUsageFlags::ATTACHMENT_FEEDBACK_LOOP_EXT;
        }
        let square = |side| vk::Extent2D {
            width: side,
            height: side,
        };
        vk::SurfaceCapabilitiesKHR {
            min_image_count: mode.map_or(3, |mode| self.least_images(mode)),
            max_image_count: MAX_IMAGES,
            current_extent: square(u32::MAX),
            min_image_extent: square(1),
            max_image_extent: square(self.0.device.limits.max_image_dimension2_d.min(MAX_EXTENT)),
            max_image_array_layers: 1,
            supported_transforms: vk::SurfaceTransformFlagsKHR::IDENTITY,
            current_transform: vk::SurfaceTransformFlagsKHR::IDENTITY,
            supported_composite_alpha: vk::CompositeAlphaFlagsKHR::OPAQUE
                | vk::CompositeAlphaFlagsKHR::PRE_MULTIPLIED,
            supported_usage_flags: usage,
        }
    }
}
