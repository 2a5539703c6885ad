//! `zxdg_decoration_manager_v1`.

use wayland_protocols::xdg::decoration::zv1::server::zxdg_decoration_manager_v1::ZxdgDecorationManagerV1;
use wayland_server::Resource;
use wayland_server::backend::protocol::Argument::Uint;

use super::{Protocol, Request, State, Verdict, xdg};

const SERVER_SIDE: u32 = 2;

/// The compositor claims to draw each window's frame, so that a toolkit draws none.
pub const PROTOCOL: Protocol = Protocol {
    destroyed: |state, object, _| state.objects.decorations.retain(|id, _| id != object),
    ..Protocol::of_desktop(ZxdgDecorationManagerV1::interface, 1, request)
};

/// Each request for a mode is answered with a configure, though the mode stays the same.
fn request(state: &mut State, request: &Request) -> Verdict {
    if let Some(made) = request.made() {
        (state.objects.decorations).extend(request.id(1).map(|toplevel| (made, toplevel)));
    }
    let decoration = request.made().unwrap_or_else(|| request.object.clone());
    let toplevel = state.objects.decorations.get(&decoration);
    if let Some(window) = toplevel.and_then(|it| state.surface_with(it))
        && request.name != "destroy"
    {
        state.send(&decoration, "configure", [Uint(SERVER_SIDE)]);
        xdg::configure(state, &window);
    }
    Ok(())
}
