//! Our own pings, which the compositor never hears of.
//!
//! GTK 3 remembers the serial of the last event, even a ping's, and starts a drag or sets the
//! clipboard with it. A serial of our own would make the compositor refuse those. So our
//! pings repeat the last serial that the client was sent, and input is listened to for that alone.

use std::collections::BTreeMap;
use std::rc::Rc;

use wl_proxy::fixed::Fixed;
use wl_proxy::object::ObjectCoreApi;
use wl_proxy::protocols::tablet_v2::{
    zwp_tablet_manager_v2::*, zwp_tablet_seat_v2::*, zwp_tablet_tool_v2::*, zwp_tablet_v2::*,
};
use wl_proxy::protocols::wayland::{
    wl_keyboard::*, wl_pointer::*, wl_seat::*, wl_surface::WlSurface, wl_touch::*,
};
use wl_proxy::protocols::xdg_shell::xdg_wm_base::XdgWmBase;

use super::super::scene::Key;
use super::Tap;

#[derive(Default)]
pub struct Pings {
    /// Each `xdg_wm_base` that has made a window, with the serial of our unanswered ping.
    shells: BTreeMap<Key, (Rc<XdgWmBase>, Option<u32>)>,
    last_serial: u32,
}

impl Pings {
    pub fn add(&mut self, shell: &Rc<XdgWmBase>) {
        let entry = self.shells.entry(shell.unique_id());
        entry.or_insert_with(|| (Rc::clone(shell), None));
    }

    pub fn remove(&mut self, shell: Key) {
        self.shells.remove(&shell);
    }

    /// Makes sure that a ping is on its way, and tells whether the shell still exists.
    pub fn send(&mut self, shell: Key) -> bool {
        let Some((shell, unanswered)) = self.shells.get_mut(&shell) else {
            return false;
        };
        if unanswered.is_none() {
            *unanswered = Some(self.last_serial);
            shell.send_ping(self.last_serial);
        }
        true
    }

    /// Whether this pong answers our ping. If the compositor's had the same serial, another follows.
    pub fn take_pong(&mut self, shell: Key, serial: u32) -> bool {
        let unanswered = self.shells.get_mut(&shell).map(|(_, ping)| ping);
        unanswered.is_some_and(|ping| ping.take_if(|ours| *ours == serial).is_some())
    }
}

impl Tap {
    pub(super) fn saw_serial(&self, serial: u32) {
        self.0.pings.borrow_mut().last_serial = serial;
    }
}

/// Handles events whose first argument is a serial.
macro_rules! note_serials {
    ($handler:ident for $device:ty {
        $($handle:ident => $send:ident($($name:ident: $kind:ty),*),)*
    }) => {
        impl $handler for Tap {$(
            fn $handle(&mut self, device: &Rc<$device>, serial: u32, $($name: $kind),*) {
                self.saw_serial(serial);
                device.$send(serial, $($name),*);
            }
        )*}
    };
}

note_serials!(WlPointerHandler for WlPointer {
    handle_enter => send_enter(surface: &Rc<WlSurface>, x: Fixed, y: Fixed),
    handle_leave => send_leave(surface: &Rc<WlSurface>),
    handle_button => send_button(time: u32, button: u32, state: WlPointerButtonState),
});
note_serials!(WlKeyboardHandler for WlKeyboard {
    handle_enter => send_enter(surface: &Rc<WlSurface>, keys: &[u8]),
    handle_leave => send_leave(surface: &Rc<WlSurface>),
    handle_key => send_key(time: u32, key: u32, state: WlKeyboardKeyState),
});
note_serials!(WlTouchHandler for WlTouch {
    handle_down => send_down(time: u32, surface: &Rc<WlSurface>, id: i32, x: Fixed, y: Fixed),
    handle_up => send_up(time: u32, id: i32),
});
note_serials!(ZwpTabletToolV2Handler for ZwpTabletToolV2 {
    handle_proximity_in => send_proximity_in(tablet: &Rc<ZwpTabletV2>, surface: &Rc<WlSurface>),
    handle_down => send_down(),
    handle_button => send_button(button: u32, state: ZwpTabletToolV2ButtonState),
});

impl WlSeatHandler for Tap {
    fn handle_get_pointer(&mut self, seat: &Rc<WlSeat>, pointer: &Rc<WlPointer>) {
        pointer.set_handler(self.clone());
        seat.send_get_pointer(pointer);
    }

    fn handle_get_keyboard(&mut self, seat: &Rc<WlSeat>, keyboard: &Rc<WlKeyboard>) {
        keyboard.set_handler(self.clone());
        seat.send_get_keyboard(keyboard);
    }

    fn handle_get_touch(&mut self, seat: &Rc<WlSeat>, touch: &Rc<WlTouch>) {
        touch.set_handler(self.clone());
        seat.send_get_touch(touch);
    }
}

impl ZwpTabletManagerV2Handler for Tap {
    fn handle_get_tablet_seat(
        &mut self,
        manager: &Rc<ZwpTabletManagerV2>,
        tablet_seat: &Rc<ZwpTabletSeatV2>,
        seat: &Rc<WlSeat>,
    ) {
        tablet_seat.set_handler(self.clone());
        manager.send_get_tablet_seat(tablet_seat, seat);
    }
}

impl ZwpTabletSeatV2Handler for Tap {
    fn handle_tool_added(&mut self, seat: &Rc<ZwpTabletSeatV2>, tool: &Rc<ZwpTabletToolV2>) {
        tool.set_handler(self.clone());
        seat.send_tool_added(tool);
    }
}
