//! When the output refreshes, and what a refresh does.
//!
//! A refresh carries the time at which it was due, however late this thread runs. So a busy
//! machine delays feedback, and never bends the grid.

use wayland_server::backend::ObjectId;
use wayland_server::backend::protocol::Argument::Uint;

use super::protocols::output;
use super::server::State;
use super::{Answer, Display, Idle, Output, Presented};

pub struct Screen {
    /// The output that every window is on.
    pub output: usize,
    pub covered: bool,
    /// The time and the sequence of the last refresh.
    last: u64,
    sequence: u64,
    /// No refresh falls before this, the last time that the scene changed under the windows.
    changed: u64,
}

impl Screen {
    pub fn new(now: u64) -> Self {
        Self {
            output: 0,
            covered: false,
            last: now,
            sequence: 1000,
            changed: now,
        }
    }
}

impl State {
    fn output(&self) -> &Output {
        &self.script.outputs[self.screen.output]
    }

    fn surfaces_that_are(&self, visible: bool) -> Vec<ObjectId> {
        self.surfaces
            .keys()
            .filter(|id| self.visible(id) == visible)
            .cloned()
            .collect()
    }

    pub fn scene_changed(&mut self) {
        self.screen.changed = self.now;
    }

    pub fn set_covered(&mut self, covered: bool) {
        self.screen.covered = covered;
        self.scene_changed();
        for surface in self.surfaces.values_mut() {
            surface
                .shell
                .iter_mut()
                .for_each(|shell| shell.minimised &= covered);
        }
    }

    /// When [`Self::run_display`] next has work.
    pub fn display_due(&self) -> Option<u64> {
        let hidden = self
            .surfaces_that_are(false)
            .into_iter()
            .filter_map(|id| self.ready_at(&id));
        hidden.chain(self.next_refresh()).min()
    }

    pub fn run_display(&mut self) {
        while let Some(time) = self.next_refresh().filter(|time| *time <= self.now) {
            self.repaint(time);
        }
        for id in self.surfaces_that_are(false) {
            self.apply_ready(&id, self.now);
        }
    }

    fn next_refresh(&self) -> Option<u64> {
        let &Output { display, cycle, .. } = self.output();
        let wakes_for_timed = display != Display::Headless(Idle::Stalls);
        let work = self.surfaces_that_are(true).into_iter().filter_map(|id| {
            self.surfaces[&id]
                .dirty
                .or_else(|| self.ready_at(&id).filter(|_| wakes_for_timed))
        });
        let work = work.min()?.max(self.screen.changed);
        let last = self.screen.last;
        match display {
            Display::Manual => None,
            _ if work <= last + cycle => Some(last + cycle),
            Display::Vsync => last.checked_add((work - last).div_ceil(cycle).checked_mul(cycle)?),
            Display::Headless(Idle::Late) => work.checked_add(cycle),
            Display::Variable | Display::Headless(_) => Some(work),
        }
    }

    /// Latches what is ready for `time` on every visible surface, and shows it.
    pub fn repaint(&mut self, time: u64) {
        let &Output { display, cycle, .. } = self.output();
        let cycles = time
            .saturating_sub(self.screen.last)
            .saturating_add(cycle / 2)
            / cycle;
        self.screen.sequence += if display == Display::Variable {
            1
        } else {
            cycles.max(1)
        };
        self.screen.last = time;
        for id in self.surfaces_that_are(true) {
            self.apply_ready(&id, time);
            self.show(&id, time, 0x7);
            let surface = self.surface(&id);
            (surface.dirty, surface.barrier) = (None, false);
            for callback in std::mem::take(&mut surface.callbacks) {
                self.send(&callback, "done", [Uint((time / 1_000_000) as u32)]);
            }
            // What waited for the barrier is applied now, and shown by the next refresh.
            self.apply_ready(&id, time);
        }
    }

    /// Shows an update with the async hint at once, where the output allows it.
    pub fn tear(&mut self, id: &ObjectId, time: u64) {
        if self.output().tears {
            self.show(id, time, 0x6);
        }
    }

    fn show(&mut self, id: &ObjectId, time: u64, flags: u32) {
        let surface = self.surface(id);
        let (current, unshown) = (surface.current.clone(), surface.unshown.take());
        let untold = std::mem::take(&mut surface.untold);
        if !std::mem::replace(&mut surface.entered, true) {
            output::cross(self, id, "enter");
        }
        self.put_on_screen(id, current);
        untold
            .into_iter()
            .for_each(|commit| self.post_answer(commit, Answer::Discarded));
        let output = self.output();
        let headless = matches!(output.display, Display::Headless(_));
        let presented = Presented {
            refresh: if output.tells_refresh {
                output.cycle as u32
            } else {
                0
            },
            sequence: if headless { 0 } else { self.screen.sequence },
            flags: if headless { 0 } else { flags },
            output: self.screen.output,
            ..Presented::at(time)
        };
        unshown
            .into_iter()
            .for_each(|commit| self.post_answer(commit, Answer::Presented(presented)));
    }
}
