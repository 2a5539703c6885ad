//! A surface's frames, from their commits until they go to the capture, in order.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use crate::timing::{
    BystanderRefresh, FeedbackFlags, FrameRecord, FrameSink, Outcome, Recording, StreamInfo,
};

/// The most frames that wait for an answer. A compositor may give none while a window is hidden.
pub const MAX_WAITING: usize = 1024;
/// How long a frame's answer may trail that of a later frame, in nanoseconds.
const PATIENCE: u64 = 1_000_000_000;
/// A compositor may add the display's own delay to a timestamp. More than this is nonsense.
const MAX_LEAD: u64 = 20_000_000;

/// A frame's place among all those of its surface.
pub type Ticket = u64;

/// A `wl_output`, as far as the client has been told of it.
#[derive(Clone, Default)]
pub struct Output {
    pub global: u32,
    pub name: Option<Arc<str>>,
    pub cycle: Option<Duration>,
}

/// The contents of a `presented` event, not yet checked for sense.
#[derive(Default)]
pub struct Shown {
    pub time: Option<u64>,
    pub refresh: Duration,
    pub flags: FeedbackFlags,
    pub sequence: u64,
    pub output: Option<Output>,
    /// The version of `wp_presentation`, on which the meaning of `refresh` depends.
    pub version: u32,
}

struct Frame {
    record: FrameRecord,
    size: (u32, u32),
    /// When its commit took effect. A synchronised subsurface's waits for its parent's.
    applied: Option<u64>,
    /// When its answer came, or it was known that none would.
    settled: Option<u64>,
}

impl Frame {
    fn update_dequeued(&mut self) {
        let times = self.applied.zip(self.record.queue_end);
        self.record.dequeued = times.map(|(applied, rendered)| applied.max(rendered));
    }
}

pub struct Frames {
    recording: Arc<dyn Recording>,
    info: StreamInfo,
    /// The stream for the size in `info`, and the number of its records.
    stream: Option<(Box<dyn FrameSink>, u64)>,
    waiting: VecDeque<Frame>,
    /// The ticket of the first that waits.
    first: Ticket,
    /// Feedback that was asked for and has not come, even if its frame has stopped waiting.
    owed: usize,
    last_display: u64,
    refresh: BystanderRefresh,
}

impl Frames {
    pub fn new(recording: Arc<dyn Recording>, info: StreamInfo) -> Self {
        Self {
            recording,
            info,
            stream: None,
            waiting: VecDeque::new(),
            first: 0,
            owed: 0,
            last_display: 0,
            refresh: BystanderRefresh::default(),
        }
    }

    /// Takes a commit. Returns its ticket if feedback is to be asked for.
    pub fn push(&mut self, record: FrameRecord, size: (u32, u32), can_ask: bool) -> Option<Ticket> {
        let (now, ticket) = (record.present_start, self.first + self.waiting.len() as u64);
        let ask = can_ask && self.owed < MAX_WAITING;
        self.owed += usize::from(ask);
        self.waiting.push_back(Frame {
            record,
            size,
            applied: None,
            settled: (!ask).then_some(now),
        });
        self.write_settled(now);
        ask.then_some(ticket)
    }

    /// The commits so far have taken effect, by one that had this target.
    pub fn apply(&mut self, now: u64, target: Option<u64>) {
        let cached = self.waiting.iter_mut().rev();
        for frame in cached.take_while(|frame| frame.applied.is_none()) {
            frame.applied = Some(now);
            frame.record.target = frame.record.target.max(target);
            frame.update_dequeued();
        }
    }

    fn get(&mut self, ticket: Ticket) -> Option<&mut Frame> {
        let place = usize::try_from(ticket.checked_sub(self.first)?).ok()?;
        self.waiting.get_mut(place)
    }

    pub fn is_waiting(&self, ticket: Ticket) -> bool {
        ticket >= self.first
    }

    pub fn is_owed_nothing(&self) -> bool {
        self.owed == 0
    }

    /// The frame's fence was seen to have signalled.
    pub fn rendered(&mut self, ticket: Ticket, now: u64) {
        if let Some(frame) = self.get(ticket).filter(|frame| frame.settled.is_none()) {
            frame.record.queue_end = Some(now);
            frame.update_dequeued();
        }
    }

    /// Takes a frame's feedback: how it was shown, or `None` if it was discarded.
    pub fn answer(&mut self, ticket: Ticket, shown: Option<Shown>, now: u64) {
        self.owed -= 1;
        let place = ticket.checked_sub(self.first);
        let Some(frame) = place.and_then(|place| self.waiting.get_mut(place as usize)) else {
            return;
        };
        frame.settled = Some(now);
        let record = &mut frame.record;
        record.outcome = Outcome::Discarded;
        if let Some(shown) = shown {
            let possible = record.present_start..=now + MAX_LEAD;
            record.outcome = Outcome::Presented;
            record.displayed = shown.time.filter(|time| possible.contains(time));
            record.flags = shown.flags;
            // 0 is how an output says that it keeps no count.
            record.sequence = Some(shown.sequence).filter(|&sequence| sequence != 0);
            // Rendering ended before the display, so we looked at the fence too late to know when.
            if record.displayed.is_some() && record.queue_end > record.displayed {
                (record.queue_end, record.dequeued) = (None, None);
            }
            let output = shown.output.as_ref().map(|it| (it.global, it.cycle));
            record.refresh = (self.refresh).observe(record, shown.refresh, shown.version, output);
            record.output = shown.output.and_then(|output| output.name);
        }
        self.write_settled(now);
    }

    fn write_settled(&mut self, now: u64) {
        while let Some(front) = self.waiting.front() {
            let overtaken = || {
                let settled = self.waiting.iter().find_map(|frame| frame.settled);
                settled.is_some_and(|time| now - time > PATIENCE)
            };
            if front.settled.is_none() && self.waiting.len() <= MAX_WAITING && !overtaken() {
                return;
            }
            self.write_first();
        }
    }

    fn write_first(&mut self) {
        let Some(Frame {
            mut record, size, ..
        }) = self.waiting.pop_front()
        else {
            return;
        };
        self.first += 1;
        record.displayed.take_if(|time| *time < self.last_display);
        self.last_display = record.displayed.unwrap_or(self.last_display);
        // A stream has one size, as a swapchain does.
        if (self.info.width, self.info.height) != size {
            (self.info.width, self.info.height) = size;
            self.stream = None;
        }
        let (sink, count) = self
            .stream
            .get_or_insert_with(|| (self.recording.stream(&self.info), 0));
        record.frame = *count;
        *count += 1;
        sink.record(&record);
    }
}

impl Drop for Frames {
    fn drop(&mut self) {
        while !self.waiting.is_empty() {
            self.write_first();
        }
    }
}

#[cfg(test)]
mod tests;
