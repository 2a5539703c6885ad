//! Our own pings, which the compositor never hears of.
//!
//! A client answers a ping when it has read the events before it. That tells an idle client from
//! a stuck one, and tells when a press was read.
//!
//! GTK 3 remembers the serial of the last event, even a ping's, and starts a drag or sets the
//! clipboard with it. A serial of our own would make the compositor refuse those. So our
//! pings repeat the last serial that the client was sent.

use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;

use wl_proxy::object::ObjectCoreApi;
use wl_proxy::protocols::xdg_shell::xdg_wm_base::XdgWmBase;

use super::super::scene::{Key, SentInput};
use super::Tap;

/// A client that owes this many answers is not pinged again.
const MAX_UNANSWERED: usize = 64;

/// A ping's serial, and the press that it follows.
type Ping = (u32, Option<SentInput>);

#[derive(Default)]
pub struct Pings {
    /// Each `xdg_wm_base` that has made a window, with our unanswered pings.
    shells: BTreeMap<Key, (Rc<XdgWmBase>, VecDeque<Ping>)>,
    last_serial: u32,
}

impl Pings {
    pub fn add(&mut self, shell: &Rc<XdgWmBase>) {
        let entry = self.shells.entry(shell.unique_id());
        entry.or_insert_with(|| (Rc::clone(shell), VecDeque::new()));
    }

    pub fn remove(&mut self, shell: Key) {
        self.shells.remove(&shell);
    }

    /// Sends a ping behind `press`, or with none makes sure that one is on its way.
    /// Tells whether the shell still exists.
    pub fn send(&mut self, shell: Key, press: Option<SentInput>) -> bool {
        let Some((shell, unanswered)) = self.shells.get_mut(&shell) else {
            return false;
        };
        if unanswered.is_empty() || (press.is_some() && unanswered.len() < MAX_UNANSWERED) {
            unanswered.push_back((self.last_serial, press));
            shell.send_ping(self.last_serial);
        }
        true
    }

    /// Whether this pong answers a ping of ours. If the compositor's had the same serial, another follows.
    pub fn take_pong(&mut self, shell: Key, serial: u32, now: u64) -> bool {
        let Some((_, unanswered)) = self.shells.get_mut(&shell) else {
            return false;
        };
        let Some(place) = unanswered.iter().position(|ping| ping.0 == serial) else {
            return false;
        };
        for press in unanswered.drain(..=place).filter_map(|ping| ping.1) {
            press.was_read(now);
        }
        true
    }
}

impl Tap {
    pub(super) fn saw_serial(&self, serial: u32) {
        self.0.pings.borrow_mut().last_serial = serial;
    }
}
