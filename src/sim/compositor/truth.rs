//! What the display itself showed, whether or not the client asked for feedback.
//!
//! A frame is a commit that brings a buffer to a window or to a subsurface.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use wayland_server::backend::ObjectId;

use super::State;
use super::protocols::seat::Button;
use super::updates::Update;
use super::wire::{self, require};
use crate::profile::{Input, InputKind, Recorder, WindowInfo, new_window_number};
use crate::sim::model::{Retrace, Shown};
use crate::sys::read_clock;
use crate::timing::{
    FeedbackFlags, FrameRecord, FrameSink, Origin, Outcome, PresentMode, Recording, Refresh,
    StreamInfo,
};

/// How many frames, and how many inputs, are remembered.
const KEPT: usize = 1 << 16;

/// One buffer that a client committed, and what became of it. Times are on `CLOCK_MONOTONIC`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frame {
    /// A number that tells its window or subsurface from the others, as in a capture.
    pub window: u32,
    /// The buffer's width and height.
    pub size: (u32, u32),
    /// When the simulator read its commit.
    pub committed: u64,
    /// When it reached the screen. A frame that was replaced before that has no time.
    pub displayed: Option<u64>,
    /// The output that showed it, counted from 1.
    pub output: Option<usize>,
    /// The [watched pixel](crate::sim::Config::watch_pixel) as `0xAARRGGBB`, if the buffer has it.
    /// In a format with no alpha, the top byte is `0xff`.
    pub pixel: Option<u32>,
}

pub struct Truth {
    windows: HashMap<ObjectId, Window>,
    recorder: Option<Recorder>,
    pixel: (u32, u32),
    frames: VecDeque<Frame>,
    committed: u64,
    inputs: VecDeque<u64>,
    /// What was last added to the compositor's clock to get `CLOCK_MONOTONIC`.
    offset: i64,
}

struct Window {
    info: WindowInfo,
    stream: StreamInfo,
    /// The sink for the size in `stream`, and the number of its records.
    sink: Option<(Box<dyn FrameSink>, u64)>,
    /// Frames that are neither shown nor replaced yet. Only the first can have been applied.
    waiting: VecDeque<Waiting>,
    /// The commit of its last frame, if that asked for a frame callback.
    asked: Option<usize>,
    /// When that callback was sent.
    invited: Option<u64>,
}

struct Waiting {
    commit: usize,
    applied: bool,
    frame: Frame,
    record: FrameRecord,
}

fn remember<T>(list: &mut VecDeque<T>, item: T) {
    if list.len() == KEPT {
        list.pop_front();
    }
    list.push_back(item);
}

impl Truth {
    pub fn new(recorder: Option<Recorder>, pixel: (u32, u32)) -> Self {
        Self {
            windows: HashMap::new(),
            recorder,
            pixel,
            frames: VecDeque::new(),
            committed: 0,
            inputs: VecDeque::new(),
            offset: 0,
        }
    }

    /// Takes a window's first waiting frame, and records it with this outcome.
    fn settle(&mut self, id: &ObjectId, outcome: Outcome) -> Option<()> {
        let window = self.windows.get_mut(id)?;
        let Waiting {
            frame, mut record, ..
        } = window.waiting.pop_front()?;
        if let Some(recorder) = &self.recorder {
            // A stream has one size, as a swapchain does.
            let stream = &mut window.stream;
            if (stream.width, stream.height) != frame.size {
                (stream.width, stream.height, window.sink) = (frame.size.0, frame.size.1, None);
            }
            let (sink, count) = (window.sink).get_or_insert_with(|| (recorder.stream(stream), 0));
            (record.frame, record.outcome) = (*count, outcome);
            *count += 1;
            sink.record(&record);
        }
        remember(&mut self.frames, frame);
        Some(())
    }

    /// The surface is gone. Its last frames were neither shown nor replaced.
    pub(super) fn forget(&mut self, id: &ObjectId) {
        while self.settle(id, Outcome::Unanswered).is_some() {}
        self.windows.remove(id);
    }
}

/// What the rest of the compositor reports.
impl State {
    /// A time of the compositor's clock, on `CLOCK_MONOTONIC`.
    pub(super) fn monotonic(&mut self, time: u64) -> u64 {
        /// Following a smaller change would put an exact grid out by the readings' noise.
        const NOISE: u64 = 2_000;
        let clock = self.script.clock;
        let Some(truth) = (self.truth.as_mut()).filter(|_| clock != libc::CLOCK_MONOTONIC) else {
            return time;
        };
        let measure = |_| {
            let before = read_clock(libc::CLOCK_MONOTONIC)?;
            let (ours, after) = (read_clock(clock)?, read_clock(libc::CLOCK_MONOTONIC)?);
            let offset = before.midpoint(after).wrapping_sub(ours) as i64;
            Some((after - before, offset))
        };
        if let Some((spread, offset)) = (0..3).filter_map(measure).min()
            && offset.abs_diff(truth.offset) > NOISE + spread
        {
            truth.offset = offset;
        }
        time.saturating_add_signed(truth.offset)
    }

