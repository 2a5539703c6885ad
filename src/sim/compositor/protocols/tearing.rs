//! `wp_tearing_control_manager_v1` and `wp_tearing_control_v1`.

use wayland_protocols::wp::tearing_control::v1::server::wp_tearing_control_manager_v1::WpTearingControlManagerV1;
use wayland_server::Resource;

use super::{Protocol, Request, State, Verdict};

pub const PROTOCOL: Protocol = Protocol::new(WpTearingControlManagerV1::interface, 1, request);

fn request(state: &mut State, request: &Request) -> Verdict {
    if request.name == "get_tearing_control" {
        return state.extend(request, 0, "tearing_control_exists");
    }
    // Destroying the object brings the vsync hint back. Without its surface it is inert.
    if let Some(surface) = state.surface_of(request) {
        let hint = request.name == "set_presentation_hint" && request.uint(0) == 1;
        surface.pending.record.lasting.async_hint = hint;
    }
    Ok(())
}
