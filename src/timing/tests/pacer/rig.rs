//! A loop that follows the pacer, on the simulator's display.

use std::collections::VecDeque;
use std::time::Duration;

use crate::sim::model::{Deadline, Display, Kind, Output, Retrace, Update, scatter};
use crate::timing::{FramePlan, FrameTiming, Pacer, Refresh};

pub const MS: u64 = 1_000_000;
pub const CYCLE: u64 = 16_666_667;
pub const IMAGES: usize = 3;

pub fn result(id: u64, ready: Option<u64>, displayed: Option<u64>) -> FrameTiming {
    let times = [ready, ready, displayed, displayed];
    FrameTiming {
        present_id: Some(id),
        times,
        ..FrameTiming::default()
    }
}

#[derive(Clone, Copy)]
pub struct Shown {
    pub plan: FramePlan,
    pub start: u64,
    /// When it was shown, or discarded.
    pub at: u64,
}

/// A FIFO swapchain with three images, and a loop that draws on it.
#[derive(Clone)]
pub struct Sim {
    pub refresh: Refresh,
    pub cycle: u64,
    /// Without a grid, a frame shows as soon as it may.
    pub grid: bool,
    pub lead: u64,
    /// The phase slips by 1.5 to 4 ms now and then.
    pub slips: bool,
    /// The compositor holds frames for their targets. Otherwise present waits.
    pub timer: bool,
    pub hidden: bool,
    /// How long the GPU renders each frame for, while the CPU goes on to the next.
    pub gpu: u64,
    pub rendered: u64,
    /// The present id of the swapchain's first frame is 0.
    pub first: usize,
    /// Otherwise it is plain FIFO: the plans are not followed.
    pub paced: bool,
    pub pacer: Pacer,
    pub now: u64,
    pub display: Display,
    pub frames: Vec<Shown>,
    pub results: VecDeque<(u64, FrameTiming)>,
}

impl Sim {
    pub fn desktop() -> Self {
        Self {
            refresh: Refresh::Fixed(Duration::from_nanos(CYCLE)),
            cycle: CYCLE,
            grid: true,
            lead: 3 * MS,
            slips: false,
            timer: true,
            hidden: false,
            gpu: 0,
            rendered: 0,
            first: 0,
            paced: true,
            pacer: Pacer::new(),
            now: 1000 * MS,
            display: Display::new(Output::fixed(CYCLE), 0),
            frames: Vec::new(),
            results: VecDeque::new(),
        }
    }

    pub fn headless() -> Self {
        let refresh = Refresh::Nominal(Duration::from_nanos(CYCLE));
        Self {
            refresh,
            lead: CYCLE,
            slips: true,
            ..Self::desktop()
        }
    }

    pub fn plain(&self) -> Self {
        Self {
            paced: false,
            ..self.clone()
        }
    }

    pub fn frame(&mut self, work: u64) {
        let id = self.frames.len();
        let present_id = (id - self.first) as u64;
        // An image comes back when the frame after its own is shown.
        if id >= IMAGES {
            self.now = self.now.max(self.frames[id + 1 - IMAGES].at);
        }
        while let Some((_, result)) = self.results.front().filter(|(at, _)| *at <= self.now) {
            self.pacer.observe(result);
            self.results.pop_front();
        }
        let plan = self.pacer.plan(present_id, self.now, self.refresh);
        assert!(plan.start >= self.now);
        let start = if self.paced {
            plan.start + MS / 10
        } else {
            self.now
        };
        self.now = start + work;
        self.rendered = self.rendered.max(self.now) + self.gpu;

        let target = plan.target.filter(|_| self.paced);
        let waits = target.filter(|_| !self.timer).map_or(0, |it| it.nanos());
        self.now = self.now.max(waits);
        let update = Update {
            id: id as u64,
            ready: self.rendered,
            set_barrier: true,
            wait_barrier: true,
            timestamp: target.map(|it| it.nanos() - u64::from(it.is_nearest()) * self.cycle / 2),
            ..Update::default()
        };
        let at = if self.hidden {
            self.now
        } else {
            self.show(update)
        };
        let displayed = Some(at).filter(|_| !self.hidden);
        let mut timing = result(present_id, Some(self.rendered), displayed);
        timing.times[1] = Some(self.rendered.max(self.now));
        self.results.push_back((at + MS / 2, timing));
        self.frames.push(Shown { plan, start, at });
    }

    /// No later frame can change when this one is shown, so the display runs ahead until it is latched.
    pub fn show(&mut self, update: Update) -> u64 {
        let display = if self.grid {
            Retrace::Vsync
        } else {
            Retrace::Variable
        };
        let (deadline, output) = (Deadline::Fixed(self.lead), self.display.output(0));
        let wanted = (display, self.cycle, deadline, self.slips);
        if (output.display, output.cycle, output.deadline, output.slips) != wanted {
            let change = |it: &mut Output| (it.display, it.cycle, it.deadline, it.slips) = wanted;
            self.display.change_output(0, 0, change);
        }
        self.display.commit(self.now, update);
        loop {
            if let Kind::Latched(shown) = self.display.poll(u64::MAX).unwrap().kind {
                return shown.time;
            }
        }
    }

    /// Runs `count` frames whose work takes from `least` to `most` ms, and gives them.
    pub fn run(&mut self, count: usize, least: u64, most: u64) -> Vec<Shown> {
        let first = self.frames.len();
        for id in first..first + count {
            self.frame(least * MS + scatter(id as u64, (most - least) * MS + 1));
        }
        self.frames[first..].to_vec()
    }

    pub fn settled(mut self, least: u64, most: u64) -> Self {
        self.run(300, least, most);
        self
    }
}

pub fn intervals(frames: &[Shown]) -> impl Iterator<Item = u64> {
    frames.windows(2).map(|pair| pair[1].at - pair[0].at)
}

pub fn cycles(frames: &[Shown]) -> Vec<u64> {
    intervals(frames)
        .map(|interval| (interval + CYCLE / 2) / CYCLE)
        .collect()
}

pub fn changes(frames: &[Shown]) -> usize {
    cycles(frames)
        .windows(2)
        .filter(|pair| pair[0] != pair[1])
        .count()
}

pub fn latency(frames: &[Shown]) -> u64 {
    frames
        .iter()
        .map(|frame| frame.at - frame.start)
        .sum::<u64>()
        / frames.len() as u64
}

pub fn worst_prediction(frames: &[Shown]) -> u64 {
    frames
        .iter()
        .map(|frame| frame.at.abs_diff(frame.plan.predicted_display))
        .max()
        .unwrap()
}
