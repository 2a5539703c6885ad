//! `wp_fifo_v1`: a barrier that keeps each frame on the screen for a cycle.

use wayland_client::protocol::wl_surface::WlSurface;
use wayland_protocols::wp::fifo::v1::client::wp_fifo_manager_v1::{Request, WpFifoManagerV1};
use wayland_protocols::wp::fifo::v1::client::wp_fifo_v1::WpFifoV1;

use super::get_or_create;

/// The one fifo object that a `wl_surface` may have.
#[derive(Default)]
pub struct Fifo(Option<WpFifoV1>);

impl Fifo {
    /// Has the next commit `wait` for the last barrier, and `set` a new one.
    ///
    /// The object is made even for neither. An earlier swapchain may have left commits
    /// queued, and Hyprland releases those only while the surface has one.
    pub fn send(
        &mut self,
        manager: Option<&WpFifoManagerV1>,
        surface: &WlSurface,
        wait: bool,
        set: bool,
    ) {
        let request = || Request::GetFifo {
            surface: surface.clone(),
        };
        let Some(fifo) = get_or_create(&mut self.0, manager, request) else {
            return;
        };
        if wait {
            fifo.wait_barrier();
        }
        if set {
            fifo.set_barrier();
        }
    }

    pub fn destroy(self) {
        self.0.inspect(|fifo| fifo.destroy());
    }
}
