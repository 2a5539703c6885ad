//! `wp_commit_timing_manager_v1` and `wp_commit_timer_v1`.

use wayland_protocols::wp::commit_timing::v1::server::wp_commit_timing_manager_v1::WpCommitTimingManagerV1;
use wayland_server::Resource;

use super::{Protocol, Request, State, Verdict};

pub const PROTOCOL: Protocol = Protocol::new(WpCommitTimingManagerV1::interface, 1, request);

fn request(state: &mut State, request: &Request) -> Verdict {
    match (request.name, state.surface_of(request)) {
        ("get_timer", _) => state.extend(request, 0, "commit_timer_exists"),
        ("set_timestamp", Some(surface)) => {
            let seconds = u64::from(request.uint(0)) << 32 | u64::from(request.uint(1));
            let nanoseconds = u64::from(request.uint(2));
            request.require(nanoseconds < 1_000_000_000, 0, "invalid_timestamp")?;
            let time = seconds
                .saturating_mul(1_000_000_000)
                .saturating_add(nanoseconds);
            let earlier = surface.pending.record.timestamp.replace(time);
            request.require(earlier.is_none(), 1, "timestamp_exists")
        }
        (name, _) => request.require(name == "destroy", 2, "surface_destroyed"),
    }
}
