//! `wp_tearing_control_v1`: a hint that a frame need not wait for the retrace.

use wayland_client::protocol::wl_surface::WlSurface;
use wayland_protocols::wp::tearing_control::v1::client::wp_tearing_control_manager_v1::{
    Request, WpTearingControlManagerV1,
};
use wayland_protocols::wp::tearing_control::v1::client::wp_tearing_control_v1::{
    PresentationHint, WpTearingControlV1,
};

use super::get_or_create;

/// The one such object that a `wl_surface` may have. It is made when a frame first needs it.
#[derive(Default)]
pub struct TearingControl {
    object: Option<WpTearingControlV1>,
    /// The hint lasts from commit to commit.
    tears: bool,
}

impl TearingControl {
    /// Says whether the next commit may tear.
    pub fn send(
        &mut self,
        manager: Option<&WpTearingControlManagerV1>,
        surface: &WlSurface,
        tears: bool,
    ) {
        let request = || Request::GetTearingControl {
            surface: surface.clone(),
        };
        if std::mem::replace(&mut self.tears, tears) != tears
            && let Some(object) = get_or_create(&mut self.object, manager, request)
        {
            object.set_presentation_hint(match tears {
                true => PresentationHint::Async,
                false => PresentationHint::Vsync,
            });
        }
    }

    pub fn destroy(self) {
        self.object.inspect(|object| object.destroy());
    }
}
