//! The pulse, which keeps an idle headless output repainting.
//!
//! Such an output stops its repaint loop when nothing changes. Weston then shows
//! a timed frame more than a cycle late, and Mutter never does. A transparent
//! 1×1 subsurface that changes in every cycle keeps the loop going. Its commits are
//! queued ahead behind FIFO barriers, so nothing need be sent between calls.

use std::ops::Range;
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
use wayland_protocols::wp::fifo::v1::client::wp_fifo_manager_v1::Request::GetFifo;
use wayland_protocols::wp::fifo::v1::client::wp_fifo_manager_v1::WpFifoManagerV1;
use wayland_protocols::wp::fifo::v1::client::wp_fifo_v1::WpFifoV1;

use super::{Handler, create};
use crate::timing::Time;

/// The most commits that may be queued: the furthest target's worth at 60 Hz, and a fifth
/// of a socket's buffer.
const MAX_QUEUED: u32 = 640;

pub struct Pulse {
    surface: WlSurface,
    role: WlSubsurface,
    buffer: WlBuffer,
    fifo: WpFifoV1,
    /// The queued commits last until then at least.
    until: Time,
    /// How many are not known to have been shown.
    queued: u32,
    /// How many of those the one pending frame callback answers for, or 0 if there is none.
    awaited: u32,
}

impl Pulse {
    /// `buffer` is one transparent pixel. The subsurface joins `parent` with that surface's next commit.
    pub fn new(
        compositor: &WlCompositor,
        subcompositor: &WlSubcompositor,
        fifos: &WpFifoManagerV1,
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
        let request = GetFifo {
            surface: surface.clone(),
        };
        Some(Self {
            fifo: create(fifos, request)?,
            surface,
            role,
            buffer,
            until: Time(0),
            queued: 0,
            awaited: 0,
        })
    }

    pub fn surface(&self) -> &WlSurface {
        &self.surface
    }

    /// The frame callback has come.
    pub fn answered(&mut self) {
        self.queued -= std::mem::take(&mut self.awaited);
        if self.queued == 0 {
            self.until = Time(0);
        }
    }

    /// Queues a commit for each cycle of `time` that has none. Returns whether it sent any.
    ///
    /// It leaves one frame callback pending, on which to see whether more are needed.
    pub fn queue(&mut self, time: Range<Time>, cycle: Duration, on_frame: &Handler) -> bool {
        let from = self.until.max(time.start);
        let missing = (time.end - from).div_duration_f64(cycle) as u32;
        let count = missing.max((self.awaited == 0).into());
        let count = count.min(MAX_QUEUED - self.queued);
        (self.until, self.queued) = (from + cycle * count, self.queued + count);
        for left in (0..count).rev() {
            if left == 0 && self.awaited == 0 {
                self.awaited = self.queued;
                let request = wl_surface::Request::Frame {};
                let _ = self
                    .surface
                    .send_constructor::<WlCallback>(request, on_frame.clone());
            }
            self.fifo.wait_barrier();
            self.fifo.set_barrier();
            self.surface.attach(Some(&self.buffer), 0, 0);
            self.surface.damage(0, 0, 1, 1);
            self.surface.commit();
        }
        count > 0
    }

    pub fn destroy(self) {
        self.fifo.destroy();
        self.role.destroy();
        self.surface.destroy();
        self.buffer.destroy();
    }
}
