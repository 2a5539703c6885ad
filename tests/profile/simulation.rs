//! A program with a FIFO swapchain, on the simulator's display in virtual time.

use std::fmt;
use std::time::Duration;

pub use waypace::internal::sim::model::scatter as noise;
use waypace::internal::sim::model::{self, Deadline, Kind, Output, Update};
use waypace::internal::timing::FrameRecord;
use waypace::timing::{FeedbackFlags, Outcome, PresentMode, Refresh};

pub const MS: u64 = 1_000_000;
pub const CYCLE: u64 = 16_666_667;
/// A whole number of cycles after time 0.
pub const START: u64 = 600 * CYCLE;

/// What one frame costs in each place.
#[derive(Clone, Copy, Default)]
pub struct Work {
    pub application: u64,
    pub rendering: u64,
    /// A stall of the compositor as it comes to this frame.
    pub compositor: u64,
    /// The earliest display time.
    pub target: Option<u64>,
}

pub const LIGHT: Work = Work {
    application: 2 * MS,
    rendering: MS,
    compositor: 0,
    target: None,
};

#[derive(Clone)]
pub struct Display {
    pub refresh: Refresh,
    pub model: model::Display,
    /// Present waits for rendering, as it must with shared memory.
    pub blocking: bool,
    pub images: usize,
    pub now: u64,
    pub frames: Vec<FrameRecord>,
}

impl fmt::Debug for Display {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.refresh.fmt(f)
    }
}

impl Display {
    /// `deadline` is how long before a frame shows the compositor must have it.
    fn new(refresh: fn(Duration) -> Refresh, output: Output, deadline: u64) -> Self {
        Self {
            refresh: refresh(Duration::from_nanos(output.cycle)),
            model: model::Display::new(output.with_deadline(Deadline::Fixed(deadline)), 0),
            blocking: false,
            images: 3,
            now: START,
            frames: Vec::new(),
        }
    }

    pub fn desktop() -> Self {
        Self::new(Refresh::Fixed, Output::fixed(CYCLE), 3 * MS)
    }

    /// Timestamps stray by up to 2 ms, and the phase slips now and then.
    pub fn headless() -> Self {
        let output = Output {
            flags: Some(0),
            slips: true,
            jitter: 2 * MS,
            ..Output::fixed(CYCLE)
        };
        Self {
            blocking: true,
            images: 4,
            ..Self::new(Refresh::Nominal, output, CYCLE)
        }
    }

    /// From 144 Hz down to 48.
    pub fn variable() -> Self {
        Self::new(
            Refresh::Variable,
            Output::variable(6_944_444, 20_833_333),
            MS,
        )
    }

    /// When the newest frame will be latched, and how it will be shown. No later frame can change that.
    fn foresee(&self) -> (u64, model::Shown) {
        let (mut model, newest) = (self.model.clone(), self.frames.len() as u64);
        let mut latches = Vec::new();
        loop {
            let event = model.poll(u64::MAX / 2).unwrap();
            match event.kind {
                Kind::Latched(shown) => latches.push((event.time, shown)),
                Kind::Presented(id, shown) if id == newest => {
                    return latches.into_iter().find(|it| it.1 == shown).unwrap();
                }
                _ => {}
            }
        }
    }

    /// Acquires an image, works on it and presents it.
    pub fn present(&mut self, work: Work) -> &FrameRecord {
        let number = self.frames.len();
        let mut frame = FrameRecord::default();
        frame.frame = number as u64;
        frame.acquire_start = Some(self.now);
        // An image comes back when the frame after its own reaches the screen.
        let successor = (number + 1)
            .checked_sub(self.images)
            .filter(|&place| place > 0);
        self.now = self.now.max(
            successor
                .and_then(|at| self.frames[at].displayed)
                .unwrap_or(0),
        );
        frame.acquire_end = Some(self.now);
        frame.present_start = self.now + work.application;

        let before = self.frames.last();
        let gpu_free = before.and_then(|before| before.queue_end).unwrap_or(0);
        let rendered = frame.present_start.max(gpu_free) + work.rendering;
        self.now = if self.blocking {
            rendered
        } else {
            frame.present_start
        } + MS / 10;
        frame.present_end = self.now;
        (frame.queue_end, frame.dequeued) = (Some(rendered), Some(rendered));

        self.model.advance(frame.present_start - 1);
        let update = Update {
            id: frame.frame,
            ready: rendered,
            set_barrier: true,
            wait_barrier: true,
            timestamp: work.target,
            ..Update::default()
        };
        self.model.commit(frame.present_start, update);
        if work.compositor > 0 {
            self.model.stall(self.foresee().0 - 1, work.compositor);
        }
        let shown = self.foresee().1;
        frame.flags = FeedbackFlags::from_bits(shown.flags);
        frame.displayed = Some(shown.time);
        frame.target = work.target;
        frame.outcome = Outcome::Presented;
        frame.mode = Some(PresentMode::Fifo);
        frame.refresh = self.refresh;
        self.frames.push(frame);
        &self.frames[number]
    }

    pub fn run(mut self, count: u64, work: impl Fn(u64) -> Work) -> Vec<FrameRecord> {
        for number in 0..count {
            self.present(work(number));
        }
        self.frames
    }
}

/// Frames that stay on the screen for these numbers of cycles, each presented just in time.
pub fn cadence(cycles: impl IntoIterator<Item = u64>) -> Vec<FrameRecord> {
    let mut display = Display::desktop();
    let mut start = START;
    for cycles in cycles.into_iter().chain([0]) {
        display.now = start;
        display.present(LIGHT);
        start += cycles * CYCLE;
    }
    display.frames
}

pub fn discard(frame: &mut FrameRecord) {
    (frame.displayed, frame.outcome) = (None, Outcome::Discarded);
    frame.flags = FeedbackFlags::default();
}
