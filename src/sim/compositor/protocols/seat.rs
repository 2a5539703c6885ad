//! `wl_seat`, with a keyboard and a pointer. The newest visible toplevel has the focus.

use std::fs::File;
use std::io::Write;
use std::os::fd::AsRawFd;

use rustix::fs::{MemfdFlags, memfd_create};
use wayland_protocols::wp::input_timestamps::zv1::server::zwp_input_timestamps_manager_v1::ZwpInputTimestampsManagerV1;
use wayland_server::Resource;
use wayland_server::backend::ObjectId;
use wayland_server::backend::protocol::Argument::{Array, Fd, Fixed, Int, Object, Uint};
use wayland_server::protocol::wl_data_device_manager::WlDataDeviceManager;
use wayland_server::protocol::wl_seat::WlSeat;

use super::super::wire::{EventArg, text};
use super::{Protocol, Request, State, Verdict};

/// It has one key, and includes nothing, so a client needs no files to compile it.
const KEYMAP: &str = "xkb_keymap {
    xkb_keycodes { minimum = 8; maximum = 255; <AC01> = 38; };
    xkb_types { type \"ONE_LEVEL\" { modifiers = none; level_name[Level1] = \"Any\"; }; };
    xkb_compatibility { };
    xkb_symbols { key <AC01> { [ a ] }; };
};\n\0";
/// The kernel's `KEY_A` and `BTN_LEFT`. Few programs pause or quit on either.
const KEY_A: u32 = 30;
const BTN_LEFT: u32 = 0x110;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Button {
    Key,
    Left,
}

impl Button {
    /// The interface of its device.
    fn device(self) -> &'static str {
        match self {
            Self::Key => "wl_keyboard",
            Self::Left => "wl_pointer",
        }
    }
}

#[derive(Default)]
pub struct Seat {
    /// Every client's keyboards and pointers, each with the surface that it has entered.
    devices: Vec<(ObjectId, Option<ObjectId>)>,
    /// Each `zwp_input_timestamps_v1`, and its device.
    timestamps: Vec<(ObjectId, ObjectId)>,
    focus: Option<ObjectId>,
}

pub const PROTOCOL: Protocol = Protocol {
    bound: |state, seat, _| {
        state.send(seat, "name", [text("seat0")]);
        state.send(seat, "capabilities", [Uint(0x3)]);
    },
    destroyed: |state, object, _| state.objects.seat.devices.retain(|(id, _)| id != object),
    ..Protocol::of_desktop(WlSeat::interface, 7, request)
};

/// Times of input in nanoseconds, where the core protocol has milliseconds.
pub const TIMESTAMPS: Protocol = Protocol {
    destroyed: |state, object, _| (state.objects.seat.timestamps).retain(|(id, _)| id != object),
    ..Protocol::of_desktop(
        ZwpInputTimestampsManagerV1::interface,
        1,
        |state, request| {
            if let Some(made) = request.made() {
                let timestamps = &mut state.objects.seat.timestamps;
                timestamps.extend(request.id(1).map(|device| (made, device)));
            }
            Ok(())
        },
    )
};

/// A clipboard that stays empty. GTK and Godot do not start without one.
pub const CLIPBOARD: Protocol =
    Protocol::of_desktop(WlDataDeviceManager::interface, 3, |_, _| Ok(()));

fn request(state: &mut State, request: &Request) -> Verdict {
    match (request.name, request.made()) {
        ("get_touch", _) => request.require(false, 0, "missing_capability")?,
        ("set_cursor", _) => {
            let fits = state.surface_of(request).map(|it| it.take_role("cursor"));
            request.require(fits != Some(false), 0, "role")?;
        }
        (name, Some(device)) => {
            if name == "get_keyboard" {
                send_keymap(state, &device);
            }
            state.objects.seat.devices.push((device, None));
            cross(state, Button::Key);
        }
        _ => {}
    }
    Ok(())
}

