//! Game loops that time themselves, from each frame's input sample to its display.
#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "each is a Vulkan call on handles that the fixture owns"
)]

mod reflex;
mod stopwatch;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{channel, sync_channel};
use std::thread::{scope, sleep};
use std::time::{Duration, Instant};

use ash::{khr, vk};

#[allow(unused_imports, reason = "each test crate uses its own part")]
pub use self::{reflex::*, stopwatch::*};
use super::vulkan::{Frame, Gpu, Load, PATIENCE, Setup, ext};
use super::wait;
use super::window::Window;

/// How far vkd3d-proton lets a game run ahead of its present waits.
const FRAMES_AHEAD: u64 = 3;

/// How a game's work is spread over threads.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Threads {
    One,
    /// A second thread takes this many milliseconds more over each frame and presents it,
    /// while the first works on the next. It stands in for a GPU on compositors
    /// where presents wait for rendering.
    SecondStage(f64),
    /// As a Direct3D 12 game on vkd3d-proton. One thread reads input and works, and a second
    /// presents. A third makes present waits, each of which lets the first begin another frame.
    Direct3d12,
    /// A second thread loads assets. It submits to the game's queue every millisecond, under
    /// a mutex that the game holds for its own submits and presents.
    Loader,
}

/// A swapchain with four images. The CPU's work is a sleep, and the GPU's is a [`Load`].
#[derive(Clone, Copy, Debug)]
pub struct Game {
    pub size: (u32, u32),
    /// The least and the most milliseconds of a frame's work.
    pub work: (f64, f64),
    /// The milliseconds of a frame's work on the GPU, beyond a clear.
    pub gpu_work: f64,
    pub mode: vk::PresentModeKHR,
    /// One frame in so many takes this many milliseconds instead.
    pub spike: Option<(u64, f64)>,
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
    /// The submits a second of a [`Threads::Loader`].
    pub loads: Option<f64>,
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

/// Submits until the game `is_over`, and returns how many times a second it did.
fn load_assets(gpu: &Gpu, queue: &Mutex<()>, is_over: &AtomicBool) -> f64 {
    let (start, mut loads) = (Instant::now(), 0.0);
    while !is_over.load(Ordering::Relaxed) {
        work(1.0);
        let _held = queue.lock().unwrap();
        unsafe { gpu.device.queue_submit(gpu.queue, &[], vk::Fence::null()) }.unwrap();
        loads += 1.0;
    }
    loads / start.elapsed().as_secs_f64()
}

impl Game {
    /// One thread with 2 ms of work, in a window of the size of `waypace demo`.
    pub const LIGHT: Self = Self {
        size: (480, 270),
        work: (2.0, 2.0),
        gpu_work: 0.0,
        mode: vk::PresentModeKHR::FIFO,
        spike: None,
        threads: Threads::One,
        reflex: false,
        warm_up: 60,
        frames: 240,
    };

    fn work_of(&self, id: u64) -> f64 {
        // The golden ratio's multiples cover a range evenly, and never repeat.
        let share = (id as f64 * 0.618_033_988_749_895).fract();
        match self.spike {
            Some((period, millis)) if id.is_multiple_of(period) => millis,
            _ => self.work.0 + (self.work.1 - self.work.0) * share,
        }
    }

    fn start(&self, mut setup: Setup) -> Gpu {
        if self.reflex {
            setup = Reflex::enable(setup);
        }
        if self.threads == Threads::Direct3d12 {
            setup = setup
                .instance(&[khr::get_surface_capabilities2::NAME])
                .device(&[ext::PRESENT_ID_2, ext::PRESENT_WAIT_2]);
        }
        if self.gpu_work > 0.0 {
            setup = setup.device(&[ash::ext::calibrated_timestamps::NAME]);
        }
        setup.start()
    }

    pub fn play(&self, window: &mut Window, setup: Setup) -> Score {
        self.play_with(window, setup, |_, _| ())
    }

    /// `each` is told of each frame's number, from 1, and of its start on the compositor's clock.
    pub fn play_with(
        &self,
        window: &mut Window,
        setup: Setup,
        mut each: impl FnMut(u64, u64),
    ) -> Score {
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
        let (now, swapchain, queue) = (stopwatch.clock(), chain.handle, Mutex::new(()));
        let mut simulate = |id: u64| {
            reflex.iter().for_each(|reflex| reflex.sleep(id));
            let start = now();
            inputs.push(wait::now());
            let marker = vk::LatencyMarkerNV::SIMULATION_START;
            reflex.iter().for_each(|reflex| reflex.mark(id, marker));
            each(id, start);
            window.pump();
            work(self.work_of(id));
            (id, start)
        };
        let mut render = |(id, start): (u64, u64)| {
            chain.next_slot().unwrap();
            if let Some(load) = load.as_ref().filter(|_| id > 2) {
                load.correct(id as u32 - 2, self.gpu_work);
            }
            let index = chain.acquire(PATIENCE).unwrap();
            let _held = queue.lock().unwrap();
            let (image, frame) = (chain.images[index as usize], id as u32);
            let record = |commands, image| {
                load.iter()
                    .for_each(|load| load.record(commands, frame, self.gpu_work));
                gpu.record_clear(commands, image, frame);
                load.iter().for_each(|load| load.end(commands, frame));
            };
            chain.draw(index, image, record).unwrap();
            if let Threads::SecondStage(millis) = self.threads {
                work(millis);
            }
            stopwatch.time(start);
            match &reflex {
                Some(reflex) => reflex.present(&chain, index, id),
                None => {
                    let id = id * u64::from(self.threads == Threads::Direct3d12);
                    let frame = Frame {
                        id,
                        ..Frame::default()
                    };
                    let info = chain.present_info(&index);
                    chain.present(index, &frame, info).unwrap();
                }
            }
        };
        let (ids, mut loads) = (1..=count as u64, None);
        match self.threads {
            Threads::One => ids.map(simulate).for_each(render),
            Threads::SecondStage(_) => scope(|scope| {
                let (hand_over, handed) = sync_channel(0);
                scope.spawn(|| handed.into_iter().for_each(render));
                ids.for_each(move |id| hand_over.send(simulate(id)).unwrap());
            }),
            Threads::Direct3d12 => scope(|scope| {
                let ((hand_over, handed), (await_it, awaited)) = (channel(), channel());
                let ((let_go, permits), gpu) = (channel(), &gpu);
                scope.spawn(move || {
                    for frame @ (id, _) in handed {
                        render(frame);
                        await_it.send(id).unwrap();
                    }
                });
                scope.spawn(move || {
                    for id in awaited {
                        gpu.wait(swapchain, id, u64::MAX).result().unwrap();
                        // The game may have ended.
                        _ = let_go.send(());
                    }
                });
                for id in ids {
                    if id > FRAMES_AHEAD {
                        permits.recv().unwrap();
                    }
                    hand_over.send(simulate(id)).unwrap();
                }
            }),
            Threads::Loader => {
                let mut frames = ids.map(simulate);
                frames.by_ref().take(self.warm_up).for_each(&mut render);
                let is_over = AtomicBool::new(false);
                scope(|scope| {
                    let loader = scope.spawn(|| load_assets(&gpu, &queue, &is_over));
                    let played = catch_unwind(AssertUnwindSafe(|| frames.for_each(render)));
                    is_over.store(true, Ordering::Relaxed);
                    played.unwrap();
                    loads = Some(loader.join().unwrap());
                });
            }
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
            loads,
        }
    }
}
