//! Commits that are made before their buffers are complete, with a fence or a sync object's point.

use wayland_server::backend::ObjectId;

use super::protocols::commit_fence;
use super::{Answer, State};

impl State {
    /// Lets each commit go on whose rendering has ended, or has failed.
    pub(super) fn look_at_rendering(&mut self) {
        let mut ended = Vec::new();
        for (id, surface) in &mut self.surfaces {
            let updates = surface.queue.iter_mut().enumerate();
            for (place, update) in updates.filter(|(_, update)| update.rendering) {
                update.failed |= commit_fence::take_ended(&mut update.fence) == Some(false);
                let commit = update.record.number;
                if update.fence.is_none() && self.objects.has_reached_its_point(commit) {
                    ended.push((id.clone(), place));
                }
            }
        }
        if !ended.is_empty() {
            // A fence may have signalled since the clock was last read.
            self.now = self.read_clock();
        }
        for (id, place) in ended {
            self.end_rendering(&id, place);
        }
    }

    /// Whether a commit waits for a sync object's point, which wakes nobody.
    pub(super) fn waits_for_a_point(&self) -> bool {
        let mut updates = self.surfaces.values().flat_map(|surface| &surface.queue);
        updates.any(|update| update.rendering && update.fence.is_none())
    }

    fn end_rendering(&mut self, id: &ObjectId, place: usize) {
        let (now, keeps_pixels) = (self.now, self.script.keeps_pixels);
        let surface = self.surfaces.get_mut(id).expect("a live surface");
        let update = &mut surface.queue[place];
        let (commit, failed) = (update.record.number, update.failed);
        update.rendering = false;
        let lost = update.attached.take_if(|it| failed && it.is_some());
        if let Some(logged) = self.log.commits.get_mut(commit).filter(|_| !failed) {
            let held = update.attached.iter().flatten().next();
            logged.rendered = Some(now);
            logged.pixels = held.filter(|_| keeps_pixels).map(|it| it.buffer.read());
        }
        let mut cached = surface.cached.iter_mut();
        match cached.find(|timing| timing.id == commit as u64) {
            Some(timing) => timing.end_rendering(now, failed),
            None => self.display.rendered(now, commit as u64, failed),
        }
        self.record_rendering(id, commit, failed);
        if failed {
            self.send_answer(commit, Answer::Discarded);
        }
        if let Some(held) = lost.flatten()
            && (self.script.copies_buffers || !self.surfaces[id].holds(&held.id))
        {
            self.release(&held);
        }
    }
}
