//! The surfaces of one connection, and the records that their commits make.
//!
//! Nothing here knows the wire or reads a clock. Times are nanoseconds on `CLOCK_MONOTONIC`.

mod frames;
mod input;
mod surface;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::{iter, mem};

use crate::profile::{Input, InputKind, Quiet, Recorder};
use crate::timing::{Answer, StreamInfo};

use super::fence::{Fence, Rendering, has_signalled};
use frames::Frames;
pub use frames::Ticket;
use input::LastInputs;
pub use input::SentInput;
pub use surface::{Buffer, Key, Role, Surface};

/// No real tree of surfaces is deeper. A client may ask for a circle, which is the compositor's to refuse.
const MAX_DEPTH: usize = 32;
pub struct Scene {
    recorder: Arc<Recorder>,
    /// What all the connection's streams have in common.
    process: StreamInfo,
    surfaces: BTreeMap<Key, Surface>,
    /// The frames that are still being rendered.
    rendering: Vec<(Fence, Key, Ticket)>,
    inputs: LastInputs,
}

impl Scene {
    pub fn new(recorder: Arc<Recorder>, process: StreamInfo) -> Self {
        Self {
            recorder,
            process,
            surfaces: BTreeMap::new(),
            rendering: Vec::new(),
            inputs: LastInputs::default(),
        }
    }

    pub fn pid(&self) -> Option<u32> {
        self.process.pid
    }

    pub fn add(&mut self, key: Key) {
        self.surfaces.insert(key, Surface::new());
    }

    /// Changes a surface, unless it is gone: an object that extends one may outlive it.
    pub fn change(&mut self, key: Key, change: impl FnOnce(&mut Surface)) {
        self.surfaces.get_mut(&key).map(change);
    }

    /// Like [`Self::change`], for what the capture says of the window: its names and its parent.
    pub fn rename(&mut self, key: Key, change: impl FnOnce(&mut Surface)) {
        self.change(key, change);
        if self.surfaces.get(&key).is_some_and(|it| it.described) {
            self.describe(key);
        }
    }

    /// Tells the capture of a surface, and of those of its ancestors that it does not know.
    fn describe(&mut self, key: Key) {
        for member in Vec::from_iter(self.lineage(key).map(|(member, _)| member)) {
            let parent = self.lineage(member).nth(1).map(|(_, it)| it.info.window);
            if let Some(surface) = self.surfaces.get_mut(&member)
                && (!mem::replace(&mut surface.described, true) || member == key)
            {
                surface.info.parent = parent;
                self.recorder.describe_window(&surface.info);
            }
        }
    }

    /// waypace's library records this surface as `window`, or with 0 wants it left out.
    pub fn mark(&mut self, key: Key, window: u32) {
        let Some(surface) = self.surfaces.get_mut(&key) else {
            return;
        };
        (surface.marked, surface.quiet) = (true, Quiet::default());
        if window != 0 && mem::replace(&mut surface.info.window, window) != window {
            self.describe(key);
            for child in self.children(key) {
                self.rename(child, |_| {});
            }
        }
    }

    /// A surface, its parent, and so on.
    fn lineage(&self, key: Key) -> impl Iterator<Item = (Key, &Surface)> {
        let find = |key| Some((key, self.surfaces.get(&key)?));
        iter::successors(find(key), move |(_, it)| find(it.parent?)).take(MAX_DEPTH)
    }

    fn children(&self, key: Key) -> Vec<Key> {
        let children = self.surfaces.iter().filter(|it| it.1.parent == Some(key));
        children.map(|(&child, _)| child).collect()
    }

    /// The surface, or for a subsurface the one at the top of its tree.
    fn root(&self, key: Key) -> Option<&Surface> {
        let mut surfaces = self.lineage(key).map(|(_, surface)| surface);
        surfaces.find(|it| !matches!(it.role, Role::Subsurface { .. }))
    }

    fn root_role(&self, key: Key) -> Role {
        self.root(key).map_or(Role::None, |root| root.role)
    }

    /// An input for the whole window that this surface is a part of, unless it is a copy.
    pub fn input(&mut self, key: Key, kind: InputKind, stamp: u32, now: u64) -> Option<SentInput> {
        let window = self.root(key)?.info.window;
        self.inputs.is_new(kind, stamp, now).then(|| SentInput {
            recorder: Arc::clone(&self.recorder),
            input: Input::new(window, now, kind),
        })
    }

    /// Whether waypace's library records the surface, and so knows when its work begins.
    pub fn is_marked(&self, key: Key) -> bool {
        self.surfaces.get(&key).is_some_and(|it| it.marked)
    }

    /// The ancestor whose commit makes this surface's commits take effect. It may be itself.
    fn applied_by(&self, key: Key) -> Key {
        let subsurfaces = self.lineage(key).map_while(|(_, it)| match it.role {
            Role::Subsurface { synchronised } => Some((synchronised, it.parent?)),
            _ => None,
        });
        let highest = subsurfaces.filter(|(synchronised, _)| *synchronised).last();
        highest.map_or(key, |(_, parent)| parent)
    }

