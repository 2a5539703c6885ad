//! Our own pings, which the compositor never hears of.
//!
//! GTK 3 remembers the serial of the last event, even a ping's, and starts a drag or sets the
//! clipboard with it. A serial of our own would make the compositor refuse those. So our
//! pings repeat the last serial that the client was sent.

use std::collections::BTreeMap;
use std::rc::Rc;

use wl_proxy::object::ObjectCoreApi;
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
