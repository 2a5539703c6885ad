//! `wp_fifo_manager_v1` and `wp_fifo_v1`.

use wayland_protocols::wp::fifo::v1::server::wp_fifo_manager_v1::WpFifoManagerV1;
use wayland_server::Resource;

use super::{Protocol, Request, State, Verdict};

pub const PROTOCOL: Protocol = Protocol::new(WpFifoManagerV1::interface, 1, request);

fn request(state: &mut State, request: &Request) -> Verdict {
    match (request.name, state.surface_of(request)) {
        ("get_fifo", _) => state.extend(request, 0, "already_exists")?,
        ("set_barrier", Some(surface)) => surface.pending.record.set_barrier = true,
        ("wait_barrier", Some(surface)) => surface.pending.record.wait_barrier = true,
        (name, _) => request.require(name == "destroy", 0, "surface_destroyed")?,
    }
    Ok(())
}
