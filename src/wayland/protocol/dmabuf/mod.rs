//! `zwp_linux_dmabuf_v1`: buffers in a device's memory.
//!
//! [`feedback`] learns what the compositor takes, and [`import`] hands buffers to it.

pub mod feedback;
pub mod import;

use std::sync::Arc;

use wayland_client::Proxy;
use wayland_protocols::wp::linux_dmabuf::zv1::client::zwp_linux_dmabuf_feedback_v1::ZwpLinuxDmabufFeedbackV1;
use wayland_protocols::wp::linux_dmabuf::zv1::client::zwp_linux_dmabuf_v1::{
    Event, REQ_GET_DEFAULT_FEEDBACK_SINCE, Request, ZwpLinuxDmabufV1,
};

use self::feedback::{Feedback, listener};
use super::globals::{Globals, on_event};
use crate::wayland::link::Display;

/// Modifiers came with version 3, and version 6 names no main device.
const VERSIONS: (u32, u32) = (3, 5);

/// The global, with what it offers to any surface.
pub struct Manager {
    pub proxy: ZwpLinuxDmabufV1,
    pub default: Arc<Feedback>,
    subscription: Option<ZwpLinuxDmabufFeedbackV1>,
}

impl Manager {
    pub fn bind(globals: &Globals, display: &Arc<Display>) -> Option<Self> {
        let global = globals.find(ZwpLinuxDmabufV1::interface().name);
        let global = global.filter(|global| global.version >= VERSIONS.0)?;
        let on_modifier = on_event(display, |globals, _, _: ZwpLinuxDmabufV1, event| {
            if let (
                Event::Modifier {
                    format,
                    modifier_hi,
                    modifier_lo,
                },
                Some(manager),
            ) = (event, &mut globals.dmabuf)
                && !manager.has_feedback()
            {
                let modifier = u64::from(modifier_hi) << 32 | u64::from(modifier_lo);
                Arc::make_mut(&mut manager.default).add(format, modifier);
            }
        });
        let mut manager = Self {
            proxy: globals.bind_named(global, VERSIONS.1, on_modifier)?,
            default: Arc::default(),
            subscription: None,
        };
        if manager.has_feedback() {
            let display = Arc::downgrade(display);
            let events = listener(move |feedback| {
                if let Some(display) = display.upgrade()
                    && let Some(manager) = &mut display.globals.lock().dmabuf
                {
                    manager.default = feedback;
                }
            });
            manager.subscription = manager
                .proxy
                .send_constructor(Request::GetDefaultFeedback {}, events)
                .ok();
        }
        Some(manager)
    }

    pub fn has_feedback(&self) -> bool {
        self.proxy.version() >= REQ_GET_DEFAULT_FEEDBACK_SINCE
    }

    pub fn destroy(self) {
        self.subscription.inspect(|feedback| feedback.destroy());
        self.proxy.destroy();
    }
}