    pub(super) fn record_commit(&mut self, id: &ObjectId, update: &Update) {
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
        let Some(truth) = &mut self.truth else { return };
        let Some(window) = truth.windows.get_mut(id) else {
            return;
        };
        let wants_callback = !update.callbacks.is_empty();
        window.asked = wants_callback.then_some(commit.number);
        let record = FrameRecord {
            acquire_end: released,
            present_start: now,
            present_end: now,
            // Shared memory is complete at its commit.
            queue_end: Some(now),
            dequeued: Some(now),
            target,
            mode: match (commit.wait_barrier, commit.lasting.async_hint) {
                (true, false) => Some(PresentMode::Fifo),
                (true, true) => Some(PresentMode::FifoRelaxed),
                (false, true) => Some(PresentMode::Immediate),
                (false, false) => None,
            },
            wants_callback,
            callback: window.invited.take(),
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
        truth.committed += 1;
        window.waiting.push_back(Waiting {
            commit: commit.number,
            applied: false,
            frame,
            record,
        });
    }

    /// Begins the record of a window, or brings its names up to date.
    fn describe(&mut self, id: &ObjectId) {
        let Some(truth) = &mut self.truth else { return };
        let surface = &self.surfaces[id];
        let parent = surface.parent().and_then(|it| truth.windows.get(it));
        let parent = parent.map(|parent| parent.info.window);
        let window = truth.windows.entry(id.clone()).or_insert_with(|| {
            let (info, pid) = (
                WindowInfo::new(new_window_number()),
                wire::pid(&self.handle, id),
            );
            Window {
                stream: StreamInfo {
                    origin: Origin::Simulator,
                    window: Some(info.window),
                    program: pid.and_then(program_name).map(Into::into),
                    pid,
                    ..StreamInfo::default()
                },
                info,
                sink: None,
                waiting: VecDeque::new(),
                asked: None,
                invited: None,
            }
        });
        let (title, app_id) = match &surface.shell {
            Some(shell) => (&shell.title, &shell.app_id),
            None => (&None, &None),
        };
        let info = &mut window.info;
        if (&info.title, &info.app_id, info.parent) != (title, app_id, parent) {
            (info.title, info.app_id, info.parent) = (title.clone(), app_id.clone(), parent);
            (truth.recorder.iter()).for_each(|recorder| recorder.describe_window(info));
        }
    }

    /// The surface has a new current buffer, or has lost its buffer.
    pub(super) fn record_replacement(&mut self, id: &ObjectId) -> Option<()> {
        let truth = self.truth.as_mut()?;
        if truth.windows.get(id)?.waiting.front()?.applied {
            truth.settle(id, Outcome::Discarded);
        }
        let held = self.surfaces[id].current.as_ref()?;
        let next = truth.windows.get_mut(id)?.waiting.front_mut();
        let next = next.filter(|next| next.commit == held.commit)?;
        let pixel = held.buffer.pixel(truth.pixel);
        (next.applied, next.frame.pixel) = (true, pixel.as_ref().ok().copied().flatten());
        // A real compositor finds in the same way that a pool has shrunk.
        wire::post(
            &self.handle,
            require(pixel.is_ok(), &held.id, 2, "invalid_fd"),
        );
        Some(())
    }

    /// The surface's current buffer is to be shown so.
    pub(super) fn record_display(&mut self, id: &ObjectId, shown: Shown) -> Option<()> {
        let time = self.monotonic(shown.time);
        let truth = self.truth.as_mut()?;
        let first = truth.windows.get_mut(id)?.waiting.front_mut();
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
        truth.settle(id, Outcome::Presented)
    }

    /// The frame callbacks of the surface's applied commits are due.
    pub(super) fn record_invitation(&mut self, id: &ObjectId, time: u64) -> Option<()> {
        let time = self.monotonic(time);
        let window = self.truth.as_mut()?.windows.get_mut(id)?;
        let current = self.surfaces[id].current.as_ref()?.commit;
        window.asked.take_if(|asked| *asked == current)?;
        window.invited = Some(time);
        Some(())
    }

    pub(super) fn record_input(&mut self, id: &ObjectId, button: Button) -> Option<()> {
        let time = self.monotonic(self.now);
        let truth = self.truth.as_mut()?;
        remember(&mut truth.inputs, time);
        let kind = match button {
            Button::Key => InputKind::Key,
            Button::Left => InputKind::Button,
        };
        let input = Input::new(truth.windows.get(id)?.info.window, time, kind);
        truth.recorder.as_ref()?.record_input(&input);
        Some(())
    }
}

/// What a test asks.
impl State {
    pub fn frames(&mut self) -> Vec<Frame> {
        // A frame is recorded when it is latched, which is before it is shown.
        let now = Some(self.monotonic(self.now));
        let frames = self.truth.iter().flat_map(|truth| &truth.frames);
        let past = frames.take_while(|frame| frame.displayed <= now);
        past.cloned().collect()
    }

    pub fn committed(&self) -> u64 {
        self.truth.as_ref().map_or(0, |truth| truth.committed)
    }

    pub fn inputs(&self) -> Vec<u64> {
        Vec::from_iter(self.truth.iter().flat_map(|truth| &truth.inputs).copied())
    }
}

/// The name under which the layer would record this process.
fn program_name(pid: u32) -> Option<String> {
    let line = std::fs::read(format!("/proc/{pid}/cmdline")).ok()?;
    let line = String::from_utf8_lossy(&line);
    // Under Wine the command is a Windows path.
    let name = line.split('\0').next()?.rsplit(['/', '\\']).next()?;
    (!name.is_empty()).then(|| name.to_owned())
}
