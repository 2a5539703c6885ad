//! `wl_subcompositor` and `wl_subsurface`.

use wayland_server::Resource;
use wayland_server::backend::ObjectId;
use wayland_server::protocol::wl_subcompositor::WlSubcompositor;

use super::{Protocol, Request, State, Verdict};

pub struct Placement {
    pub parent: ObjectId,
    /// Its commits wait for its parent's.
    pub synchronised: bool,
    /// The parent has applied a commit since the subsurface was made. Until then it is not shown.
    pub joined: bool,
}

pub const PROTOCOL: Protocol = Protocol::new(WlSubcompositor::interface, 1, request);

fn request(state: &mut State, request: &Request) -> Verdict {
    let Some(id) = request
        .surface
        .clone()
        .filter(|id| state.surfaces.contains_key(id))
    else {
        return Ok(());
    };
    match (request.name, &mut state.surface(&id).placement) {
        ("get_subsurface", _) => {
            let parent = request.id(2).unwrap();
            let surface = state.surface(&id);
            let fits = surface.shell.is_none() && surface.take_role("wl_subsurface");
            request.require(fits, 0, "bad_surface")?;
            let number = state.surface(&id).number;
            let circular = state.lineage(&parent).any(|it| it.number == number);
            request.require(!circular, 1, "bad_parent")?;
            state.extend(request, 0, "bad_surface")?;
            state.surface(&parent).pending.children.push(id.clone());
            state.surface(&id).placement = Some(Placement {
                parent,
                synchronised: true,
                joined: false,
            });
        }
        ("set_sync" | "set_desync", Some(placement)) => {
            placement.synchronised = request.name == "set_sync";
            if !state.is_synchronised(&id) {
                state.pass_on_cached(&id, state.now);
            }
        }
        ("place_above" | "place_below", Some(placement)) => {
            let (parent, other) = (placement.parent.clone(), request.id(0).unwrap());
            let sibling = state
                .surface(&other)
                .placement
                .as_ref()
                .is_some_and(|p| p.parent == parent);
            request.require(
                other == parent || (sibling && other != id),
                0,
                "bad_surface",
            )?;
        }
        ("destroy", placement) => {
            *placement = None;
            state.pass_on_cached(&id, state.now);
            state.update_scene(state.now);
        }
        _ => {}
    }
    Ok(())
}
