//! A surface's content updates and their buffers, from the commit to the release.

use std::collections::VecDeque;

use wayland_server::backend::ObjectId;

use super::protocols::seat;
use super::protocols::shm::Buffer;
use super::protocols::subsurface::Placement;
use super::protocols::xdg::Shell;
use super::{Answer, Commit, Flaw, Pixels, State};
use crate::sim::model;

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
    /// Its name in the display model.
    pub number: u64,
    /// The interface of its role. A surface keeps its role for life.
    pub role: Option<&'static str>,
    pub pending: Update,
    /// The updates that are committed and not yet applied.
    pub queue: VecDeque<Update>,
    /// The last of those, which wait for the parent's next update. The model does not have them yet.
    pub cached: Vec<model::Update>,
    /// The size of the last buffer committed, which later commits are checked against.
    pub size: Option<(i32, i32)>,
    pub current: Option<Held>,
    pub on_screen: Option<Held>,
    /// The last commit that was applied, if it tears.
    pub torn: Option<usize>,
    /// The frame callbacks of applied updates.
    pub callbacks: Vec<ObjectId>,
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

    /// The surface whose subsurface or popup it is.
    pub fn parent(&self) -> Option<&ObjectId> {
        let of_subsurface = self.placement.as_ref().map(|placement| &placement.parent);
        of_subsurface.or_else(|| self.shell.as_ref()?.parent.as_ref())
    }

    /// Gives it this role, and tells whether it had no other.
    pub fn take_role(&mut self, role: &'static str) -> bool {
        *self.role.get_or_insert(role) == role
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
    pub(super) fn surface(&mut self, id: &ObjectId) -> &mut Surface {
        self.surfaces.get_mut(id).expect("a live surface")
    }

    pub(super) fn add_surface(&mut self, id: ObjectId) {
        let number = self.objects.next_surface;
        self.objects.next_surface += 1;
        self.objects.surfaces_by_number.insert(number, id.clone());
        let surface = Surface {
            number,
            ..Surface::default()
        };
        self.surfaces.insert(id, surface);
        self.display.set_visible(self.now, number, false);
    }

    /// A surface, and then each live one that it is a subsurface of.
    pub(super) fn lineage(&self, id: &ObjectId) -> impl Iterator<Item = &Surface> {
        let parent = |it: &&Surface| self.surfaces.get(&it.placement.as_ref()?.parent);
        std::iter::successors(self.surfaces.get(id), parent)
    }

    pub(super) fn visible(&self, id: &ObjectId) -> bool {
        let joined = |surface: &Surface| surface.placement.as_ref().is_none_or(|it| it.joined);
        let shown = (self.lineage(id)).take_while(|it| it.current.is_some() && joined(it));
        let shell = shown.last().and_then(|window| window.shell.as_ref());
        shell.is_some_and(Shell::shows) && !self.objects.covered
    }

    /// Tells the model and the seat what can be seen.
    pub(super) fn update_scene(&mut self, time: u64) {
        for (id, surface) in &self.surfaces {
            let visible = self.visible(id);
            self.display.set_visible(time, surface.number, visible);
        }
        seat::refocus(self);
    }

    /// Queues the pending state, which the protocols have found valid.
    pub(super) fn commit(&mut self, id: &ObjectId) {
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
        self.run_display(received);
    }

    /// What the model is told of an update, which a flawed compositor gets wrong.
    fn timing_of(&self, id: &ObjectId, update: &Update) -> model::Update {
        let (record, flaw) = (&update.record, self.script.flaw);
        let mut ready = 0;
        if flaw == Some(Flaw::Lags) {
            let due = record.timestamp.unwrap_or(0).max(record.received);
            ready = due.saturating_add(4 * self.output().cycle);
        }
        if !self.objects.syncobjs.is_rendered(record.number) {
            ready = u64::MAX;
        }
        model::Update {
            id: record.number as u64,
            surface: self.surfaces[id].number,
            ready,
            set_barrier: record.set_barrier,
            wait_barrier: record.wait_barrier && flaw != Some(Flaw::IgnoresBarriers),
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
            if let Some(buffer) = self.objects.buffers.get_mut(&held.id) {
                buffer.released = Some(self.now);
            }
        }
    }

    /// What is in the current buffer of the surface with this id on the wire.
    pub fn pixels(&self, surface: u32) -> Option<Pixels> {
        let mut surfaces = self.surfaces.iter();
        let (_, surface) = surfaces.find(|(id, _)| id.protocol_id() == surface)?;
        Some(surface.current.as_ref()?.buffer.read())
    }

    /// Ends all that a destroyed surface had in flight.
    pub(super) fn remove_surface(&mut self, id: &ObjectId) {
        let Some(surface) = self.surfaces.remove(id) else {
            return;
        };
        self.objects.surfaces_by_number.remove(&surface.number);
        self.truth.iter_mut().for_each(|truth| truth.forget(id));
        let owed = self.display.remove_surface(surface.number).into_iter();
        for commit in owed.chain(surface.cached.iter().map(|update| update.id)) {
            self.send_answer(commit as usize, Answer::Discarded);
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
        self.update_scene(self.now);
    }
}
