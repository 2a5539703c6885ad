//! Mending a configuration that Vulkan forbids, and that drivers' own swapchains take.

use ash::vk;

use super::factory::Factory;
use super::image::ImageKind;
use crate::log;

impl Factory {
    /// Changes the configuration to the nearest that the driver can make images for.
    pub fn forgive(&mut self) {
        let config = &mut self.config;
        config.queue_families.sort_unstable();
        config.queue_families.dedup();
        if !config.view_formats.is_empty() && !config.view_formats.contains(&self.format.vulkan) {
            config.view_formats.push(self.format.vulkan);
        }
        if config.usage.is_empty() {
            log::error!("the swapchain's images have no usage, so they become colour attachments");
            config.usage = vk::ImageUsageFlags::COLOR_ATTACHMENT;
        }
        if !self.is_possible() {
            self.forgive_usage();
        }
    }

    fn is_possible(&self) -> bool {
        self.check(ImageKind::COPIED).is_ok()
    }

    /// A surface offers one set of usages for all its formats, and programs ask for the whole
    /// set. Yet no driver stores to an sRGB image, for one.
    fn forgive_usage(&mut self) {
        let (asked, format) = (self.config.usage, self.format.vulkan);
        // An image may have a usage that only one of its views' formats has.
        let listed = self.config.view_formats.clone();
        let more = self
            .format
            .storable_views()
            .filter(|view| !listed.contains(view));
        self.config.view_formats.extend(more);
        if self.is_possible() {
            return log::error!(
                "{format:?} lacks part of the usage {asked:?}, \
                 which only views in another format can have"
            );
        }
        self.config.view_formats = listed;

        let mut kept = vk::ImageUsageFlags::empty();
        let each = (0..u32::BITS).map(|bit| vk::ImageUsageFlags::from_raw(1 << bit));
        for usage in each.filter(|&usage| asked.contains(usage)) {
            self.config.usage = kept | usage;
            if self.is_possible() {
                kept |= usage;
            }
        }
        self.config.usage = match kept.is_empty() {
            true => vk::ImageUsageFlags::COLOR_ATTACHMENT,
            false => kept,
        };
        if self.is_possible() {
            log::error!(
                "{format:?} lacks the usage {:?}, so that is left out",
                asked & !kept
            );
        } else {
            // The usage was not the obstacle, and the error should name what was asked for.
            self.config.usage = asked;
        }
    }
}
