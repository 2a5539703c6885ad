//! A swapchain of the driver's on another window system, such as X11.
//!
//! No compositor speaks to us here. So a limit is kept by the clock, and a record has the
//! calls' times. It has a display time only if the application asks the driver for one.

use std::collections::VecDeque;
use std::time::Duration;

use ash::vk;

use crate::layer::abi::codes::mode_of;
use crate::timing::{
    FrameRecord, FrameSink, Limiter, Origin, Outcome, PresentMode, StreamInfo, Time,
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

pub struct OtherPlatform {
    limiter: Option<Limiter>,
    sink: Option<Box<dyn FrameSink>>,
    mode: Option<PresentMode>,
    /// The frame that is being made.
    next: FrameRecord,
    /// Records that the sink has not had, in order, each with the result that it waits for.
    open: VecDeque<(FrameRecord, Option<ResultId>)>,
}

pub fn now() -> Time {
    Time(sys::read_clock(libc::CLOCK_MONOTONIC).unwrap_or(0))
}

impl OtherPlatform {
    /// `None` if there is neither a limit nor a capture.
    pub fn new(info: &vk::SwapchainCreateInfoKHR<'_>, window: u32) -> Option<Self> {
        let limit = settings::get().fps.filter(|_| !settings::get().observe);
        let stream = StreamInfo {
            width: info.image_extent.width,
            height: info.image_extent.height,
            observed: true,
            origin: Origin::OtherPlatform,
            window: Some(window),
            limit,
            ..StreamInfo::default()
        };
        let sink = profile::ambient().map(|recording| recording.stream(&stream));
        (limit.is_some() || sink.is_some()).then(|| Self {
            limiter: limit.map(Limiter::new),
            sink,
            mode: mode_of(info.present_mode),
            next: FrameRecord::default(),
            open: VecDeque::new(),
        })
    }

    /// An acquire that began at `start` has just given an image.
    pub fn acquired(&mut self, start: Time) {
        (self.next.acquire_start, self.next.acquire_end) = (Some(start.0), Some(now().0));
    }

    /// A present has begun. Returns how long to wait before the driver gets it.
    pub fn begin(&mut self, id: Option<u64>, new_mode: Option<vk::PresentModeKHR>) -> Duration {
        let now = now();
        self.mode = new_mode.map_or(self.mode, mode_of);
        (self.next.present_id, self.next.mode) = (id, self.mode);
        self.next.present_start = now.0;
        let Some(limiter) = &mut self.limiter else {
            return Duration::ZERO;
        };
        let due = limiter.due(now);
        *limiter = due.map_or(limiter.restarted(Some(now)), |_| limiter.advanced());
        due.map_or(Duration::ZERO, |due| due - now)
    }

    /// The driver has taken the frame, and owes the application the result `awaited`.
    pub fn end(&mut self, awaited: Option<ResultId>) {
        let following = FrameRecord {
            frame: self.next.frame + 1,
            ..FrameRecord::default()
        };
        let mut record = std::mem::replace(&mut self.next, following);
        let now = now();
        (record.present_end, record.outcome) = (now.0, Outcome::Unanswered);
        self.open.push_back((record, awaited));
        self.write_until(now - PATIENCE);
    }

    /// The application has read a result. `displayed` is on `CLOCK_MONOTONIC`.
    pub fn answered(&mut self, id: ResultId, displayed: Option<u64>) {
        if let Some((record, awaited)) = self.open.iter_mut().find(|open| open.1 == Some(id)) {
            record.displayed = displayed.filter(|&time| time >= record.present_start);
            if record.displayed.is_some() {
                record.outcome = Outcome::Presented;
            }
            *awaited = None;
        }
    }

    /// Hands over the records that are complete, or were made before `stale`.
    fn write_until(&mut self, stale: Time) {
        while let Some((record, awaited)) = self.open.front()
            && (awaited.is_none() || record.present_end < stale.0)
        {
            self.sink.iter_mut().for_each(|sink| sink.record(record));
            self.open.pop_front();
        }
    }
}

impl Drop for OtherPlatform {
    fn drop(&mut self) {
        self.write_until(Time::NEVER);
    }
}
