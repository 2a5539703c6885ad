//! A surface's content updates: pending, queued, applied, shown.

use std::collections::VecDeque;

use wayland_server::backend::ObjectId;

use super::protocols::shm::Buffer;
use super::protocols::subsurface::Placement;
use super::protocols::xdg::Shell;
use super::server::State;
use super::{Answer, Commit, Flaw, Hidden};

/// A buffer that the compositor may read until it lets go of it.
#[derive(Clone)]
pub struct Held {
    pub id: ObjectId,
    pub buffer: Buffer,
    pub commit: usize,
}

#[derive(Default)]
pub struct Update {
    /// The part that the log keeps.
    pub record: Commit,
    /// `Some(None)` takes the content away.
    pub attached: Option<Option<Held>>,
    pub callbacks: Vec<ObjectId>,
    pub feedback: Vec<ObjectId>,
    /// Subsurfaces that join the window with this update.
    pub children: Vec<ObjectId>,
}

#[derive(Default)]
pub struct Surface {
    pub pending: Update,
    pub queue: VecDeque<Update>,
    /// The size of the last buffer committed, which later commits are checked against.
    pub size: Option<(i32, i32)>,
    pub current: Option<Held>,
    pub on_screen: Option<Held>,
    /// The applied commit that the next refresh shows.
    pub unshown: Option<usize>,
    /// Since when an applied update has waited for a refresh.
    pub dirty: Option<u64>,
    pub callbacks: Vec<ObjectId>,
    pub barrier: bool,
    /// Commits that were superseded while hidden, and not told so.
    pub untold: Vec<usize>,
    /// Live objects of which a surface may have only one of each interface.
    pub extensions: Vec<ObjectId>,
    pub shell: Option<Shell>,
    pub placement: Option<Placement>,
    pub entered: bool,
}

impl Surface {
    pub fn extension(&self, interface: &str) -> Option<&ObjectId> {
        self.extensions
            .iter()
            .find(|id| id.interface().name == interface)
    }

    fn holds(&self, buffer: &ObjectId) -> bool {
        let queued = self
            .queue
            .iter()
            .filter_map(|update| update.attached.as_ref()?.as_ref());
        queued
            .chain(&self.current)
            .chain(&self.on_screen)
            .any(|held| held.id == *buffer)
    }
}

impl State {
    pub fn surface(&mut self, id: &ObjectId) -> &mut Surface {
        self.surfaces.get_mut(id).expect("a live surface")
    }

    pub fn visible(&self, id: &ObjectId) -> bool {
        let Some(surface) = self
            .surfaces
            .get(id)
            .filter(|surface| surface.current.is_some())
        else {
            return false;
        };
        match (&surface.shell, &surface.placement) {
            (Some(shell), _) => shell.shows() && !self.screen.covered,
            (_, Some(placement)) => placement.joined && self.visible(&placement.parent),
            _ => false,
        }
    }

    /// Queues the pending state, which the protocols have found valid.
    pub fn commit(&mut self, id: &ObjectId) {
        let (number, received) = (self.log.commit_count, self.now);
        self.log.commit_count += 1;
        let keeps_pixels = self.script.keeps_pixels;
        let surface = self.surface(id);
        let mut update = std::mem::take(&mut surface.pending);
        surface.pending.record.lasting = update.record.lasting.clone();
        let record = &mut update.record;
        (record.number, record.received, record.surface) = (number, received, id.protocol_id());
        record.subsurface = surface.placement.is_some();
        record.asked_feedback = !update.feedback.is_empty();
        if let Some(Some(held)) = &mut update.attached {
            held.commit = number;
            (record.buffer, record.size) = (Some(held.id.protocol_id()), surface.size);
            record.pixels = keeps_pixels.then(|| held.buffer.read());
        }
        if record.asked_feedback {
            self.objects
                .feedback
                .insert(number, std::mem::take(&mut update.feedback));
        }
        if self.script.logs {
            self.log.commits.push(update.record.clone());
        }
        self.surface(id).queue.push_back(update);
        self.apply_ready(id, received);
    }

    /// The time that the surface's next update waits for, unless it waits for something else.
    pub fn ready_at(&self, id: &ObjectId) -> Option<u64> {
        let surface = &self.surfaces[id];
        let next = &surface.queue.front()?.record;
        let ignored = self.script.flaw == Some(Flaw::IgnoresBarriers)
            || (!self.visible(id) && self.script.hidden != Hidden::HoldsBarrier);
        let barred = next.wait_barrier && surface.barrier && !ignored;
        let cached = surface
            .placement
            .as_ref()
            .is_some_and(|placement| placement.synchronised);
        let rendered = self.objects.syncobjs.is_rendered(next.number);
        let timestamp = next.timestamp.unwrap_or(0);
        (!barred && !cached && rendered).then_some(match self.script.flaw {
            Some(Flaw::IgnoresTimestamps) => 0,
            Some(Flaw::Lags) => timestamp.max(next.received) + 4 * self.script.outputs[0].cycle,
            _ => timestamp,
        })
    }

