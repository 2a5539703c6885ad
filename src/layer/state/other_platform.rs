//! A swapchain of the driver's on another window system, such as X11.
//!
//! No compositor speaks to us here. So a limit is kept by the clock, and a record has the
//! calls' times. It has a display time only if the application asks the driver for one.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use ash::vk;

use super::claims;
use super::gamescope::RecordedMode;
use crate::profile::Sink;
use crate::sys::lock;
use crate::timing::tracker::{Commit, Probe, Token, Tracker};
use crate::timing::{
    Answer, Engine, FrameRate, FrameRecord, Origin, Request, Span, StreamInfo, SwapchainId, Time,
};
use crate::{profile, settings, sys};

/// How long a record waits for the application to read its display time.
const PATIENCE: Duration = Duration::from_secs(1);

/// The id by which the driver will tell the application a frame's display time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ResultId {
    PresentTiming(u64),
    DisplayTiming(u32),
}

impl ResultId {
    /// Ids rise, so their low bits tell apart the few frames that are in flight.
    fn token(self) -> Token {
        Token(match self {
            Self::PresentTiming(id) => (id as u32) << 1,
            Self::DisplayTiming(id) => id << 1 | 1,
        })
    }
}

/// What such a window's swapchains share.
pub struct OtherWindow {
    /// What captures know it by.
    number: u32,
    limit: Option<FrameRate>,
    engine: Mutex<Engine>,
}

impl OtherWindow {
    pub fn new() -> Self {
        Self {
            number: profile::new_window_number(),
            limit: settings::get().fps.filter(|_| !settings::get().observe),
            engine: Mutex::default(),
        }
    }

    /// Sleeps until the next frame may start. A present has just ended.
    pub fn keep_limit(&self, min_interval: Duration) {
        let mut wait = lock(&self.engine).ask_to_start(Request {
            asked: now(),
            limit: self.limit.map_or(Duration::ZERO, |rate| rate.time_of(1)),
            min_interval,
            ..Request::default()
        });
        let start = lock(&self.engine).poll_start(&mut wait, now());
        std::thread::sleep(start.unwrap_or_default() - now());
        lock(&self.engine).begin_frame(&wait, now());
    }
}

pub struct OtherPlatform {
    window: Arc<OtherWindow>,
    sink: Option<Sink>,
    mode: RecordedMode,
    /// The least time between presents that `VK_NV_low_latency2` has asked for.
    pub min_interval: Duration,
    /// The frame that is being made.
    next: FrameRecord,
    tracker: Tracker,
}

pub fn now() -> Time {
    Time(sys::read_clock(libc::CLOCK_MONOTONIC).unwrap_or(0))
}

impl OtherPlatform {
    /// `None` if there is no capture and no limit, and the program cannot set one later.
    pub fn new(
        size: vk::Extent2D,
        mode: RecordedMode,
        window: Arc<OtherWindow>,
        may_get_limit: bool,
    ) -> Option<Self> {
        let limit = window.limit;
        let stream = StreamInfo {
            width: size.width,
            height: size.height,
            observed: true,
            origin: Origin::OtherPlatform,
            window: Some(window.number),
            limit,
            ..StreamInfo::default()
        };
        let sink = profile::ambient().map(|recording| recording.stream(&stream));
        (limit.is_some() || sink.is_some() || may_get_limit).then(|| Self {
            window,
            sink,
            mode,
            min_interval: Duration::ZERO,
            next: FrameRecord::default(),
            tracker: Tracker::default(),
        })
    }

    /// An acquire that began at `start` has just given an image.
    pub fn acquired(&mut self, start: Time) {
        (self.next.acquire_start, self.next.acquire_end) = (Some(start.0), Some(now().0));
    }

    /// What keeps its limit, and the least interval that the program has asked for.
    pub fn pacing(&self) -> (Arc<OtherWindow>, Duration) {
        (self.window.clone(), self.min_interval)
    }

    /// A present has begun.
    pub fn begin(&mut self, id: Option<u64>, new_mode: Option<vk::PresentModeKHR>) {
        let now = now();
        self.mode.switch(new_mode);
        (self.next.present_id, self.next.mode) = (id, self.mode.mode);
        if let Some(times) = self.sink.as_ref().and_then(|_| sys::cpu_times()) {
            self.next.thread = Some(times.id);
            (self.next.thread_cpu, self.next.process_cpu) = (Some(times.own), Some(times.process));
        }
        self.next.present_start = now.0;
        claims::take_declared(&mut self.next, self.window.number);
    }

    pub fn record_span(&mut self, span: &Span<'_>) {
        self.sink.iter_mut().for_each(|sink| sink.span(span));
    }

    /// The driver has taken the frame, and owes the application the result `awaited`.
    pub fn end(&mut self, awaited: Option<ResultId>) {
        let following = FrameRecord {
            frame: self.next.frame + 1,
            ..FrameRecord::default()
        };
        let mut record = std::mem::replace(&mut self.next, following);
        let (called, now) = (Time(record.present_start), now());
        record.present_end = now.0;
        self.tracker.commit(Commit {
            key: (SwapchainId::default(), record.frame),
            called,
            time: called,
            probe: Probe::Feedback,
            token: awaited.map(ResultId::token),
            record: Some(record),
            ..Commit::default()
        });
        self.tracker
            .give_up_while(|frame| now - frame.commit.called > PATIENCE);
        self.write_finished();
    }

    /// The application has read a result. `displayed` is on `CLOCK_MONOTONIC`.
    pub fn answered(&mut self, id: ResultId, displayed: Option<u64>) {
        // A result with no time that we can use does not say whether the frame was shown.
        let answer = displayed.map_or(Answer::Repainted, |time| {
            Answer::Displayed(Some(Time(time)))
        });
        self.tracker.answer(id.token(), answer, now());
    }

    fn write_finished(&mut self) {
        while let Some(frame) = self.tracker.take_finished() {
            if let Some((sink, record)) = self
                .sink
                .as_mut()
                .zip(frame.into_record(|time| Some(time.0)))
            {
                sink.record(&record);
            }
        }
    }
}

impl Drop for OtherPlatform {
    fn drop(&mut self) {
        self.tracker.abandon();
        self.write_finished();
    }
}
