//! Which dma-bufs suit both the driver and the compositor, best first.

use std::sync::{Arc, Mutex, PoisonError};

use ash::{ext, vk};

use super::Adapter;
use super::format::Format;
use super::image::{Maker, Shape};
use crate::wayland::Feedback;

/// `DRM_FORMAT_MOD_LINEAR`.
pub const LINEAR: u64 = 0;
/// The protocol takes no more planes than this.
const MAX_PLANES: u32 = 4;

/// One way to make a swapchain's dma-bufs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Route {
    /// The images themselves, with whichever of these modifiers the driver likes.
    Images { modifiers: Vec<u64>, scanout: bool },
    /// Linear buffers, which each present copies its image into.
    Copy { other_gpu: bool },
}

impl Route {
    /// Whether buffers with this modifier, or copies if there is none, are as good.
    fn includes(&self, modifier: Option<u64>) -> bool {
        match self {
            Self::Images { modifiers, .. } => {
                modifier.is_some_and(|used| modifiers.contains(&used))
            }
            Self::Copy { .. } => modifier.is_none(),
        }
    }
}

impl Adapter {
    /// The modifiers that the driver has for `format`, each with its number of memory planes.
    pub(super) fn modifiers(&self, format: Format) -> Vec<(u64, u32)> {
        if !self.has(ext::image_drm_format_modifier::NAME) {
            return Vec::new();
        }
        let query = |found: &mut [vk::DrmFormatModifierPropertiesEXT]| {
            let mut list = vk::DrmFormatModifierPropertiesListEXT::default();
            if !found.is_empty() {
                list = list.drm_format_modifier_properties(found);
            }
            let mut all = vk::FormatProperties2::default().push_next(&mut list);
            // SAFETY: the instance is live, and the driver knows the structure.
            unsafe {
                self.0.instance.get_physical_device_format_properties2(
                    self.0.physical,
                    format.vulkan,
                    &mut all,
                )
            };
            list.drm_format_modifier_count as usize
        };
        let mut found = vec![Default::default(); query(&mut [])];
        let count = query(&mut found);
        let all = found.iter().take(count);
        all.map(|one| (one.drm_format_modifier, one.drm_format_modifier_plane_count))
            .filter(|(_, planes)| (1..=MAX_PLANES).contains(planes))
            .collect()
    }

    /// Whether `device` is known not to be this one, by either of its nodes.
    fn is_other(&self, device: Option<u64>) -> bool {
        let nodes = [self.0.render_node, self.0.primary_node];
        device.is_some() && nodes != [None; 2] && !nodes.contains(&device)
    }

    /// The routes for `fourcc`, given the `modifiers` that its images can have.
    pub(super) fn routes(&self, feedback: &Feedback, fourcc: u32, modifiers: &[u64]) -> Vec<Route> {
        // Another GPU cannot be trusted to read this one's memory, whatever its layout.
        let other_gpu = self.is_other(feedback.main_device);
        let mut routes = Vec::new();
        for tranche in feedback
            .tranches
            .iter()
            .filter(|tranche| !other_gpu && !self.is_other(tranche.device))
        {
            let common = modifiers
                .iter()
                .filter(|&&modifier| tranche.formats.contains(&(fourcc, modifier)));
            let modifiers: Vec<_> = common.copied().collect();
            if !modifiers.is_empty() {
                routes.push(Route::Images {
                    modifiers,
                    scanout: tranche.scanout,
                });
            }
        }
        if feedback
            .tranches
            .iter()
            .any(|tranche| tranche.formats.contains(&(fourcc, LINEAR)))
        {
            routes.push(Route::Copy { other_gpu });
        }
        routes
    }
}

/// A swapchain's routes, and whether newer feedback has a better one.
pub struct Routes {
    /// The modifiers that the driver has for the swapchain's format, usage and size.
    modifiers: Vec<u64>,
    /// The best route at creation. It may have failed, and would again.
    first: Option<Route>,
    /// The feedback that was last judged, and the verdict.
    judged: Mutex<(Arc<Feedback>, bool)>,
}

impl Routes {
    pub fn new(maker: &Maker, feedback: Arc<Feedback>) -> (Self, Vec<Route>) {
        let device = &maker.device.0;
        let known = device
            .modifiers
            .as_ref()
            .map(|_| device.adapter.modifiers(maker.format));
        let all = known.into_iter().flatten().map(|(modifier, _)| modifier);
        let modifiers: Vec<_> = all
            .filter(|&modifier| maker.check(Shape::exported(modifier)).is_ok())
            .collect();
        let routes = device.adapter.routes(&feedback, maker.fourcc(), &modifiers);
        let (first, judged) = (routes.first().cloned(), Mutex::new((feedback, false)));
        (
            Self {
                modifiers,
                first,
                judged,
            },
            routes,
        )
    }

    /// Whether a new swapchain would be made in a better way under `feedback`.
    /// `used` is `None` on shared memory, and otherwise the images' modifier, if
    /// they are not copied.
    pub fn has_better(
        &self,
        maker: &Maker,
        feedback: Arc<Feedback>,
        used: Option<Option<u64>>,
    ) -> bool {
        let mut judged = self.judged.lock().unwrap_or_else(PoisonError::into_inner);
        if !Arc::ptr_eq(&judged.0, &feedback) && feedback.fault.is_none() {
            let routes = maker
                .device
                .0
                .adapter
                .routes(&feedback, maker.fourcc(), &self.modifiers);
            let best = routes.first();
            let is_best = used
                .zip(best)
                .is_some_and(|(used, best)| best.includes(used));
            // With no route left, dma-bufs should give way to shared memory.
            let differs = !is_best && (used.is_some() || best.is_some());
            *judged = (feedback, differs && best != self.first.as_ref());
        }
        judged.1
    }
}
