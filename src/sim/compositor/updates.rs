//! A surface's content updates and their buffers, from the commit to the release.

use wayland_server::backend::ObjectId;

use super::surfaces::{Held, Surface, Update};
use super::{Flaw, State};
use crate::sim::model;

impl State {
    /// Queues the pending state, which the protocols have found valid.
    pub(super) fn commit(&mut self, id: &ObjectId) {
        let (number, received) = (self.log.commit_count, self.now);
        self.log.commit_count += 1;
        let keeps_pixels = self.script.keeps_pixels;
        let has_reached_its_point = self.objects.has_reached_its_point(number);
        let surface = self.surface(id);
        let mut update = std::mem::take(&mut surface.pending);
        update.rendering = update.fence.is_some() || !has_reached_its_point;
        surface.pending.record.lasting = update.record.lasting.clone();
        let record = &mut update.record;
        (record.number, record.received, record.surface) = (number, received, id.protocol_id());
        record.subsurface = surface.placement.is_some();
        record.fenced = update.fence.is_some();
        record.rendered = (!update.rendering).then_some(received);
        record.asked_feedback = !update.feedback.is_empty();
        if let Some(Some(held)) = &mut update.attached {
            held.commit = number;
            (record.buffer, record.size) = (Some(held.id.protocol_id()), surface.size);
            record.pixels = (keeps_pixels && !update.rendering).then(|| held.buffer.read());
        }
        if record.asked_feedback {
            let feedback = std::mem::take(&mut update.feedback);
            self.objects.feedback.insert(number, feedback);
        }
        if self.script.logs {
            self.log.commits.push(update.record.clone());
        }
        self.record_commit(id, &update);
        let timing = self.timing_of(id, &update);
        self.surface(id).queue.push_back(update);
        self.surface(id).cached.push(timing);
        if !self.is_synchronised(id) {
            self.pass_on_cached(id, received);
        }
        self.look_at_rendering();
        self.run_display(self.now);
    }

    /// What the model is told of an update, which a flawed compositor gets wrong.
    fn timing_of(&self, id: &ObjectId, update: &Update) -> model::Update {
        let (record, flaw) = (&update.record, self.script.flaw);
        let mut ready = 0;
        if flaw == Some(Flaw::Lags) {
            let due = record.timestamp.unwrap_or(0).max(record.received);
            ready = due.saturating_add(4 * self.output().cycle);
        }
        if update.rendering {
            ready = u64::MAX;
        }
        model::Update {
            id: record.number as u64,
            surface: self.surfaces[id].number,
            ready,
            set_barrier: record.set_barrier,
            // The protocol exempts a synchronised subsurface, which must keep up with its parent.
            wait_barrier: record.wait_barrier
                && flaw != Some(Flaw::IgnoresBarriers)
                && !self.is_synchronised(id),
            timestamp: (record.timestamp).filter(|_| flaw != Some(Flaw::IgnoresTimestamps)),
            may_tear: record.lasting.async_hint,
            keeps_content: update.attached.is_none() && !self.script.empty_commits_discard,
        }
    }

    /// Whether its commits wait for its parent's.
    pub(super) fn is_synchronised(&self, id: &ObjectId) -> bool {
        let mut placements = self.lineage(id).filter_map(|it| it.placement.as_ref());
        placements.any(|placement| placement.synchronised)
    }

    pub(super) fn pass_on_cached(&mut self, id: &ObjectId, time: u64) {
        for timing in std::mem::take(&mut self.surface(id).cached) {
            self.display.commit(time, timing);
        }
    }

    /// The model has applied the surface's next update.
    pub(super) fn apply_next(&mut self, id: &ObjectId, time: u64) {
        let was_visible = self.visible(id);
        let tears = was_visible && self.output().tears;
        let surface = self.surface(id);
        let update = surface.queue.pop_front().expect("a queued update");
        let record = &update.record;
        surface.torn = (tears && record.lasting.async_hint).then_some(record.number);
        surface.callbacks.extend(update.callbacks);
        if let Some(new) = update.attached {
            let replaced = std::mem::replace(&mut surface.current, new.clone());
            self.record_replacement(id);
            match new {
                Some(new) if self.script.copies_buffers => self.release(&new),
                _ => self.let_go(id, replaced),
            }
        }
        let is_child = |it: &Surface| it.placement.as_ref().is_some_and(|it| it.parent == *id);
        let children = self.surfaces.iter().filter(|(_, it)| is_child(it));
        for child in Vec::from_iter(children.map(|(child, _)| child.clone())) {
            if let Some(placement) = &mut self.surface(&child).placement {
                placement.joined |= update.children.contains(&child);
            }
            self.pass_on_cached(&child, time);
        }
        let visible = self.visible(id);
        if visible != was_visible || !update.children.is_empty() {
            self.update_scene(time);
        }
        if !visible {
            self.put_on_screen(id, None);
        }
    }

    pub(super) fn put_on_screen(&mut self, id: &ObjectId, held: Option<Held>) {
        let before = std::mem::replace(&mut self.surface(id).on_screen, held);
        self.let_go(id, before);
    }

    /// Releases a buffer, unless the surface has another use for it.
    pub(super) fn let_go(&mut self, id: &ObjectId, held: Option<Held>) {
        let used = |held: &Held| self.surfaces.get(id).is_some_and(|s| s.holds(&held.id));
        if let Some(held) = held.filter(|held| !self.script.copies_buffers && !used(held)) {
            self.release(&held);
        }
    }

    pub(super) fn release(&mut self, held: &Held) {
        if let Some(commit) = self.log.commits.get_mut(held.commit) {
            commit.overwritten |= commit
                .pixels
                .as_ref()
                .is_some_and(|old| *old != held.buffer.read());
        }
        if !self.dice.hits(self.script.faults.keep_buffer) && !self.objects.release_by_point(held) {
            self.send(&held.id, "release", []);
            if let Some(buffer) = self.objects.buffers.get_mut(&held.id) {
                buffer.released = Some(self.now);
            }
        }
    }
}
