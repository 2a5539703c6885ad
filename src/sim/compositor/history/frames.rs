//! A frame's record, from its commit until it is shown or replaced.

use std::collections::VecDeque;
use std::time::Duration;

use wayland_server::backend::ObjectId;

use super::super::surfaces::Update;
use super::super::wire::{self, require};
use super::{Frame, State, Waiting, Window};
use crate::profile::{Quiet, WindowInfo, new_window_number, program_name};
use crate::sim::model::{Retrace, Shown};
use crate::timing::{
    FeedbackFlags, FrameRecord, Origin, Outcome, PresentMode, Refresh, StreamInfo,
};

impl State {
    pub(in crate::sim) fn record_commit(&mut self, id: &ObjectId, update: &Update) {
        let (commit, surface) = (&update.record, &self.surfaces[id]);
        let Some((width, height)) = commit.size else {
            return;
        };
        // A subsurface of one pixel is a background, or waypace's own pulse.
        let is_part = surface.placement.is_some() && (width, height) != (1, 1);
        if surface.shell.is_none() && !is_part {
            return;
        }
        self.schedule.frame_committed(self.now);
        let now = self.monotonic(self.now);
        let target = commit.timestamp.map(|time| self.monotonic(time));
        let buffer = update.attached.iter().flatten().next();
        let released = buffer.and_then(|held| self.objects.buffers.get(&held.id)?.released);
        let released = released.map(|time| self.monotonic(time));
        self.describe(id);
        let Some(history) = &mut self.history else {
            return;
        };
        let Some(window) = history.windows.get_mut(id) else {
            return;
        };
        let wants_callback = !update.callbacks.is_empty();
        window.asked = wants_callback.then_some(commit.number);
        let callback = window.invited.take();
        let responsive = window.quiet.end(self.now);
        if !wants_callback {
            window.quiet.free_to_draw(self.now);
        }
        let rendered = (!update.rendering).then_some(now);
        let record = FrameRecord {
            responsive,
            // It could not begin before it had both.
            acquire_end: released.max(callback),
            present_start: now,
            present_end: now,
            queue_end: rendered,
            dequeued: rendered,
            target,
            mode: match (commit.wait_barrier, commit.lasting.async_hint) {
                (true, false) => Some(PresentMode::Fifo),
                (true, true) => Some(PresentMode::FifoRelaxed),
                (false, true) => Some(PresentMode::Immediate),
                (false, false) => None,
            },
            wants_callback,
            callback,
            ..FrameRecord::default()
        };
        let frame = Frame {
            window: window.info.window,
            size: (width as u32, height as u32),
            committed: now,
            displayed: None,
            output: None,
            pixel: None,
        };
        history.committed += 1;
        window.waiting.push_back(Waiting {
            commit: commit.number,
            applied: false,
            failed: false,
            frame,
            record,
        });
    }

    /// Begins the record of a window, or brings its names up to date.
    fn describe(&mut self, id: &ObjectId) {
        let Some(history) = &mut self.history else {
            return;
        };
        let surface = &self.surfaces[id];
        let parent = surface.parent().and_then(|it| history.windows.get(it));
        let parent = parent.map(|parent| parent.info.window);
        let window = history.windows.entry(id.clone()).or_insert_with(|| {
            let (info, pid) = (
                WindowInfo::new(new_window_number()),
                wire::pid(&self.handle, id),
            );
            Window {
                stream: StreamInfo {
                    origin: Origin::Simulator,
                    window: Some(info.window),
                    program: pid.map(|pid| program_name(pid).into()),
                    pid,
                    ..StreamInfo::default()
                },
                info,
                sink: None,
                waiting: VecDeque::new(),
                asked: None,
                invited: None,
                quiet: Quiet::default(),
                unhandled: VecDeque::new(),
            }
        });
        let (title, app_id) = match &surface.shell {
            Some(shell) => (&shell.title, &shell.app_id),
            None => (&None, &None),
        };
        let info = &mut window.info;
        if (&info.title, &info.app_id, info.parent) != (title, app_id, parent) {
            (info.title, info.app_id, info.parent) = (title.clone(), app_id.clone(), parent);
            (history.recorder.iter()).for_each(|recorder| recorder.describe_window(info));
        }
    }

    /// The fence of this commit has signalled, or has `failed`.
    pub(in crate::sim) fn record_rendering(
        &mut self,
        id: &ObjectId,
        commit: usize,
        failed: bool,
    ) -> Option<()> {
        let rendered = Some(self.monotonic(self.now)).filter(|_| !failed);
        let history = self.history.as_mut()?;
        let waiting = &mut history.windows.get_mut(id)?.waiting;
        let frame = waiting.iter_mut().find(|it| it.commit == commit)?;
        (frame.record.queue_end, frame.record.dequeued) = (rendered, rendered);
        frame.failed = failed;
        history.settle_failed(id)
    }

    /// The surface has a new current buffer, or has lost its buffer.
    pub(in crate::sim) fn record_replacement(&mut self, id: &ObjectId) -> Option<()> {
        let history = self.history.as_mut()?;
        if history.windows.get(id)?.waiting.front()?.applied {
            history.settle(id, Outcome::Discarded);
        }
        let held = self.surfaces[id].current.as_ref()?;
        let next = history.windows.get_mut(id)?.waiting.front_mut();
        let next = next.filter(|next| next.commit == held.commit)?;
        let pixel = held.buffer.pixel(history.pixel);
        (next.applied, next.frame.pixel) = (true, pixel.as_ref().ok().copied().flatten());
        // A real compositor finds in the same way that a pool has shrunk.
        wire::post(
            &self.handle,
            require(pixel.is_ok(), &held.id, 2, "invalid_fd"),
        );
        Some(())
    }

    /// The surface's current buffer is to be shown so.
    pub(in crate::sim) fn record_display(&mut self, id: &ObjectId, shown: Shown) -> Option<()> {
        let time = self.monotonic(shown.time);
        let history = self.history.as_mut()?;
        let first = history.windows.get_mut(id)?.waiting.front_mut();
        let Waiting { frame, record, .. } = first.filter(|first| first.applied)?;
        (frame.displayed, frame.output) = (Some(time), Some(shown.output + 1));
        let output = self.display.output(shown.output);
        let cycle = Duration::from_nanos(output.cycle);
        record.refresh = match output.display {
            Retrace::Vsync | Retrace::Manual => Refresh::Fixed(cycle),
            Retrace::Variable => Refresh::Variable(cycle),
            Retrace::Headless(_) => Refresh::Nominal(cycle),
        };
        record.displayed = Some(time);
        record.flags = FeedbackFlags::from_bits(shown.flags);
        record.sequence = Some(shown.sequence).filter(|&sequence| sequence != 0);
        record.output = Some(output.name.as_str().into());
        history.settle(id, Outcome::Presented)
    }

    /// The frame callbacks of the surface's applied commits are due.
    pub(in crate::sim) fn record_invitation(&mut self, id: &ObjectId) -> Option<()> {
        let time = self.monotonic(self.now);
        let window = self.history.as_mut()?.windows.get_mut(id)?;
        let current = self.surfaces[id].current.as_ref()?.commit;
        window.asked.take_if(|asked| *asked == current)?;
        window.invited = Some(time);
        window.quiet.free_to_draw(self.now);
        Some(())
    }
}
