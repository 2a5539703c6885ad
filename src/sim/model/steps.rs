//! How time passes: which step the compositor takes next, and what that does.

use super::panel::Repaint;
use super::queue::Queue;
use super::{Display, Event, Hidden, Idle, Kind, Retrace, Update};

/// What can happen next. Of steps at one time, the first here comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Step {
    Present,
    Apply(u64),
    Latch(Repaint),
}

impl Display {
    /// Does all that falls before `time`, so that a commit at a deadline still meets it.
    pub(super) fn reach(&mut self, time: u64) {
        while time > self.now && self.step(time - 1) {}
        self.now = self.now.max(time);
    }

    pub(super) fn change_scene(&mut self, time: u64) {
        self.reach(time);
        self.changed = self.now;
    }

    fn sees(&self, queue: &Queue) -> bool {
        !self.covered && !queue.out_of_sight
    }

    fn tears(&self, queue: &Queue, update: &Update) -> bool {
        update.may_tear && self.sees(queue) && self.output(self.current).tears
    }

    fn next_update<'a>(&self, queue: &'a Queue) -> Option<&'a Update> {
        let next = queue.unbarred(self.sees(queue) || self.hidden == Hidden::HoldsBarrier);
        next.filter(|next| next.ready != u64::MAX)
    }

    /// When a surface's next update is applied, unless it waits for a repaint or for the barrier.
    fn apply_time(&self, queue: &Queue) -> Option<u64> {
        let next = self.next_update(queue)?;
        let due = next.timestamp.unwrap_or(0);
        if self.tears(queue, next) {
            Some(next.ready.max(due).max(queue.busy_until))
        } else if !self.sees(queue) {
            Some(next.ready.max(due))
        } else {
            let looked = self.repainting.map_or(queue.looked, |it| it.retrace);
            (due <= looked.max(next.ready)).then_some(next.ready)
        }
    }

    fn next_repaint(&self, queue: &Queue) -> Option<Repaint> {
        let panel = &self.panels[self.current];
        let wakes_for_timed = panel.output.display != Retrace::Headless(Idle::Stalls);
        let (ready, due) = match queue.dirty {
            Some(since) => (since, 0),
            None => {
                let next = self.next_update(queue)?;
                let wakes = wakes_for_timed && !self.tears(queue, next);
                (next.ready, next.timestamp.filter(|_| wakes)?)
            }
        };
        // After a move, the old output may still have a frame to show.
        let after = self.in_flight.back().map_or(0, |event| event.time + 1);
        let ready = ready.max(self.changed).max(self.stalled_until);
        panel.next_repaint(ready, due.max(after))
    }

    pub(super) fn next_step(&self) -> Option<(u64, Step)> {
        let present = self.in_flight.front().map(|it| (it.time, Step::Present));
        let apply = (self.surfaces.iter())
            .filter_map(|(&id, queue)| Some((self.apply_time(queue)?, Step::Apply(id))));
        let visible = self.surfaces.values().filter(|queue| self.sees(queue));
        let repaint = (self.repainting).or_else(|| {
            let repaints = visible.filter_map(|queue| self.next_repaint(queue));
            repaints.min()
        });
        let latch = repaint.map(|repaint| (repaint.latch, Step::Latch(repaint)));
        let steps = apply.chain(present).chain(latch);
        let awake = self.now.max(self.stalled_until);
        steps.map(|(time, step)| (time.max(awake), step)).min()
    }

    /// Takes the next step, if there is one by `until`.
    pub(super) fn step(&mut self, until: u64) -> bool {
        let Some((time, step)) = self.next_step().filter(|(time, _)| *time <= until) else {
            return false;
        };
        self.now = time;
        match step {
            Step::Present => {
                let event = self.in_flight.pop_front();
                self.events.extend(event.map(|it| Event { time, ..it }));
            }
            Step::Apply(surface) => self.apply(surface),
            // The updates that are due by its retrace are applied before it goes on.
            Step::Latch(repaint) if self.repainting.is_none() => self.repainting = Some(repaint),
            Step::Latch(repaint) => self.latch(repaint.retrace),
        }
        true
    }

    fn apply(&mut self, surface: u64) {
        let (time, queue) = (self.now, &self.surfaces[&surface]);
        let update = queue.waiting[0];
        let silent = self.hidden == Hidden::Silent && !self.sees(queue);
        let tears = self.tears(queue, &update);
        let mut torn = self.panels[self.current].shown(time);
        torn.flags &= !0x1;

        let queue = self.surfaces.entry(surface).or_default();
        queue.waiting.pop_front();
        queue.barrier |= update.set_barrier;
        queue.dirty.get_or_insert(time);
        if !update.keeps_content {
            queue.untold.append(&mut queue.applied);
        }
        queue.applied.push(update.id);
        let mut kinds = Vec::new();
        if !silent {
            kinds.extend(queue.untold.drain(..).map(Kind::Discarded));
        }
        kinds.push(Kind::Applied(update.id));
        if tears {
            kinds.extend(queue.applied.drain(..).map(|id| Kind::Presented(id, torn)));
        }
        let event = |kind| Event {
            time,
            surface,
            kind,
        };
        self.events.extend(kinds.into_iter().map(event));
    }

    fn latch(&mut self, retrace: u64) {
        let (now, panel) = (self.now, &mut self.panels[self.current]);
        let (retrace, shown) = panel.take_retrace(retrace);
        let by_hand = panel.output.display == Retrace::Manual;
        let flip = if by_hand { now } else { retrace };
        (self.repainting, self.changed) = (None, now);
        for (&surface, queue) in &mut self.surfaces {
            if self.covered || queue.out_of_sight || queue.dirty.take().is_none() {
                continue;
            }
            (queue.barrier, queue.looked) = (false, retrace);
            let event = |time, kind| Event {
                time,
                surface,
                kind,
            };
            let untold = queue.untold.drain(..).map(Kind::Discarded);
            let kinds = untold.chain([Kind::Latched(shown)]);
            self.events.extend(kinds.map(|kind| event(now, kind)));
            for id in queue.applied.drain(..) {
                queue.busy_until = flip;
                (self.in_flight).push_back(event(flip, Kind::Presented(id, shown)));
            }
        }
    }
}
