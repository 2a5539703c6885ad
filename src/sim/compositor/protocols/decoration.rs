//! `zxdg_decoration_manager_v1`.

use wayland_protocols::xdg::decoration::zv1::server::zxdg_decoration_manager_v1::ZxdgDecorationManagerV1;
use wayland_server::Resource;
use wayland_server::backend::protocol::Argument::Uint;

use super::{Protocol, xdg};

/// The compositor claims to draw each window's frame, so that a toolkit draws none.
pub const PROTOCOL: Protocol =
    Protocol::of_desktop(ZxdgDecorationManagerV1::interface, 1, |state, request| {
        const SERVER_SIDE: u32 = 2;
        if request.name == "get_toplevel_decoration" {
            let window = request.id(1).and_then(|it| state.surface_with(&it));
            if let Some((window, made)) = window.zip(request.made()) {
                state.send(&made, "configure", [Uint(SERVER_SIDE)]);
                xdg::configure(state, &window);
            }
        }
        Ok(())
    });
