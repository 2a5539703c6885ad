//! A FIFO swapchain and its display, in virtual time.

use std::time::Duration;

use waypace::timing::{FeedbackFlags, FrameRecord, Outcome, PresentMode, Refresh};

pub const MS: u64 = 1_000_000;
pub const CYCLE: u64 = 16_666_667;
/// A whole number of cycles after time 0.
pub const START: u64 = 600 * CYCLE;

/// The same numbers below `limit` on every run.
pub fn noise(seed: u64, limit: u64) -> u64 {
    let mut mixed = seed.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    for _ in 0..2 {
        mixed = (mixed ^ (mixed >> 31)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    }
    (mixed >> 16) % limit.max(1)
}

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

#[derive(Clone, Debug)]
pub struct Display {
    pub refresh: Refresh,
    /// The true cycle, whatever `refresh` says. With no `grid`, it is the shortest.
    pub cycle: u64,
    pub grid: bool,
    /// How long before a frame shows the compositor must have it.
    pub lead: u64,
    /// Timestamps stray by up to 2 ms, and the phase slips now and then.
    pub headless: bool,
    /// Present waits for rendering, as it must with shared memory.
    pub blocking: bool,
    pub images: usize,
    pub now: u64,
    pub phase: u64,
    pub frames: Vec<FrameRecord>,
}

impl Display {
    pub fn desktop() -> Self {
        Self {
            refresh: Refresh::Fixed(Duration::from_nanos(CYCLE)),
            cycle: CYCLE,
            grid: true,
            lead: 3 * MS,
            headless: false,
            blocking: false,
            images: 3,
            now: START,
            phase: 0,
            frames: Vec::new(),
        }
    }

    pub fn headless() -> Self {
        let refresh = Refresh::Nominal(Duration::from_nanos(CYCLE));
        Self {
            refresh,
            lead: CYCLE,
            headless: true,
            blocking: true,
            images: 4,
            ..Self::desktop()
        }
    }

    /// From 144 Hz down.
    pub fn variable() -> Self {
        let cycle = 6_944_444;
        let refresh = Refresh::Variable(Duration::from_nanos(cycle));
        Self {
            refresh,
            cycle,
            grid: false,
            lead: MS,
            ..Self::desktop()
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

        let spacing = if self.grid {
            self.cycle / 2
        } else {
            self.cycle
        };
        let turn = before
            .and_then(|before| before.displayed)
            .map_or(0, |time| time + spacing);
        let mut shown = (rendered + self.lead)
            .max(turn)
            .max(work.target.unwrap_or(0));
        shown += work.compositor;
        if self.grid {
            shown = (shown - self.phase).next_multiple_of(self.cycle) + self.phase;
        }
        if self.headless {
            let slips = noise(shown, 40) == 0;
            let slip = if slips {
                3 * MS / 2 + noise(shown + 1, 5 * MS / 2)
            } else {
                0
            };
            self.phase += slip;
            shown += slip + noise(shown + 2, 2 * MS);
        } else {
            frame.flags = FeedbackFlags::from_bits(7);
        }
        frame.displayed = Some(shown);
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