fn send_keymap(state: &State, keyboard: &ObjectId) {
    if let Ok(mut file) = memfd_create("keymap", MemfdFlags::CLOEXEC).map(File::from)
        && file.write_all(KEYMAP.as_bytes()).is_ok()
    {
        let args = [Uint(1), Fd(file.as_raw_fd()), Uint(KEYMAP.len() as u32)];
        state.send(keyboard, "keymap", args);
    }
    // With no repeat, one press is one event.
    state.send(keyboard, "repeat_info", [Int(0), Int(0)]);
}

/// Moves the focus to the newest toplevel that can be seen.
pub fn refocus(state: &mut State) {
    let windows = (state.surfaces.iter())
        .filter(|(id, it)| it.extension("xdg_toplevel").is_some() && state.visible(id));
    let newest = windows.max_by_key(|(_, surface)| surface.number);
    state.objects.seat.focus = newest.map(|(id, _)| id.clone());
    cross(state, Button::Key);
}

/// Has each device of this kind leave a window that lost the focus, and enter the one with it.
fn cross(state: &mut State, button: Button) {
    let mut devices = std::mem::take(&mut state.objects.seat.devices);
    let focus = state.objects.seat.focus.clone();
    for (device, entered) in &mut devices {
        let focus = focus.clone().filter(|focus| focus.same_client_as(device));
        if device.interface().name != button.device() || *entered == focus {
            continue;
        }
        let before = std::mem::replace(entered, focus);
        if let Some(before) = before.filter(|before| state.surfaces.contains_key(before)) {
            let serial = state.next_serial();
            state.send(device, "leave", [Uint(serial), Object(before)]);
        }
        if let Some(window) = entered {
            enter(state, device, window, button);
        }
        if button == Button::Left {
            state.send(device, "frame", []);
        }
    }
    state.objects.seat.devices = devices;
}

fn enter(state: &mut State, device: &ObjectId, window: &ObjectId, button: Button) {
    let serial = state.next_serial();
    let mut args: Vec<EventArg> = vec![Uint(serial), Object(window.clone())];
    if button == Button::Key {
        args.push(Array(Box::default()));
        state.send(device, "enter", args);
        state.send(device, "modifiers", [serial, 0, 0, 0, 0].map(Uint));
    } else {
        let surface = &state.surfaces[window];
        let lasting = &surface.pending.record.lasting;
        let (scale, (across, down)) = (lasting.scale.unwrap_or(1), surface.size.unwrap_or((0, 0)));
        let (width, height) = (lasting.destination).unwrap_or((across / scale, down / scale));
        args.extend([width, height].map(|side| Fixed(side.saturating_mul(128))));
        state.send(device, "enter", args);
    }
}

/// Presses a key or a button. Gives the window that it reached, if one listens.
pub fn press(state: &mut State, button: Button) -> Option<ObjectId> {
    cross(state, button);
    send_state(state, button, true)
}

pub fn release(state: &mut State, button: Button) {
    send_state(state, button, false);
}

fn send_state(state: &mut State, button: Button, pressed: bool) -> Option<ObjectId> {
    let (serial, now, mut reached) = (state.next_serial(), state.now, None);
    let seat = &state.objects.seat;
    for (device, entered) in &seat.devices {
        if device.interface().name != button.device() || entered.is_none() {
            continue;
        }
        reached.clone_from(entered);
        for (timestamps, _) in seat.timestamps.iter().filter(|(_, of)| of == device) {
            let (seconds, nanoseconds) = (now / 1_000_000_000, now % 1_000_000_000);
            let args = [seconds >> 32, seconds, nanoseconds].map(|part| Uint(part as u32));
            state.send(timestamps, "timestamp", args);
        }
        let args = |code| [serial, (now / 1_000_000) as u32, code, pressed.into()].map(Uint);
        if button == Button::Key {
            state.send(device, "key", args(KEY_A));
        } else {
            state.send(device, "button", args(BTN_LEFT));
            state.send(device, "frame", []);
        }
    }
    reached
}
