//! What pings tell of a client: when it handled an input, and whether it is idle or stuck.
//!
//! A toolkit answers a ping as it dispatches its events, and requests keep their order. So with a
//! ping right behind an input, no frame that comes before the answer can show that input.

use wayland_server::backend::ObjectId;

use super::{History, State, remember};
use crate::profile::{Input, InputKind};

/// A client may never answer. Beyond this many, its inputs are recorded without the answer.
const MOST_UNHANDLED: usize = 256;

impl History {
    /// When a window that has stopped drawing is next to be pinged.
    pub(in crate::sim) fn ping_due(&self) -> Option<u64> {
        let windows = self.windows.values().filter(|_| self.recorder.is_some());
        windows.filter_map(|window| window.quiet.ping_time()).min()
    }
}

impl State {
    /// An input has been sent to the window with the focus, or to a part of it.
    pub(in crate::sim) fn record_input(&mut self, kind: InputKind) -> Option<()> {
        let id = &self.objects.seat.focus.clone()?;
        let time = self.monotonic(self.now);
        let history = self.history.as_mut()?;
        remember(&mut history.inputs, time);
        history.recorder.as_ref()?;
        let serial = self.ping_window(id)?;
        let history = self.history.as_mut()?;
        let window = history.windows.get_mut(id)?;
        let input = Input::new(window.info.window, time, kind);
        window.unhandled.push_back((serial, input));
        if window.unhandled.len() > MOST_UNHANDLED {
            let (_, oldest) = window.unhandled.pop_front()?;
            history.write_input(&oldest);
        }
        Some(())
    }

    pub(in crate::sim) fn ping_quiet_windows(&mut self) {
        let (now, mut quiet) = (self.now, Vec::new());
        let Some(history) = self
            .history
            .as_mut()
            .filter(|history| history.recorder.is_some())
        else {
            return;
        };
        for (id, window) in &mut history.windows {
            if window.quiet.ping_time().is_some_and(|due| due <= now) {
                window.quiet.pinged(now);
                quiet.push(id.clone());
            }
        }
        for id in quiet {
            self.ping_window(&id);
        }
    }

    /// The client of this `xdg_wm_base` has handled all events up to a ping.
    pub(in crate::sim) fn record_pong(&mut self, base: &ObjectId, serial: u32) {
        let time = self.monotonic(self.now);
        let Some(history) = &mut self.history else {
            return;
        };
        let mut handled = Vec::new();
        for (_, window) in (history.windows.iter_mut()).filter(|(id, _)| id.same_client_as(base)) {
            window.quiet.ponged(self.now);
            let count = window
                .unhandled
                .partition_point(|(ping, _)| *ping <= serial);
            handled.extend(window.unhandled.drain(..count));
        }
        for (_, mut input) in handled {
            input.handled = Some(time);
            history.write_input(&input);
        }
    }
}
