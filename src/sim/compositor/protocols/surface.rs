//! `wl_compositor`, `wl_surface` and `wl_region`.

use wayland_server::Resource;
use wayland_server::backend::ObjectId;
use wayland_server::backend::protocol::Argument::Int;
use wayland_server::protocol::wl_compositor::WlCompositor;

use super::super::surfaces::Held;
use super::super::wire::version;
use super::{Protocol, Request, State, Verdict, viewporter, xdg};

pub const PROTOCOL: Protocol = Protocol {
    destroyed: |state, object, _| {
        state.objects.regions.remove(object);
        state.remove_surface(object);
    },
    ..Protocol::new(WlCompositor::interface, 6, request)
};

fn request(state: &mut State, request: &Request) -> Verdict {
    let regions = &mut state.objects.regions;
    match (request.interface, request.name) {
        ("wl_compositor", "create_surface") => {
            let (surface, scale) = (request.made().unwrap(), state.objects.scale.whole());
            if scale != 1 {
                state.send(&surface, "preferred_buffer_scale", [Int(scale)]);
            }
            state.add_surface(surface);
        }
        ("wl_region", "add") => {
            regions
                .entry(request.object.clone())
                .or_default()
                .push(request.rectangle());
        }
        ("wl_surface", "commit") => commit(state, &request.object)?,
        ("wl_surface", _) => change_pending(state, request)?,
        _ => {}
    }
    Ok(())
}

fn change_pending(state: &mut State, request: &Request) -> Verdict {
    let surface = state
        .surfaces
        .get_mut(&request.object)
        .expect("a live surface");
    let record = &mut surface.pending.record;
    match request.name {
        "attach" => {
            let moved = (request.int(1), request.int(2)) != (0, 0);
            let old = version(&state.handle, &request.object) < 5;
            request.require(old || !moved, 3, "invalid_offset")?;
            // A buffer whose creation failed has ended its client's connection.
            let hold = |id| {
                Some(Held {
                    buffer: state.objects.buffers.get(&id)?.clone(),
                    id,
                    commit: 0,
                })
            };
            surface.pending.attached = Some(request.id(0).and_then(hold));
        }
        "damage" => record.surface_damage.push(request.rectangle()),
        "damage_buffer" => record.buffer_damage.push(request.rectangle()),
        "frame" => surface.pending.callbacks.extend(request.made()),
        "set_input_region" => {
            let rectangles = |id| state.objects.regions.get(&id).cloned().unwrap_or_default();
            record.lasting.input = request.id(0).map(rectangles);
        }
        "set_buffer_scale" => {
            request.require(request.int(0) > 0, 0, "invalid_scale")?;
            record.lasting.scale = Some(request.int(0));
        }
        "set_buffer_transform" => {
            request.require(request.uint(0) < 8, 1, "invalid_transform")?;
            record.lasting.transform = request.int(0);
        }
        "destroy" if state.script.checks_destruction_order => {
            let role = surface
                .extension("xdg_toplevel")
                .or(surface.extension("wl_subsurface"));
            request.require(role.is_none(), 4, "defunct_role_object")?;
        }
        _ => {}
    }
    Ok(())
}

fn commit(state: &mut State, id: &ObjectId) -> Verdict {
    let surface = state.surface(id);
    if let Some(attached) = &surface.pending.attached {
        surface.size = attached
            .as_ref()
            .map(|held| (held.buffer.width, held.buffer.height));
    }
    let scale = surface.pending.record.lasting.scale.unwrap_or(1);
    let whole = surface
        .size
        .is_none_or(|(width, height)| width % scale == 0 && height % scale == 0);
    super::super::wire::require(whole, id, 2, "invalid_size")?;
    viewporter::check_commit(surface)?;
    xdg::check_commit(state, id)?;
    #[cfg(feature = "scripted")]
    super::syncobj::check_commit(state, id)?;
    state.commit(id);
    Ok(())
}
