//! What is known of each `wl_surface`, and which of them can be seen.

use std::collections::VecDeque;
use std::fs::File;
use std::sync::Arc;

use wayland_server::backend::ObjectId;

use super::protocols::shm::Buffer;
use super::protocols::subsurface::Placement;
use super::protocols::xdg::Shell;
use super::{Answer, Commit, Pixels, State};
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
    /// The descriptor that it waits for, until that signals or fails.
    pub fence: Option<Arc<File>>,
    /// It was committed before its buffer was complete, and still waits for that.
    pub rendering: bool,
    /// Its buffer will never be complete.
    pub failed: bool,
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
    /// Itself and its subsurfaces, from the bottom up. Some may have left it since.
    pub stack: Vec<ObjectId>,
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

    pub fn holds(&self, buffer: &ObjectId) -> bool {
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
            stack: vec![id.clone()],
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
        self.history
            .iter_mut()
            .for_each(|history| history.forget(id));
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
