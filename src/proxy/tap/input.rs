//! Input on its way to the client: which surface it is for, its kind, and its serial.
//!
//! Keys, buttons and positions are passed on and never kept.

use std::cell::Cell;
use std::rc::Rc;

use wl_proxy::fixed::Fixed;
use wl_proxy::object::{ObjectCoreApi, ObjectUtils};
use wl_proxy::protocols::relative_pointer_unstable_v1::{
    zwp_relative_pointer_manager_v1::*, zwp_relative_pointer_v1::*,
};
use wl_proxy::protocols::tablet_v2::{
    zwp_tablet_manager_v2::*, zwp_tablet_seat_v2::*, zwp_tablet_tool_v2::*, zwp_tablet_v2::*,
};
use wl_proxy::protocols::wayland::{
    wl_keyboard::*, wl_pointer::*, wl_seat::*, wl_surface::WlSurface, wl_touch::*,
};

use super::super::clock::now;
use super::super::scene::Key;
use super::Tap;
use crate::profile::InputKind;

/// The handler of a keyboard, a pointer, a touch screen or a tablet's tool.
#[derive(Clone)]
struct DeviceTap {
    tap: Tap,
    /// The surface that its events are for. A relative pointer shares its pointer's.
    focus: Rc<Cell<Option<Key>>>,
}

impl DeviceTap {
    fn new(tap: &Tap) -> Self {
        let (tap, focus) = (tap.clone(), Rc::default());
        Self { tap, focus }
    }

    fn enter(&self, serial: u32, surface: Option<&Rc<WlSurface>>) {
        self.tap.saw_serial(serial);
        self.focus.set(surface.map(|it| it.unique_id()));
    }

    fn button(&self, serial: u32, kind: InputKind, is_press: bool) {
        self.tap.saw_serial(serial);
        let (Some(key), true) = (self.focus.get(), is_press) else {
            return;
        };
        let mut scene = self.tap.scene();
        if let Some(press) = scene.input(key, kind, serial, now())
            && let Some(shell) = scene.shell(key).filter(|_| !scene.is_marked(key))
        {
            self.tap.0.pings.borrow_mut().send(shell, Some(press));
        }
    }

    fn record(&self, kind: InputKind, stamp: u32) {
        if let Some(key) = self.focus.get() {
            drop(self.tap.scene().input(key, kind, stamp, now()));
        }
    }
}

type Surface = Rc<WlSurface>;

listen!(WlKeyboardHandler for DeviceTap on WlKeyboard, |device| {
    handle_enter => send_enter(serial: u32, surface: &Surface, keys: &[u8]) {
        device.enter(serial, Some(surface))
    }
    handle_leave => send_leave(serial: u32, surface: &Surface) { device.enter(serial, None) }
    handle_key => send_key(serial: u32, time: u32, key: u32, state: WlKeyboardKeyState) {
        device.button(serial, InputKind::Key, state == WlKeyboardKeyState::PRESSED)
    }
});
listen!(WlPointerHandler for DeviceTap on WlPointer, |device| {
    handle_enter => send_enter(serial: u32, surface: &Surface, x: Fixed, y: Fixed) {
        device.enter(serial, Some(surface))
    }
    handle_leave => send_leave(serial: u32, surface: &Surface) { device.enter(serial, None) }
    handle_button => send_button(serial: u32, time: u32, button: u32, state: WlPointerButtonState) {
        device.button(serial, InputKind::Button, state == WlPointerButtonState::PRESSED)
    }
    handle_motion => send_motion(time: u32, x: Fixed, y: Fixed) {
        device.record(InputKind::Motion, time)
    }
    handle_axis => send_axis(time: u32, axis: WlPointerAxis, value: Fixed) {
        device.record(InputKind::Scroll, time)
    }
});
// A game that has locked the pointer gets these alone. Their time is in microseconds.
listen!(ZwpRelativePointerV1Handler for DeviceTap on ZwpRelativePointerV1, |device| {
    handle_relative_motion => send_relative_motion(
        high: u32, low: u32, x: Fixed, y: Fixed, raw_x: Fixed, raw_y: Fixed
    ) {
        device.record(InputKind::Motion, ((u64::from(high) << 32 | u64::from(low)) / 1000) as u32)
    }
});
listen!(WlTouchHandler for DeviceTap on WlTouch, |device| {
    handle_down => send_down(serial: u32, time: u32, surface: &Surface, id: i32, x: Fixed, y: Fixed) {
        device.enter(serial, Some(surface));
        device.button(serial, InputKind::Touch, true)
    }
    handle_motion => send_motion(time: u32, id: i32, x: Fixed, y: Fixed) {
        device.record(InputKind::Touch, time)
    }
    handle_up => send_up(serial: u32, time: u32, id: i32) { device.tap.saw_serial(serial) }
});
listen!(ZwpTabletToolV2Handler for DeviceTap on ZwpTabletToolV2, |device| {
    handle_proximity_in => send_proximity_in(serial: u32, tablet: &Rc<ZwpTabletV2>, surface: &Surface) {
        device.enter(serial, Some(surface))
    }
    handle_down => send_down(serial: u32) { device.button(serial, InputKind::Touch, true) }
    handle_button => send_button(serial: u32, button: u32, state: ZwpTabletToolV2ButtonState) {
        device.button(serial, InputKind::Button, state == ZwpTabletToolV2ButtonState::PRESSED)
    }
});

listen!(WlSeatHandler for Tap on WlSeat, |tap| {
    handle_get_pointer => send_get_pointer(pointer: &Rc<WlPointer>) {
        pointer.set_handler(DeviceTap::new(tap));
    }
    handle_get_keyboard => send_get_keyboard(keyboard: &Rc<WlKeyboard>) {
        keyboard.set_handler(DeviceTap::new(tap));
    }
    handle_get_touch => send_get_touch(touch: &Rc<WlTouch>) {
        touch.set_handler(DeviceTap::new(tap));
    }
});

listen!(ZwpRelativePointerManagerV1Handler for Tap on ZwpRelativePointerManagerV1, |_tap| {
    handle_get_relative_pointer => send_get_relative_pointer(
        relative: &Rc<ZwpRelativePointerV1>, pointer: &Rc<WlPointer>
    ) {
        if let Ok(device) = pointer.try_get_handler_ref::<DeviceTap>() {
            relative.set_handler(DeviceTap::clone(&device));
        }
    }
});

listen!(ZwpTabletManagerV2Handler for Tap on ZwpTabletManagerV2, |tap| {
    handle_get_tablet_seat => send_get_tablet_seat(
        tablet_seat: &Rc<ZwpTabletSeatV2>, seat: &Rc<WlSeat>
    ) {
        tablet_seat.set_handler(tap.clone());
    }
});

listen!(ZwpTabletSeatV2Handler for Tap on ZwpTabletSeatV2, |tap| {
    handle_tool_added => send_tool_added(tool: &Rc<ZwpTabletToolV2>) {
        tool.set_handler(DeviceTap::new(tap));
    }
});
