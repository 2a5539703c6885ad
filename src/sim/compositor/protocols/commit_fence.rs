//! `waypace_commit_fence_v1`, by which a commit waits for a descriptor.

use std::fs::File;
use std::sync::Arc;

use super::{Protocol, Request, State, Verdict};
use crate::sys::{FenceState, fence_state};

mod generated {
    use wayland_server::protocol::__interfaces::*;
    wayland_scanner::generate_interfaces!("protocols/waypace-commit-fence-v1.xml");
}

pub const PROTOCOL: Protocol =
    Protocol::new(|| &generated::WAYPACE_COMMIT_FENCE_V1_INTERFACE, 1, request);

fn request(state: &mut State, request: &Request) -> Verdict {
    if let ("set_fence", Some(surface)) = (request.name, state.surface_of(request)) {
        surface.pending.fence = Some(request.file(1));
    }
    Ok(())
}

impl State {
    /// The descriptors that commits wait for.
    pub(in crate::sim) fn fences(&self) -> Vec<Arc<File>> {
        let updates = self.surfaces.values().flat_map(|surface| &surface.queue);
        updates.filter_map(|update| update.fence.clone()).collect()
    }
}

/// Takes away a fence that has signalled or failed, and tells whether its buffer is complete.
pub fn take_ended(fence: &mut Option<Arc<File>>) -> Option<bool> {
    let state = fence_state(fence.as_ref()?);
    fence.take_if(|_| state != FenceState::Waiting)?;
    Some(state == FenceState::Signalled)
}
