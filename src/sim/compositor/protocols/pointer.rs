//! `wl_pointer`'s events. A function that gives a `bool` tells whether a client got its event.

use wayland_server::backend::ObjectId;
use wayland_server::backend::protocol::Argument::{Fixed, Object, Uint};

use super::super::places::{self, Point};
use super::super::wire::EventArg;
use super::State;

const POINTER: &str = "wl_pointer";
/// The kernel's `BTN_LEFT`.
const LEFT: u32 = 0x110;
/// An axis and a source, as the protocol numbers them.
const VERTICAL: u32 = 0;
const FINGER: u32 = 1;

#[derive(Default)]
pub struct Pointer {
    /// Where it is in the window. It is nowhere until its first action.
    pub place: Option<Point>,
    /// The surface that gets its events, and its place there.
    over: Option<(ObjectId, Point)>,
    /// The button went down on that surface, which keeps the events until it comes up.
    grabbed: bool,
}

fn fixed(value: i64) -> EventArg {
    Fixed(value.clamp(i32::MIN.into(), i32::MAX.into()) as i32)
}

fn milliseconds(time: u64) -> EventArg {
    Uint((time / 1_000_000) as u32)
}

/// Finds the surface under the pointer, and has each device leave the last one and enter that.
pub fn refocus(state: &mut State) -> bool {
    let pointer = &state.objects.pointer;
    let Some(place) = pointer.place else {
        return false;
    };
    let parts = places::parts(state);
    let grab = pointer.over.as_ref().filter(|_| pointer.grabbed);
    let grab = grab.and_then(|(id, _)| parts.iter().find(|part| part.id == *id));
    let part = grab.or_else(|| parts.iter().rfind(|part| part.takes_input(state, place)));
    let over = part.map(|part| (part.id.clone(), places::minus(place, part.corner)));
    let (id, local) = over.clone().unzip();
    (state.objects.pointer.over, state.objects.pointer.grabbed) = (over, grab.is_some());
    let mut has_entered = false;
    for (device, entered) in state.cross(POINTER, id.as_ref()) {
        if let Some((surface, [x, y])) = entered.zip(local) {
            let args = [
                Uint(state.next_serial()),
                Object(surface),
                fixed(x),
                fixed(y),
            ];
            state.send(&device, "enter", args);
            has_entered = true;
        }
        state.send(&device, "frame", []);
    }
    has_entered
}

/// Whether it is over a surface whose client listens to it.
pub fn is_heard(state: &State) -> bool {
    state.listeners(POINTER).next().is_some()
}

/// Sends one report of the device. Its `source` is that of a scroll.
fn report(state: &State, time: u64, source: Option<u32>, event: &str, args: &[EventArg]) -> bool {
    for device in state.listeners(POINTER) {
        if let Some(source) = source {
            state.send(device, "axis_source", [Uint(source)]);
        }
        state.send_timestamp(device, time);
        state.send(device, event, args.to_vec());
        state.send(device, "frame", []);
    }
    is_heard(state)
}

pub fn move_to(state: &mut State, time: u64, place: Point) -> bool {
    let has_moved = state.objects.pointer.place.replace(place) != Some(place);
    let has_entered = refocus(state);
    match state.objects.pointer.over {
        // Some programs take the place only from a motion, and a real pointer never just enters.
        Some((_, [x, y])) if has_moved || has_entered => {
            let args = [milliseconds(time), fixed(x), fixed(y)];
            report(state, time, None, "motion", &args)
        }
        _ => false,
    }
}

fn button(state: &mut State, time: u64, is_down: bool) -> bool {
    let serial = Uint(state.next_serial());
    let args = [serial, milliseconds(time), Uint(LEFT), Uint(is_down.into())];
    report(state, time, None, "button", &args)
}

pub fn press(state: &mut State, time: u64) -> bool {
    state.objects.pointer.grabbed = state.objects.pointer.over.is_some();
    button(state, time, true)
}

/// A surface that has lost the pointer since the press gets no release, and nor does any other.
pub fn release(state: &mut State, time: u64) {
    if std::mem::take(&mut state.objects.pointer.grabbed) {
        button(state, time, false);
        refocus(state);
    }
}

/// Two fingers move on a touchpad.
pub fn scroll(state: &State, time: u64, distance: i64) -> bool {
    let args = [milliseconds(time), Uint(VERTICAL), fixed(distance)];
    report(state, time, Some(FINGER), "axis", &args)
}

pub fn stop_scrolling(state: &State, time: u64) {
    let args = [milliseconds(time), Uint(VERTICAL)];
    report(state, time, Some(FINGER), "axis_stop", &args);
}
