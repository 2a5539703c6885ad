//! `wl_output`, and a surface's entering and leaving one.

use wayland_server::Resource;
use wayland_server::backend::ObjectId;
use wayland_server::backend::protocol::Argument::{Int, Object, Uint};
use wayland_server::protocol::wl_output::WlOutput;

use super::super::wire::text;
use super::{OUTPUT_SIZE, Protocol, State};

pub const PROTOCOL: Protocol = Protocol {
    instances: |script| script.outputs.len(),
    bound,
    destroyed: |state, object, _| state.objects.outputs.retain(|(id, _)| id != object),
    ..Protocol::new(WlOutput::interface, 4, |_, _| Ok(()))
};

fn bound(state: &mut State, id: &ObjectId, output: usize) {
    state.objects.outputs.push((id.clone(), output));
    let place = [OUTPUT_SIZE.0 * output as i32, 0, 520, 290, 0].map(Int);
    state.send(
        id,
        "geometry",
        place
            .into_iter()
            .chain([text("waypace"), text("simulator"), Int(0)]),
    );
    state.send(id, "scale", [Int(state.objects.scale.whole())]);
    state.send(id, "name", [text(&state.display.output(output).name)]);
    send_mode(state, id, output);
    for (surface, _) in state.surfaces.iter().filter(|(_, surface)| surface.entered) {
        if output == state.display.current_output() && surface.same_client_as(id) {
            state.send(surface, "enter", [Object(id.clone())]);
        }
    }
}

fn send_mode(state: &State, id: &ObjectId, output: usize) {
    let output = state.display.output(output);
    let millihertz = (1e12 / output.stated_cycle.unwrap_or(output.cycle) as f64).round() as i32;
    let rate = if output.tells_mode { millihertz } else { 0 };
    let (width, height) = OUTPUT_SIZE;
    state.send(id, "mode", [Uint(0x3), Int(width), Int(height), Int(rate)]);
    if !state.script.desktop {
        // A mode that is not the current one comes last, to catch a client that ignores the flags.
        state.send(id, "mode", [Uint(0), Int(640), Int(480), Int(24_000)]);
    }
    state.send(id, "done", []);
}

/// The objects by which the client of `peer` knows an output.
pub fn bound_by(state: &State, peer: &ObjectId, output: usize) -> Vec<ObjectId> {
    let theirs = |(id, place): &&(ObjectId, usize)| *place == output && id.same_client_as(peer);
    state
        .objects
        .outputs
        .iter()
        .filter(theirs)
        .map(|(id, _)| id.clone())
        .collect()
}

/// Sends `enter` or `leave` for the windows' output.
pub fn cross(state: &State, surface: &ObjectId, event: &str) {
    for output in bound_by(state, surface, state.display.current_output()) {
        state.send(surface, event, [Object(output)]);
    }
}

/// Tells clients an output's mode.
pub fn announce(state: &State, output: usize) {
    for (id, _) in state
        .objects
        .outputs
        .iter()
        .filter(|(_, place)| *place == output)
    {
        send_mode(state, id, output);
    }
}
