//! What the display model's events mean on the wire.
//!
//! An event carries the time at which it was due, however late this thread runs. So a busy
//! machine delays feedback, and never bends the grid.

use std::time::Duration;

use wayland_server::backend::ObjectId;
use wayland_server::backend::protocol::Argument::Uint;

use super::protocols::{output, pointer, seat};
use super::{Answer, Presented, State};
use crate::sim::model::{Event, Kind, Output, Shown};

impl State {
    /// The output that every window is on.
    pub(super) fn output(&self) -> &Output {
        self.display.output(self.display.current_output())
    }

    pub(super) fn run_display(&mut self, until: u64) {
        let mut callbacks = Vec::new();
        while let Some(Event {
            time,
            surface,
            kind,
        }) = self.display.poll(until)
        {
            let Some(id) = self.objects.surfaces_by_number.get(&surface).cloned() else {
                continue;
            };
            match kind {
                Kind::Applied(_) => self.apply_next(&id, time),
                Kind::Latched(shown) => {
                    self.show(&id, shown);
                    self.record_invitation(&id);
                    let due = self.surface(&id).callbacks.drain(..);
                    callbacks.extend(due.map(|callback| (callback, time)));
                }
                Kind::Presented(commit, shown) => {
                    // No repaint has latched a frame that tears.
                    if self.surface(&id).torn == Some(commit as usize) {
                        self.show(&id, shown);
                    }
                    let presented = Presented {
                        refresh: shown.refresh as u32,
                        sequence: shown.sequence,
                        flags: shown.flags,
                        output: shown.output,
                        ..Presented::at(shown.time)
                    };
                    self.post_answer(commit as usize, Answer::Presented(presented));
                }
                Kind::Discarded(commit) => self.post_answer(commit as usize, Answer::Discarded),
            }
        }
        for (callback, time) in callbacks {
            self.send(&callback, "done", [Uint((time / 1_000_000) as u32)]);
        }
    }

    /// Draws the surface's current buffer into the output's own.
    fn show(&mut self, id: &ObjectId, shown: Shown) {
        let surface = self.surface(id);
        let current = surface.current.clone();
        if !std::mem::replace(&mut surface.entered, true) {
            output::cross(self, id, "enter");
        }
        if self.script.keeps_drawn_buffers {
            self.put_on_screen(id, current);
        }
        self.record_display(id, shown);
    }

    /// Latches what is ready for `retrace` on every visible surface, and reports it shown then.
    pub fn repaint(&mut self, retrace: u64) {
        self.display.repaint(self.now, retrace);
        self.run_display(self.now);
    }

    /// Sleeps until the grid's next retrace, and repaints. Nothing is read meanwhile, so no
    /// frame can be shown before its commit.
    pub fn step(&mut self) -> u64 {
        let retrace = (self.display).next_retrace(self.now.max(self.display.stalled_until()));
        while self.now < retrace {
            std::thread::sleep(Duration::from_nanos(retrace - self.now));
            self.now = self.read_clock();
        }
        self.repaint(retrace);
        self.monotonic(retrace)
    }

    /// Tells the model, the seat and the windows what can be seen.
    pub(super) fn update_scene(&mut self, time: u64) {
        for (id, surface) in &self.surfaces {
            let visible = self.visible(id);
            self.display.set_visible(time, surface.number, visible);
        }
        seat::refocus(self);
        pointer::refocus(self);
        self.tell_suspension();
    }

    /// Covers every window, or shows them all, minimised ones too.
    pub fn set_covered(&mut self, time: u64, covered: bool) {
        self.objects.covered = covered || !self.plugged.contains(&true);
        self.display.set_covered(time, self.objects.covered);
        for shell in self.surfaces.values_mut().flat_map(|it| &mut it.shell) {
            shell.minimised &= covered;
        }
        self.update_scene(time);
    }

    /// Changes an output, and tells clients its mode.
    pub fn change_output(&mut self, time: u64, place: usize, change: impl FnOnce(&mut Output)) {
        self.display.change_output(time, place, change);
        output::announce(self, place);
    }

    /// Moves every window to another output.
    pub fn move_to(&mut self, time: u64, place: usize) {
        if place == self.display.current_output() {
            return;
        }
        let entered = self.surfaces.iter().filter(|(_, surface)| surface.entered);
        let entered = Vec::from_iter(entered.map(|(id, _)| id.clone()));
        (entered.iter()).for_each(|surface| output::cross(self, surface, "leave"));
        self.display.move_to(time, place);
        (entered.iter()).for_each(|surface| output::cross(self, surface, "enter"));
    }

    pub(super) fn unplug(&mut self, time: u64, place: usize) {
        self.plugged[place] = false;
        match self.plugged.iter().position(|&plugged| plugged) {
            Some(_) if place != self.display.current_output() => {}
            Some(other) => self.move_to(time, other),
            None => {
                for id in Vec::from_iter(self.surfaces.keys().cloned()) {
                    if std::mem::take(&mut self.surface(&id).entered) {
                        output::cross(self, &id, "leave");
                    }
                }
                self.set_covered(time, true);
            }
        }
        self.withdraw("wl_output", Some(place));
    }
}
