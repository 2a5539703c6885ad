//! Whether a tiling or a modifier has the format features that a swapchain's program may use.
//!
//! The query for an image does not tell. NVIDIA's succeeds for a linear colour attachment, though
//! the format's features forbid one, and drawing in it then fails.

use ash::vk::{self, FormatFeatureFlags as Features, ImageUsageFlags as Usage};

use super::factory::Factory;
use super::image::ImageKind;
use crate::{Error, Result};

/// Each usage, the feature that it needs, and those that a program may use with it.
const USES: [(Usage, Features, &[Features]); 6] = [
    (
        Usage::TRANSFER_SRC,
        Features::TRANSFER_SRC,
        &[Features::BLIT_SRC],
    ),
    (
        Usage::TRANSFER_DST,
        Features::TRANSFER_DST,
        &[Features::BLIT_DST],
    ),
    (
        Usage::SAMPLED,
        Features::SAMPLED_IMAGE,
        &[Features::SAMPLED_IMAGE_FILTER_LINEAR],
    ),
    (
        Usage::STORAGE,
        Features::STORAGE_IMAGE,
        &[Features::STORAGE_IMAGE_ATOMIC],
    ),
    (
        Usage::COLOR_ATTACHMENT,
        Features::COLOR_ATTACHMENT,
        &[Features::COLOR_ATTACHMENT_BLEND],
    ),
    (Usage::INPUT_ATTACHMENT, Features::COLOR_ATTACHMENT, &[]),
];

impl Factory {
    /// Vulkan tells a program that swapchain images have optimal tiling. So each of their formats
    /// must keep the features that it has there, and each usage needs a format that has it.
    pub fn check_features(&self, kind: ImageKind) -> Result<()> {
        let usage = self.config.usage | kind.usage;
        let (mut needed, mut usable) = (Features::empty(), Features::empty());
        for (_, feature, more) in USES.iter().filter(|used| usage.contains(used.0)) {
            needed |= *feature;
            usable |= more.iter().fold(*feature, |all, &one| all | one);
        }
        let check = |format: vk::Format, lacking: Features| match lacking.is_empty() {
            true => Ok(()),
            false => Err(Error::Unsupported(format!(
                "the driver's {:?} {format:?} images lack {lacking:?}, for the usage {usage:?}",
                kind.tiling
            ))),
        };
        let query = &self.device.0.adapter.0.query;
        for &format in [self.format.vulkan].iter().chain(&self.config.view_formats) {
            let has = query.features(format, kind.tiling, kind.modifier);
            let optimal = query.features(format, vk::ImageTiling::OPTIMAL, None);
            check(format, usable & optimal & !has)?;
            needed &= !has;
        }
        check(self.format.vulkan, needed)
    }
}
