//! The pulse, which keeps an idle headless output repainting.
//!
//! Such an output stops its repaint loop when nothing changes. Weston then shows
//! a timed frame more than a cycle late, and Mutter never does. A transparent
//! 1×1 subsurface, committed on each frame callback, keeps the loop going.

use std::time::Duration;

use wayland_client::Proxy;
use wayland_client::protocol::wl_buffer::WlBuffer;
use wayland_client::protocol::wl_callback::WlCallback;
use wayland_client::protocol::wl_compositor::Request::{CreateRegion, CreateSurface};
use wayland_client::protocol::wl_compositor::WlCompositor;
use wayland_client::protocol::wl_region::WlRegion;
use wayland_client::protocol::wl_subcompositor::Request::GetSubsurface;
use wayland_client::protocol::wl_subcompositor::WlSubcompositor;
use wayland_client::protocol::wl_subsurface::WlSubsurface;
use wayland_client::protocol::wl_surface::{self, WlSurface};

use super::{Handler, create};
use crate::timing::Time;

/// A callback that has taken this long is not waited for.
const LOST: Duration = Duration::from_millis(500);

pub struct Pulse {
    surface: WlSurface,
    role: WlSubsurface,
    buffer: WlBuffer,
    /// When the beat whose callback is still to come was sent.
    pending: Option<Time>,
}

impl Pulse {
    /// `buffer` is one transparent pixel. The subsurface joins `parent` with that surface's next commit.
    pub fn new(
        compositor: &WlCompositor,
        subcompositor: &WlSubcompositor,
        parent: &WlSurface,
        buffer: WlBuffer,
    ) -> Option<Self> {
        let surface: WlSurface = create(compositor, CreateSurface {})?;
        let nowhere: WlRegion = create(compositor, CreateRegion {})?;
        surface.set_input_region(Some(&nowhere));
        nowhere.destroy();
        let request = GetSubsurface {
            surface: surface.clone(),
            parent: parent.clone(),
        };
        let role: WlSubsurface = create(subcompositor, request)?;
        role.set_desync();
        Some(Self {
            surface,
            role,
            buffer,
            pending: None,
        })
    }

    pub fn surface(&self) -> &WlSurface {
        &self.surface
    }

    pub fn answered(&mut self) {
        self.pending = None;
    }

    /// Commits the subsurface, unless a beat is under way. Returns whether it did.
    pub fn beat(&mut self, now: Time, on_frame: &Handler) -> bool {
        if self.pending.is_some_and(|sent| now - sent < LOST) {
            return false;
        }
        self.pending = Some(now);
        let request = wl_surface::Request::Frame {};
        let _ = self
            .surface
            .send_constructor::<WlCallback>(request, on_frame.clone());
        self.surface.attach(Some(&self.buffer), 0, 0);
        self.surface.damage(0, 0, 1, 1);
        self.surface.commit();
        true
    }

    pub fn destroy(self) {
        self.role.destroy();
        self.surface.destroy();
        self.buffer.destroy();
    }
}
