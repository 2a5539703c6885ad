//! What the compositor tells windows of its own accord.

use wayland_server::backend::ObjectId;
use wayland_server::backend::protocol::Argument::Uint;

use super::State;
use super::xdg::{configure, is_suspended};

impl State {
    /// Each `xdg_toplevel`, with its surface.
    fn toplevels(&self) -> Vec<(ObjectId, ObjectId)> {
        let surfaces = self.surfaces.iter();
        let pairs =
            surfaces.map(|(id, it)| Some((it.extension("xdg_toplevel")?.clone(), id.clone())));
        pairs.flatten().collect()
    }

    pub fn resize_all(&mut self, width: i32, height: i32) {
        for (_, id) in self.toplevels() {
            if let Some(shell) = &mut self.surface(&id).shell {
                (shell.geometry, shell.fills) = ([0, 0, width, height], None);
            }
            configure(self, &id);
        }
    }

    /// Configures each toplevel that has gone out of sight, or has come back.
    pub(in crate::sim) fn tell_suspension(&mut self) {
        for (_, id) in self.toplevels() {
            let told = self.surfaces[&id].shell.as_ref().map(|it| it.suspended);
            if told != Some(is_suspended(self, &id)) {
                configure(self, &id);
            }
        }
    }

    pub fn close_all(&self) {
        for (toplevel, _) in self.toplevels() {
            self.send(&toplevel, "close", []);
        }
    }

    /// Pings the client of a window or a subsurface, and gives the serial.
    pub(in crate::sim) fn ping_window(&mut self, id: &ObjectId) -> Option<u32> {
        let serial = self.next_serial();
        let shell = self.lineage(id).find_map(|it| it.shell.as_ref())?;
        self.send(&shell.base, "ping", [Uint(serial)]);
        Some(serial)
    }

    pub fn ping(&mut self) {
        let serial = self.next_serial();
        for base in &self.objects.shells {
            self.send(base, "ping", [Uint(serial)]);
        }
    }
}
