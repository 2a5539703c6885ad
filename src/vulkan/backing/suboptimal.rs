//! Whether the compositor's newer feedback would give a swapchain a better route.

use std::sync::{Arc, Mutex};

use crate::sys::lock;
use crate::vulkan::factory::Factory;
use crate::vulkan::image::ImageKind;
use crate::vulkan::route::Route;
use crate::wayland::Feedback;

/// What a swapchain could have had when it was made.
pub struct RouteWatch {
    /// The modifiers that the driver has for the swapchain's format, usage and size.
    modifiers: Vec<u64>,
    /// The best route at creation. It may have failed, and would again.
    first: Option<Route>,
    /// The feedback that was last judged, and whether it had a better route.
    judged: Mutex<(Arc<Feedback>, bool)>,
}

impl RouteWatch {
    /// Also returns the routes to try now, best first.
    pub fn new(factory: &Factory, feedback: Arc<Feedback>) -> (Self, Vec<Route>) {
        let device = &factory.device.0;
        let known = device
            .modifiers
            .as_ref()
            .map(|_| device.adapter.modifier_names(factory.format));
        let all = known.into_iter().flatten();
        let modifiers: Vec<_> = all
            .filter(|&modifier| factory.check(ImageKind::exported(modifier)).is_ok())
            .collect();
        let routes = device
            .adapter
            .routes(&feedback, factory.fourcc(), &modifiers);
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
        factory: &Factory,
        feedback: Arc<Feedback>,
        used: Option<Option<u64>>,
    ) -> bool {
        let (mut judged, adapter) = (lock(&self.judged), &factory.device.0.adapter);
        if !Arc::ptr_eq(&judged.0, &feedback) && feedback.fault.is_none() {
            let routes = adapter.routes(&feedback, factory.fourcc(), &self.modifiers);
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
