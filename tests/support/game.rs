//! Game loops that time themselves, from each frame's input sample to its display.
#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "each is a Vulkan call on handles that the fixture owns"
)]

mod reflex;
mod stopwatch;

use std::sync::mpsc::sync_channel;
use std::thread::{scope, sleep};
use std::time::Duration;

use ash::vk;

pub use self::{reflex::*, stopwatch::*};
use super::vulkan::{FrameSpec, Gpu, Load, PATIENCE, Setup};
use super::wait;
use super::window::Window;

/// How a game's work is spread over threads.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Threads {
    One,
    /// A second thread takes this many milliseconds more over each frame and presents it,
    /// while the first works on the next. It stands in for a GPU on compositors
    /// where presents wait for rendering.
    SecondStage(f64),
}

/// A swapchain with four images. The CPU's work is a sleep, and the GPU's is a [`Load`].
#[derive(Clone, Copy, Debug)]
pub struct Game {
    pub size: (u32, u32),
    /// The least and the most milliseconds of a frame's work.
    pub work: (f64, f64),
    /// The milliseconds of a frame's work on the GPU, beyond a clear.
    pub gpu_work: f64,
    /// It waits for each frame's rendering before it begins the next.
    pub in_turn: bool,
    pub mode: vk::PresentModeKHR,
    pub threads: Threads,
    /// It uses `VK_NV_low_latency2`.
    pub reflex: bool,
    /// How many frames come before those that are timed.
    pub warm_up: usize,
    pub frames: usize,
}

/// What a game measured.
pub struct Score {
    pub played: Played,
    /// One for each timed frame, shown or not, of a game with work on the GPU.
    pub renders: Vec<Rendered>,
}

/// A frame by the GPU's own timestamps. The times are on `CLOCK_MONOTONIC`.
pub struct Rendered {
    pub input: u64,
    pub ended: u64,
    /// The milliseconds that the GPU took.
    pub length: f64,
}

fn work(millis: f64) {
    sleep(Duration::from_secs_f64(millis / 1e3));
}

impl Game {
    /// One thread with 2 ms of work, in a window of the size of `waypace demo`.
    pub const LIGHT: Self = Self {
        size: (480, 270),
        work: (2.0, 2.0),
        gpu_work: 0.0,
        in_turn: false,
        mode: vk::PresentModeKHR::FIFO,
        threads: Threads::One,
        reflex: false,
        warm_up: 60,
        frames: 240,
    };

    fn work_of(&self, id: u64) -> f64 {
        // The golden ratio's multiples cover a range evenly, and never repeat.
        let share = (id as f64 * 0.618_033_988_749_895).fract();
        self.work.0 + (self.work.1 - self.work.0) * share
    }

    fn start(&self, mut setup: Setup) -> Gpu {
        if self.reflex {
            setup = Reflex::enable(setup);
        }
        if self.gpu_work > 0.0 {
            setup = setup.device(&[ash::ext::calibrated_timestamps::NAME]);
        }
        setup.start()
    }

    pub fn play(&self, window: &mut Window, setup: Setup) -> Score {
        let gpu = self.start(setup);
        let surface = gpu.surface(window);
        let info = surface.info(self.size.0, self.size.1).min_image_count(4);
        let (info, count) = (info.present_mode(self.mode), self.warm_up + self.frames);
        let load = (self.gpu_work > 0.0).then(|| Load::new(&gpu, count as u32));
        let mut inputs = Vec::new();
        let (reflex, mut chain) = match self.reflex.then(|| Reflex::start(&surface, info)) {
            Some((reflex, chain)) => (Some(reflex), chain),
            None => (None, surface.chain(&info)),
        };
        let mut stopwatch = Stopwatch::on(window);
        let now = stopwatch.clock();
        let mut simulate = |id: u64| {
            reflex.iter().for_each(|reflex| reflex.sleep(id));
            let start = now();
            inputs.push(wait::now());
            let marker = vk::LatencyMarkerNV::SIMULATION_START;
            reflex.iter().for_each(|reflex| reflex.mark(id, marker));
            window.pump();
            work(self.work_of(id));
            (id, start)
        };
        let render = |(id, start): (u64, u64)| {
            chain.next_slot().unwrap();
            if let Some(load) = load.as_ref().filter(|_| id > 2) {
                load.correct(id as u32 - 2, self.gpu_work);
            }
            let index = chain.acquire(PATIENCE).unwrap();
            let frame = id as u32;
            let record = |commands, image| {
                load.iter()
                    .for_each(|load| load.record(commands, frame, self.gpu_work));
                gpu.record_clear(commands, image, frame);
                load.iter().for_each(|load| load.end(commands, frame));
            };
            chain.draw(index, record).unwrap();
            if let Threads::SecondStage(millis) = self.threads {
                work(millis);
            }
            stopwatch.time(start);
            match &reflex {
                Some(reflex) => reflex.present(&chain, index, id),
                None => _ = chain.send(index, &FrameSpec::default()).unwrap(),
            }
            if self.in_turn {
                unsafe { gpu.device.queue_wait_idle(gpu.queue) }.unwrap();
            }
        };
        let ids = 1..=count as u64;
        match self.threads {
            Threads::One => ids.map(simulate).for_each(render),
            Threads::SecondStage(_) => scope(|scope| {
                let (hand_over, handed) = sync_channel(0);
                scope.spawn(|| handed.into_iter().for_each(render));
                ids.for_each(move |id| hand_over.send(simulate(id)).unwrap());
            }),
        }
        unsafe { gpu.device.device_wait_idle() }.unwrap();
        let timed = (1..).zip(inputs).skip(self.warm_up);
        let renders = timed.filter_map(|(frame, input)| {
            let load = load.as_ref()?;
            let (ended, length) = (load.ended(frame), load.length(frame));
            Some(Rendered {
                input,
                ended,
                length,
            })
        });
        Score {
            renders: renders.collect(),
            played: stopwatch.read(self.warm_up),
        }
    }
}
