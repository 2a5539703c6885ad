//! What the display itself showed, whether or not the client asked for feedback.
//!
//! A frame is a commit that brings a buffer to a window or to a subsurface.

mod frames;
mod pings;

use std::collections::{HashMap, VecDeque};

use wayland_server::backend::ObjectId;

use super::State;
use crate::profile::Sink;
use crate::profile::{Input, Quiet, Recorder, WindowInfo};
use crate::sim::action::Action;
use crate::sys::read_clock;
use crate::timing::{FrameRecord, Outcome, StreamInfo};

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

pub struct History {
    windows: HashMap<ObjectId, Window>,
    recorder: Option<Recorder>,
    pixel: (u32, u32),
    frames: VecDeque<Frame>,
    committed: u64,
    inputs: VecDeque<u64>,
    /// Actions of input that reached no window.
    misses: VecDeque<Action>,
    /// What was last added to the compositor's clock to get `CLOCK_MONOTONIC`.
    offset: i64,
}

struct Window {
    info: WindowInfo,
    stream: StreamInfo,
    /// The sink for the size in `stream`, and the number of its records.
    sink: Option<(Sink, u64)>,
    /// Frames that are neither shown nor replaced yet. Only the first can have been applied.
    waiting: VecDeque<Waiting>,
    /// The commit of its last frame, if that asked for a frame callback.
    asked: Option<usize>,
    /// When that callback was sent.
    invited: Option<u64>,
    /// Whether it is idle or stuck, once it stops drawing. Its times are on the compositor's clock.
    quiet: Quiet,
    /// Inputs that its client has not yet handled, each with the serial of the ping behind it.
    unhandled: VecDeque<(u32, Input)>,
}

struct Waiting {
    commit: usize,
    applied: bool,
    /// Its fence failed, so it will never be applied.
    failed: bool,
    frame: Frame,
    record: FrameRecord,
}

fn remember<T>(list: &mut VecDeque<T>, item: T) {
    if list.len() == KEPT {
        list.pop_front();
    }
    list.push_back(item);
}

impl History {
    pub fn new(recorder: Option<Recorder>, pixel: (u32, u32)) -> Self {
        Self {
            windows: HashMap::new(),
            recorder,
            pixel,
            frames: VecDeque::new(),
            committed: 0,
            inputs: VecDeque::new(),
            misses: VecDeque::new(),
            offset: 0,
        }
    }

    /// Takes a window's first waiting frame, and records it with this outcome.
    fn settle(&mut self, id: &ObjectId, outcome: Outcome) -> Option<()> {
        self.write_first(id, outcome)?;
        self.settle_failed(id)
    }

    /// Records the failed frames that no earlier one holds back.
    fn settle_failed(&mut self, id: &ObjectId) -> Option<()> {
        while (self.windows.get(id)?.waiting.front()).is_some_and(|first| first.failed) {
            self.write_first(id, Outcome::Discarded);
        }
        Some(())
    }

    fn write_first(&mut self, id: &ObjectId, outcome: Outcome) -> Option<()> {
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
        let inputs = self.windows.remove(id).map(|window| window.unhandled);
        (inputs.iter().flatten()).for_each(|(_, input)| self.write_input(input));
    }

    fn write_input(&self, input: &Input) {
        if let Some(recorder) = &self.recorder {
            recorder.record_input(input);
        }
    }
}

impl State {
    /// A time of the compositor's clock, on `CLOCK_MONOTONIC`.
    pub(super) fn monotonic(&mut self, time: u64) -> u64 {
        /// Following a smaller change would put an exact grid out by the readings' noise.
        const NOISE: u64 = 2_000;
        let clock = self.script.clock;
        let Some(history) = (self.history.as_mut()).filter(|_| clock != libc::CLOCK_MONOTONIC)
        else {
            return time;
        };
        let measure = |_| {
            let before = read_clock(libc::CLOCK_MONOTONIC)?;
            let (ours, after) = (read_clock(clock)?, read_clock(libc::CLOCK_MONOTONIC)?);
            let offset = before.midpoint(after).wrapping_sub(ours) as i64;
            Some((after - before, offset))
        };
        if let Some((spread, offset)) = (0..3).filter_map(measure).min()
            && offset.abs_diff(history.offset) > NOISE + spread
        {
            history.offset = offset;
        }
        time.saturating_add_signed(history.offset)
    }

    pub fn frames(&mut self) -> Vec<Frame> {
        // A frame is recorded when it is latched, which is before it is shown.
        let now = Some(self.monotonic(self.now));
        let frames = self.history.iter().flat_map(|history| &history.frames);
        let past = frames.take_while(|frame| frame.displayed <= now);
        past.cloned().collect()
    }

    pub fn committed(&self) -> u64 {
        self.history.as_ref().map_or(0, |history| history.committed)
    }

    pub(super) fn record_miss(&mut self, action: Action) {
        (self.history.iter_mut()).for_each(|history| remember(&mut history.misses, action));
    }

    pub fn take_misses(&mut self) -> Vec<Action> {
        Vec::from_iter(self.history.iter_mut().flat_map(|it| it.misses.drain(..)))
    }

    pub fn inputs(&self) -> Vec<u64> {
        Vec::from_iter(
            self.history
                .iter()
                .flat_map(|history| &history.inputs)
                .copied(),
        )
    }
}
