//! Which dma-bufs suit both the driver and the compositor, best first.

use super::adapter::Adapter;
use super::format::Format;
use crate::wayland::Feedback;

/// `DRM_FORMAT_MOD_LINEAR`.
const LINEAR: u64 = 0;
/// `DRM_FORMAT_MOD_INVALID`: the kernel's driver knows the layout, and the protocol does not say.
const IMPLICIT: u64 = 0x00ff_ffff_ffff_ffff;

/// Which GPU the compositor draws with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CompositorGpu {
    Same,
    Other,
    /// One side does not name its device.
    Unknown,
}

/// One way to make a swapchain's dma-bufs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Route {
    /// The images themselves, with whichever of these modifiers the driver likes.
    Images { modifiers: Vec<u64>, scanout: bool },
    /// Linear buffers, which each present copies its image into.
    Copy { modifier: u64, gpu: CompositorGpu },
}

impl Route {
    /// Whether buffers with this modifier, or copies if there is none, are as good.
    pub fn includes(&self, modifier: Option<u64>) -> bool {
        match self {
            Self::Images { modifiers, .. } => {
                modifier.is_some_and(|used| modifiers.contains(&used))
            }
            Self::Copy { .. } => modifier.is_none(),
        }
    }
}

impl Adapter {
    /// The modifiers that the driver has for `format`.
    pub(super) fn modifier_names(&self, format: Format) -> Vec<u64> {
        let all = self.0.query.modifiers(format.vulkan).into_iter();
        all.map(|one| one.drm_format_modifier).collect()
    }

    /// Compares a device that the compositor names with this one, by either of its nodes.
    pub(super) fn compare(&self, device: Option<u64>) -> CompositorGpu {
        let nodes = [self.0.render_node, self.0.primary_node];
        if device.is_none() || nodes == [None; 2] {
            CompositorGpu::Unknown
        } else if nodes.contains(&device) {
            CompositorGpu::Same
        } else {
            CompositorGpu::Other
        }
    }

    /// The routes for `fourcc`, given the `modifiers` that its images can have.
    pub(super) fn routes(&self, feedback: &Feedback, fourcc: u32, modifiers: &[u64]) -> Vec<Route> {
        let gpu = self.compare(feedback.main_device);
        let mut routes = Vec::new();
        for tranche in &feedback.tranches {
            // Another GPU cannot be trusted to read this one's memory, whatever its layout.
            if [gpu, self.compare(tranche.device)].contains(&CompositorGpu::Other) {
                continue;
            }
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
        let is_listed = |modifier: &u64| {
            let mut tranches = feedback.tranches.iter();
            tranches.any(|tranche| tranche.formats.contains(&(fourcc, *modifier)))
        };
        let implicit = self.0.driver.buffers_are_implicitly_linear() && gpu != CompositorGpu::Other;
        let linear = [LINEAR].into_iter().chain(implicit.then_some(IMPLICIT));
        let modifier = linear.filter(|_| self.exports_buffers()).find(is_listed);
        routes.extend(modifier.map(|modifier| Route::Copy { modifier, gpu }));
        routes
    }
}
