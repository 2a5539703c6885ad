//! A compositor and its displays in virtual time. It has no I/O and no clock.
//!
//! Times are nanoseconds. A content update passes through these stages:
//!
//! 1. It is *committed*, and waits behind its surface's earlier updates.
//! 2. It is *applied* once its buffer is ready, and its barrier and timestamp allow.
//!    That discards an earlier update which no repaint has taken.
//! 3. A repaint *latches* it, one [`Deadline`] before a retrace. That clears the barrier.
//! 4. It is *presented* at the retrace.
//!
//! Each call that takes a time first lets time pass up to it. Time never goes back.

mod output;
mod panel;
mod queue;
mod steps;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, VecDeque};

pub use self::{
    output::{Deadline, Idle, Output, Retrace, scatter},
    panel::Shown,
    queue::{Hidden, Update},
};
use self::{
    panel::{Panel, Repaint},
    queue::Queue,
};

/// Something that the compositor did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Event {
    /// When it did so. After a stall, that is later than the time in [`Shown`].
    pub time: u64,
    /// The surface that it concerns.
    pub surface: u64,
    /// What it did.
    pub kind: Kind,
}

/// What an [`Event`] is. A number is an update's [`id`](Update::id).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The update became the surface's current state.
    Applied(u64),
    /// A repaint took the current state, and will show it so. The frame callbacks of all
    /// applied updates are due.
    Latched(Shown),
    /// The update reached the screen.
    Presented(u64, Shown),
    /// The update never will.
    Discarded(u64),
}

/// The compositor, its outputs and its surfaces. All surfaces are on one output at a time.
#[derive(Clone, Debug)]
pub struct Display {
    /// What becomes of frames that cannot be seen.
    pub hidden: Hidden,
    panels: Vec<Panel>,
    current: usize,
    surfaces: BTreeMap<u64, Queue>,
    covered: bool,
    now: u64,
    /// No repaint begins before this, the last time that the scene changed under the surfaces.
    changed: u64,
    stalled_until: u64,
    /// The repaint that has begun, and is still applying updates.
    repainting: Option<Repaint>,
    /// Latched updates, as the events of their retraces.
    in_flight: VecDeque<Event>,
    events: VecDeque<Event>,
}

impl Display {
    /// A display with one output, which has a retrace at `origin`. That is also its time.
    pub fn new(output: Output, origin: u64) -> Self {
        Self {
            hidden: Hidden::Discards,
            panels: vec![Panel::new(output, 0, origin)],
            current: 0,
            surfaces: BTreeMap::new(),
            covered: false,
            now: origin,
            changed: origin,
            stalled_until: 0,
            repainting: None,
            in_flight: VecDeque::new(),
            events: VecDeque::new(),
        }
    }

    /// Adds an output, which has a retrace now.
    pub fn add_output(&mut self, output: Output) {
        let place = self.panels.len();
        self.panels.push(Panel::new(output, place, self.now));
    }

    /// The output at this place, from 0.
    pub fn output(&self, place: usize) -> &Output {
        &self.panels[place].output
    }

    /// The place of the output that the surfaces are on.
    pub fn current_output(&self) -> usize {
        self.current
    }

    /// How many of a surface's updates are neither latched nor discarded.
    pub fn queued(&self, surface: u64) -> usize {
        let queue = self.surfaces.get(&surface);
        queue.map_or(0, |queue| queue.waiting.len() + queue.applied.len())
    }

    /// The first time after `time` that is a whole number of cycles after the last repaint's retrace.
    pub fn next_retrace(&self, time: u64) -> u64 {
        self.panels[self.current].retrace_after(time)
    }

    /// When the compositor will next do something, if nothing more is committed.
    pub fn next_event(&self) -> Option<u64> {
        let ready = self.events.front().map(|event| event.time);
        ready.or_else(|| Some(self.next_step()?.0))
    }

    /// Lets time pass up to the next event, or up to `until` if there is none by then.
    pub fn poll(&mut self, until: u64) -> Option<Event> {
        while self.events.is_empty() && self.step(until) {}
        if self.events.is_empty() {
            self.now = self.now.max(until);
        }
        self.events.pop_front()
    }

    /// Lets time pass up to `until`, and gives the events.
    pub fn advance(&mut self, until: u64) -> Vec<Event> {
        std::iter::from_fn(|| self.poll(until)).collect()
    }

    /// Takes a commit.
    pub fn commit(&mut self, time: u64, mut update: Update) {
        self.reach(time);
        update.ready = update.ready.max(self.now);
        let queue = self.surfaces.entry(update.surface).or_default();
        queue.looked = self.now;
        queue.waiting.push_back(update);
    }

    /// The buffer of a waiting update has become ready, or has `failed` and is left out.
    pub fn rendered(&mut self, time: u64, id: u64, failed: bool) {
        self.reach(time);
        let waiting = self.surfaces.values_mut().flat_map(|it| &mut it.waiting);
        for update in waiting.filter(|update| update.id == id) {
            update.end_rendering(self.now, failed);
        }
    }

    /// Covers or uncovers all surfaces.
    pub fn set_covered(&mut self, time: u64, covered: bool) {
        self.change_scene(time);
        self.covered = covered;
    }

    /// Says whether one surface can be seen while the surfaces are not covered.
    pub fn set_visible(&mut self, time: u64, surface: u64, visible: bool) {
        self.reach(time);
        let queue = self.surfaces.entry(surface).or_default();
        if std::mem::replace(&mut queue.out_of_sight, !visible) == visible {
            queue.dirty = queue.dirty.map(|_| self.now);
            for update in &mut queue.waiting {
                update.ready = update.ready.max(self.now);
            }
        }
    }

    /// Forgets a surface, and gives its updates that were still owed an event.
    pub fn remove_surface(&mut self, surface: u64) -> Vec<u64> {
        let queue = self.surfaces.remove(&surface).unwrap_or_default();
        let mut owed = Vec::new();
        for events in [&mut self.events, &mut self.in_flight] {
            events.retain(|event| {
                if let Kind::Presented(id, _) | Kind::Discarded(id) = event.kind {
                    owed.extend((event.surface == surface).then_some(id));
                }
                event.surface != surface
            });
        }
        owed.extend(queue.untold.into_iter().chain(queue.applied));
        owed.extend(queue.waiting.iter().map(|update| update.id));
        owed
    }

    /// The compositor does nothing for this long. What it has latched is still shown on time.
    pub fn stall(&mut self, time: u64, duration: u64) {
        self.reach(time);
        self.stalled_until = self.stalled_until.max(self.now.saturating_add(duration));
    }

    /// When the last stall ends, or ended.
    pub fn stalled_until(&self) -> u64 {
        self.stalled_until
    }

    /// Changes an output: its rate, its deadline or anything else.
    pub fn change_output(&mut self, time: u64, place: usize, change: impl FnOnce(&mut Output)) {
        self.change_scene(time);
        self.panels[place].catch_up(self.now);
        change(&mut self.panels[place].output);
    }

    /// Moves all surfaces to another output.
    pub fn move_to(&mut self, time: u64, place: usize) {
        self.change_scene(time);
        self.current = place;
    }

    /// Repaints by hand, as a [`Retrace::Manual`] output needs. It reports `retrace`, whenever that is.
    pub fn repaint(&mut self, time: u64, retrace: u64) {
        self.reach(time);
        while self.step(self.now) {}
        let latch = self.now;
        self.repainting = Some(Repaint { latch, retrace });
    }
}
