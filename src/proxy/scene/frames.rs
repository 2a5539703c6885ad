//! A surface's commits on their way through the tracker, and from there to the capture.

use std::collections::VecDeque;
use std::time::Duration;

use smallvec::SmallVec;

use crate::timing::tracker::{Commit, InFlight, MAX_FRAMES, Probe, Rendering, Token, Tracker};
use crate::timing::{Answer, FrameKey, FrameRecord, PresentMode, StreamInfo, SwapchainId, Time};

/// How long a frame that a later one has passed may go unanswered, and hold the later records back.
const PATIENCE: Duration = Duration::from_secs(1);

/// Names a frame whose feedback has been asked for.
#[derive(Clone, Copy)]
pub struct Ticket(FrameKey, Token);

/// Takes the records of one stream, which ends when this is dropped.
pub type Sink = Box<dyn FnMut(&FrameRecord)>;

/// The frames of one size, as those of a swapchain would be.
struct Stream {
    id: SwapchainId,
    sink: Sink,
    commits: u64,
}

pub struct Frames {
    open: Box<dyn Fn(&StreamInfo) -> Sink>,
    /// It has the size of the last commit.
    info: StreamInfo,
    /// The current stream, behind those that still have frames in the tracker.
    streams: VecDeque<Stream>,
    tracker: Tracker,
    commits: u64,
    /// Feedback that was asked for and has not come, even if its frame has been given up.
    owed: usize,
}

impl Frames {
    pub fn new(info: StreamInfo, open: impl Fn(&StreamInfo) -> Sink + 'static) -> Self {
        Self {
            open: Box::new(open),
            info,
            streams: VecDeque::new(),
            tracker: Tracker::default(),
            commits: 0,
            owed: 0,
        }
    }

    fn next_key(&mut self, size: (u32, u32)) -> FrameKey {
        let is_same = (self.info.width, self.info.height) == size;
        if let Some(stream) = self.streams.back_mut().filter(|_| is_same) {
            stream.commits += 1;
            return (stream.id, stream.commits - 1);
        }
        (self.info.width, self.info.height) = size;
        let (id, sink) = (SwapchainId(self.commits), (self.open)(&self.info));
        self.streams.push_back(Stream {
            id,
            sink,
            commits: 1,
        });
        (id, 0)
    }

    /// Takes a commit, which waits for [`apply`](Self::apply). Returns its ticket if feedback is to be asked for.
    pub fn push(&mut self, record: FrameRecord, size: (u32, u32), can_ask: bool) -> Option<Ticket> {
        let (now, key) = (Time(record.present_start), self.next_key(size));
        // A compositor may give no answer while a window is hidden.
        let token = (can_ask && self.owed < MAX_FRAMES).then_some(Token(self.commits as u32));
        (self.commits, self.owed) = (self.commits + 1, self.owed + usize::from(token.is_some()));
        let wait_barrier = matches!(
            record.mode,
            Some(PresentMode::Fifo | PresentMode::FifoRelaxed)
        );
        self.tracker.commit(Commit {
            key,
            called: now,
            time: now,
            probe: Probe::Feedback,
            token,
            rendering: record
                .queue_end
                .map_or(Rendering::Unknown, |it| Rendering::Ended(Time(it))),
            // Until it takes effect.
            presenting: true,
            shows_all: wait_barrier,
            wait_barrier,
            may_tear: matches!(
                record.mode,
                Some(PresentMode::Immediate | PresentMode::FifoRelaxed)
            ),
            record: Some(FrameRecord {
                frame: key.1,
                ..record
            }),
            ..Commit::default()
        });
        let is_lost = |frame: &InFlight| frame.is_passed() && now - frame.commit.called > PATIENCE;
        self.tracker.give_up_while(is_lost);
        token.map(|token| Ticket(key, token))
    }

    /// The commits so far have taken effect, by one that had this target. Those of a
    /// synchronised subsurface wait for a commit of its parent.
    pub fn apply(&mut self, now: u64, target: Option<u64>) {
        let cached = self
            .tracker
            .frames()
            .filter(|frame| frame.commit.presenting);
        for key in SmallVec::<[_; 2]>::from_iter(cached.map(|frame| frame.commit.key)) {
            if let Some(commit) = self.tracker.commit_mut(key)
                && let Some(record) = &mut commit.record
            {
                record.target = record.target.max(target);
                let target = record.target.map(Time);
                (commit.timestamp, commit.target, commit.earliest) = (target, target, target);
                commit.time = Time(now);
            }
            self.tracker.returned(key, true, Time(now));
        }
        self.write_finished();
    }

    pub fn is_unanswered(&self, Ticket(_, token): Ticket) -> bool {
        self.tracker
            .frames()
            .any(|frame| frame.commit.token == Some(token))
    }

    pub fn is_owed_nothing(&self) -> bool {
        self.owed == 0
    }

    /// The frame's fence was seen to have signalled.
    ///
    /// That may be long after it did. So this is not `Tracker::rendered`, which would refuse an earlier display time.
    pub fn rendered(&mut self, Ticket(key, _): Ticket, now: u64) {
        if let Some(commit) = self.tracker.commit_mut(key).filter(|it| it.token.is_some()) {
            commit.rendering = Rendering::Ended(Time(now));
        }
    }

    pub fn answer(&mut self, Ticket(_, token): Ticket, answer: Answer, now: u64) {
        self.owed -= 1;
        self.tracker.answer(token, answer, Time(now));
        self.write_finished();
    }

    fn write_finished(&mut self) {
        while let Some(mut frame) = self.tracker.take_finished() {
            // Rendering ended before the display, so we looked at the fence too late to know when.
            if frame.shown.time.is_some() && frame.rendered() > frame.shown.time {
                frame.commit.rendering = Rendering::Unknown;
            }
            while self
                .streams
                .front()
                .is_some_and(|it| it.id != frame.commit.key.0)
            {
                self.streams.pop_front();
            }
            if let Some(stream) = self.streams.front_mut()
                && let Some(record) = frame.into_record(|time| Some(time.0))
            {
                (stream.sink)(&record);
            }
        }
    }
}

impl Drop for Frames {
    fn drop(&mut self) {
        self.tracker.abandon();
        self.write_finished();
    }
}

#[cfg(test)]
mod tests;
