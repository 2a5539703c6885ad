//! `wl_subcompositor` and `wl_subsurface`.

use wayland_server::Resource;
use wayland_server::backend::ObjectId;
use wayland_server::protocol::wl_subcompositor::WlSubcompositor;

use super::{Protocol, Request, State, Verdict};

pub struct Placement {
    pub parent: ObjectId,
    /// Of its corner, from its parent's.
    pub position: [i32; 2],
    /// Its commits wait for its parent's.
    pub synchronised: bool,
    /// The parent has applied a commit since the subsurface was made. Until then it is not shown.
    pub joined: bool,
}

pub const PROTOCOL: Protocol = Protocol::new(WlSubcompositor::interface, 1, request);

/// Takes a subsurface out of its parent's stack, and puts it in at the place that `choose` gives.
fn restack(
    state: &mut State,
    parent: &ObjectId,
    id: &ObjectId,
    choose: impl Fn(&Vec<ObjectId>) -> usize,
) {
    let Some(mut stack) = state.surfaces.get(parent).map(|it| it.stack.clone()) else {
        return;
    };
    stack.retain(|it| it != id && state.surfaces.contains_key(it));
    stack.insert(choose(&stack), id.clone());
    state.surface(parent).stack = stack;
}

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
            restack(state, &parent, &id, Vec::len);
            state.surface(&id).placement = Some(Placement {
                parent,
                position: [0; 2],
                synchronised: true,
                joined: false,
            });
        }
        ("set_position", Some(placement)) => placement.position = [request.int(0), request.int(1)],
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
            let above = usize::from(request.name == "place_above");
            restack(state, &parent, &id, |stack| {
                let place = stack.iter().position(|it| *it == other);
                place.map_or(0, |place| place + above)
            });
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
