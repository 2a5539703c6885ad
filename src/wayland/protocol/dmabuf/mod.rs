//! `zwp_linux_dmabuf_v1`: buffers in a device's memory.
//!
//! [`feedback`] learns what the compositor takes, and [`import`] hands buffers to it.

pub mod feedback;
pub mod import;

use std::ops::RangeInclusive;
use std::sync::Arc;

use wayland_client::Proxy;
use wayland_protocols::wp::linux_dmabuf::zv1::client::zwp_linux_dmabuf_feedback_v1::ZwpLinuxDmabufFeedbackV1;
use wayland_protocols::wp::linux_dmabuf::zv1::client::zwp_linux_dmabuf_v1::{
    Event, REQ_GET_DEFAULT_FEEDBACK_SINCE, Request, ZwpLinuxDmabufV1,
};

use self::feedback::{Feedback, listener};

/// Modifiers came with version 3, and version 6 names no main device.
pub const VERSIONS: RangeInclusive<u32> = 3..=5;

/// The global, with what it offers to any surface.
pub struct Manager {
    pub proxy: ZwpLinuxDmabufV1,
    pub default: Arc<Feedback>,
    subscription: Option<ZwpLinuxDmabufFeedbackV1>,
}

impl Manager {
    /// `on_default` gets each new set of what it offers, for [`default`](Self::default).
    pub fn new(
        proxy: ZwpLinuxDmabufV1,
        on_default: impl Fn(Arc<Feedback>) + Send + Sync + 'static,
    ) -> Self {
        let mut manager = Self {
            proxy,
            default: Arc::default(),
            subscription: None,
        };
        if manager.has_feedback() {
            let (request, events) = (Request::GetDefaultFeedback {}, listener(on_default));
            manager.subscription = manager.proxy.send_constructor(request, events).ok();
        }
        manager
    }

    /// Takes one of the global's events, which is how version 3 says what it offers.
    pub fn note(&mut self, event: Event) {
        if let Event::Modifier {
            format,
            modifier_hi,
            modifier_lo,
        } = event
            && !self.has_feedback()
        {
            let modifier = u64::from(modifier_hi) << 32 | u64::from(modifier_lo);
            Arc::make_mut(&mut self.default).add(format, modifier);
        }
    }

    pub fn has_feedback(&self) -> bool {
        self.proxy.version() >= REQ_GET_DEFAULT_FEEDBACK_SINCE
    }

    pub fn destroy(self) {
        self.subscription.inspect(|feedback| feedback.destroy());
        self.proxy.destroy();
    }
}