    /// Applies, in order, the updates that may be shown at `time`.
    pub fn apply_ready(&mut self, id: &ObjectId, time: u64) {
        while self.ready_at(id).is_some_and(|ready| ready <= time) {
            self.apply_next(id, time);
        }
    }

    fn apply_next(&mut self, id: &ObjectId, time: u64) {
        let was_visible = self.visible(id);
        let silent = self.script.hidden == Hidden::Silent && !was_visible;
        let surface = self.surface(id);
        let update = surface.queue.pop_front().expect("a queued update");
        surface.barrier |= update.record.set_barrier;
        surface.dirty.get_or_insert(time);
        surface.callbacks.extend(update.callbacks);
        let replaced = update
            .attached
            .and_then(|new| std::mem::replace(&mut surface.current, new));
        match surface.unshown.replace(update.record.number) {
            Some(superseded) if silent => surface.untold.push(superseded),
            Some(superseded) => self.post_answer(superseded, Answer::Discarded),
            None => {}
        }
        if self.visible(id) != was_visible || !update.children.is_empty() {
            self.scene_changed();
        }
        if !self.script.copies_buffers {
            self.let_go(id, replaced);
        } else if let (Some(_), Some(held)) =
            (update.record.buffer, self.surface(id).current.clone())
        {
            self.release(&held);
        }
        for child in self.children(id) {
            let placement = self
                .surface(&child)
                .placement
                .as_mut()
                .expect("a subsurface");
            placement.joined |= update.children.contains(&child);
            if placement.synchronised {
                while !self.surface(&child).queue.is_empty() {
                    self.apply_next(&child, time);
                }
            }
        }
        if !self.visible(id) {
            self.put_on_screen(id, None);
        } else if update.record.lasting.async_hint {
            self.tear(id, time);
        }
    }

    fn children(&self, id: &ObjectId) -> Vec<ObjectId> {
        let child = |surface: &Surface| surface.placement.as_ref().is_some_and(|p| p.parent == *id);
        self.surfaces
            .iter()
            .filter(|(_, surface)| child(surface))
            .map(|(id, _)| id.clone())
            .collect()
    }

    pub fn put_on_screen(&mut self, id: &ObjectId, held: Option<Held>) {
        let before = std::mem::replace(&mut self.surface(id).on_screen, held);
        self.let_go(id, before);
    }

    /// Releases a buffer, unless the surface has another use for it.
    fn let_go(&mut self, id: &ObjectId, held: Option<Held>) {
        let used = |held: &Held| self.surfaces.get(id).is_some_and(|s| s.holds(&held.id));
        if let Some(held) = held.filter(|held| !self.script.copies_buffers && !used(held)) {
            self.release(&held);
        }
    }

    fn release(&mut self, held: &Held) {
        if let Some(commit) = self.log.commits.get_mut(held.commit) {
            commit.overwritten |= commit
                .pixels
                .as_ref()
                .is_some_and(|old| *old != held.buffer.read());
        }
        if !self.dice.hits(self.script.faults.keep_buffer) && !self.objects.syncobjs.release(held) {
            self.send(&held.id, "release", []);
        }
    }

    /// Ends all that a destroyed surface had in flight.
    pub fn remove_surface(&mut self, id: &ObjectId) {
        let Some(surface) = self.surfaces.remove(id) else {
            return;
        };
        let queued = surface.queue.iter().map(|update| update.record.number);
        for commit in surface
            .untold
            .iter()
            .copied()
            .chain(surface.unshown)
            .chain(queued)
        {
            self.send_answer(commit, Answer::Discarded);
        }
        for feedback in &surface.pending.feedback {
            self.send(feedback, "discarded", []);
        }
        let mut callbacks = [surface.callbacks, surface.pending.callbacks].concat();
        let mut buffers = Vec::from_iter(surface.on_screen.into_iter().chain(surface.current));
        for update in surface.queue {
            callbacks.extend(update.callbacks);
            buffers.extend(update.attached.flatten());
        }
        for callback in callbacks {
            let _ = self.handle.destroy_object::<Self>(&callback);
        }
        buffers.dedup_by(|a, b| a.id == b.id);
        buffers
            .into_iter()
            .for_each(|held| self.let_go(id, Some(held)));
    }
}