    /// Takes a commit that the client `made` then, and that the compositor gets `now`.
    /// Returns a ticket if feedback is to be asked for, which needs `can_ask`.
    pub fn commit(&mut self, key: Key, [made, now]: [u64; 2], can_ask: bool) -> Option<Ticket> {
        let mut pending = mem::take(&mut self.surfaces.get_mut(&key)?.pending);
        let in_window = self.root_role(key) != Role::None;
        let surface = self.surfaces.get_mut(&key)?;
        let mut ticket = None;
        if let Some(buffer) = pending.buffer.take()
            && in_window
            && !surface.marked
        {
            let mut record = surface.begin_record(&pending, made);
            let fence;
            (fence, record.queue_end) = match pending.rendering.unwrap_or(buffer.rendering) {
                Rendering::Until(fence) if !has_signalled(&fence) => (Some(fence), None),
                // Nobody watched the fence while its commit waited behind another.
                Rendering::Until(_) if made < now => (None, None),
                Rendering::Until(_) | Rendering::Complete => (None, Some(made)),
                Rendering::Ended(time) => (None, Some(time)),
                Rendering::Unknown => (None, None),
            };
            let frames = surface.frames.get_or_insert_with(|| {
                let mut info = self.process.clone();
                info.window = Some(surface.info.window);
                let recorder = self.recorder.clone();
                Frames::new(info, move |info| {
                    let mut sink = recorder.stream(info);
                    Box::new(move |record| sink.record(record))
                })
            });
            ticket = frames.push(record, buffer.size, can_ask);
            let unrendered = fence.zip(ticket).map(|(fence, it)| (fence, key, it));
            self.rendering.extend(unrendered);
            if !surface.described {
                self.describe(key);
            }
        }
        self.change(key, |surface| surface.commits += 1);
        self.apply(key, now, pending.target);
        ticket
    }

    /// Applies what the surface and its synchronised subsurfaces have committed, unless
    /// it must itself wait for its parent.
    pub fn apply(&mut self, key: Key, now: u64, target: Option<u64>) {
        let waiting = self.surfaces.iter().filter(|it| it.1.frames.is_some());
        let members = waiting.filter(|&(&member, _)| self.applied_by(member) == key);
        for member in Vec::from_iter(members.map(|(&member, _)| member)) {
            if let Some(frames) = self.frames(member) {
                frames.apply(now, target);
            }
        }
    }

    fn frames(&mut self, key: Key) -> Option<&mut Frames> {
        self.surfaces.get_mut(&key)?.frames.as_mut()
    }

    pub fn answer(&mut self, key: Key, ticket: Ticket, answer: Answer, now: u64) {
        if let Some(frames) = self.frames(key) {
            frames.answer(ticket, answer, now);
        }
        self.forget_if_finished(key);
    }

    pub fn destroy(&mut self, key: Key) {
        self.change(key, |surface| {
            (surface.destroyed, surface.role) = (true, Role::None);
        });
        self.forget_if_finished(key);
    }

    /// A destroyed surface is kept until its last frames have their answers.
    fn forget_if_finished(&mut self, key: Key) {
        let finished = |it: &Surface| it.frames.as_ref().is_none_or(Frames::is_owed_nothing);
        if (self.surfaces.get(&key)).is_some_and(|it| it.destroyed && finished(it)) {
            self.surfaces.remove(&key);
        }
    }

    /// The fences that a frame still waits for.
    pub fn fences(&mut self) -> Vec<Fence> {
        self.rendering.retain(|(_, key, ticket)| {
            let frames = self.surfaces.get(key).and_then(|it| it.frames.as_ref());
            frames.is_some_and(|frames| frames.is_unanswered(*ticket))
        });
        self.rendering.iter().map(|it| it.0.clone()).collect()
    }

    /// Stops watching these fences. Those that signalled did so by `now`; the others failed.
    pub fn fences_woke(&mut self, woke: &[Fence], now: u64) {
        let has_woken = |it: &mut (Fence, _, _)| woke.iter().any(|w| Fence::ptr_eq(w, &it.0));
        for (fence, key, ticket) in Vec::from_iter(self.rendering.extract_if(.., has_woken)) {
            if let Some(frames) = self.frames(key).filter(|_| has_signalled(&fence)) {
                frames.rendered(ticket, now);
            }
        }
    }

    pub fn next_ping(&self) -> Option<u64> {
        let times = self.surfaces.values().filter_map(|it| it.quiet.ping_time());
        times.min()
    }

    /// The `xdg_wm_base` through which the surface's client can be pinged.
    pub fn shell(&self, key: Key) -> Option<Key> {
        match self.root_role(key) {
            Role::Window { shell } => shell,
            _ => None,
        }
    }

    /// Calls `ping` with the shell of each window that is due. It tells whether it could.
    pub fn ping_quiet_windows(&mut self, now: u64, mut ping: impl FnMut(Key) -> bool) {
        let is_due = |it: &Surface| it.quiet.ping_time().is_some_and(|time| time <= now);
        let due = self.surfaces.iter().filter(|it| is_due(it.1));
        for key in Vec::from_iter(due.map(|(&key, _)| key)) {
            let sent = self.shell(key).is_some_and(&mut ping);
            self.change(key, |surface| match sent {
                true => surface.quiet.pinged(now),
                false => surface.quiet = Quiet::default(),
            });
        }
    }

    pub fn ponged(&mut self, shell: Key, now: u64) {
        let keys = self.surfaces.keys().copied();
        for key in Vec::from_iter(keys.filter(|&key| self.shell(key) == Some(shell))) {
            self.change(key, |surface| surface.quiet.ponged(now));
        }
    }
}
