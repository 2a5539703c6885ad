//! `wl_seat`, its devices and the keyboard's events. The newest visible toplevel has the focus.

use std::fs::File;
use std::io::Write;
use std::os::fd::AsRawFd;

use rustix::fs::{MemfdFlags, memfd_create};
use wayland_protocols::wp::input_timestamps::zv1::server::zwp_input_timestamps_manager_v1::ZwpInputTimestampsManagerV1;
use wayland_server::Resource;
use wayland_server::backend::ObjectId;
use wayland_server::backend::protocol::Argument::{Array, Fd, Int, Object, Uint};
use wayland_server::protocol::wl_data_device_manager::WlDataDeviceManager;
use wayland_server::protocol::wl_seat::WlSeat;

use super::super::wire::text;
use super::{Protocol, Request, State, Verdict};
use crate::sim::keys::KEYS;

const KEYBOARD: &str = "wl_keyboard";

#[derive(Default)]
pub struct Seat {
    /// Every client's keyboards and pointers, each with the surface that it has entered.
    devices: Vec<(ObjectId, Option<ObjectId>)>,
    /// Each `zwp_input_timestamps_v1`, and its device.
    timestamps: Vec<(ObjectId, ObjectId)>,
    pub focus: Option<ObjectId>,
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
            state.update_scene(state.now);
        }
        _ => {}
    }
    Ok(())
}

/// It includes nothing, so a client needs no files to compile it.
fn keymap() -> String {
    let (mut codes, mut symbols) = (String::new(), String::new());
    for (_, code, symbol) in KEYS {
        // XKB's codes are the kernel's plus 8.
        codes += &format!("<K{code}> = {}; ", code + 8);
        symbols += &format!("key <K{code}> {{ [ {symbol} ] }}; ");
    }
    format!(
        "xkb_keymap {{
    xkb_keycodes {{ minimum = 8; maximum = 255; {codes}}};
    xkb_types {{ type \"ONE_LEVEL\" {{ modifiers = none; level_name[Level1] = \"Any\"; }}; }};
    xkb_compatibility {{ }};
    xkb_symbols {{ {symbols}}};
}};\n\0"
    )
}

fn send_keymap(state: &State, keyboard: &ObjectId) {
    let keymap = keymap();
    if let Ok(mut file) = memfd_create("keymap", MemfdFlags::CLOEXEC).map(File::from)
        && file.write_all(keymap.as_bytes()).is_ok()
    {
        let args = [Uint(1), Fd(file.as_raw_fd()), Uint(keymap.len() as u32)];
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
    let focus = newest.map(|(id, _)| id.clone());
    for (keyboard, entered) in state.cross(KEYBOARD, focus.as_ref()) {
        if let Some(window) = entered {
            let serial = state.next_serial();
            let args = [Uint(serial), Object(window), Array(Box::default())];
            state.send(&keyboard, "enter", args);
            state.send(&keyboard, "modifiers", [serial, 0, 0, 0, 0].map(Uint));
        }
    }
    state.objects.seat.focus = focus;
}

/// Presses or releases the key with this code. Tells whether a window listens.
pub fn send_key(state: &mut State, code: u32, is_down: bool) -> bool {
    let (serial, now) = (state.next_serial(), state.now);
    for keyboard in state.listeners(KEYBOARD) {
        state.send_timestamp(keyboard, now);
        let args = [serial, (now / 1_000_000) as u32, code, is_down.into()];
        state.send(keyboard, "key", args.map(Uint));
    }
    state.listeners(KEYBOARD).next().is_some()
}

impl State {
    /// Has each device of this interface leave any surface other than `focus`.
    /// Gives those whose surface has changed, each with the one that it is to enter.
    pub(super) fn cross(
        &mut self,
        interface: &str,
        focus: Option<&ObjectId>,
    ) -> Vec<(ObjectId, Option<ObjectId>)> {
        let mut devices = std::mem::take(&mut self.objects.seat.devices);
        let mut changed = Vec::new();
        for (device, entered) in &mut devices {
            let focus = focus.filter(|focus| focus.same_client_as(device)).cloned();
            if device.interface().name != interface || *entered == focus {
                continue;
            }
            let before = std::mem::replace(entered, focus.clone());
            if let Some(before) = before.filter(|before| self.surfaces.contains_key(before)) {
                let serial = self.next_serial();
                self.send(device, "leave", [Uint(serial), Object(before)]);
            }
            changed.push((device.clone(), focus));
        }
        self.objects.seat.devices = devices;
        changed
    }

    /// The devices of this interface that have entered a surface.
    pub(super) fn listeners(&self, interface: &str) -> impl Iterator<Item = &ObjectId> {
        let devices = self.objects.seat.devices.iter();
        let entered = devices.filter_map(|(device, entered)| entered.as_ref().map(|_| device));
        entered.filter(move |device| device.interface().name == interface)
    }

    /// Gives the time of a device's next event to the nanosecond.
    pub(super) fn send_timestamp(&self, device: &ObjectId, time: u64) {
        let (seconds, nanoseconds) = (time / 1_000_000_000, time % 1_000_000_000);
        let all = self.objects.seat.timestamps.iter();
        for (timestamps, _) in all.filter(|(_, of)| of == device) {
            let args = [seconds >> 32, seconds, nanoseconds].map(|part| Uint(part as u32));
            self.send(timestamps, "timestamp", args);
        }
    }
}
