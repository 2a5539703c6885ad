//! A program's thread that draws its windows, each of which is an engine on a display.

pub use crate::sim::model::{Deadline, Output, scatter};
use crate::timing::tests::rig::{self as engine, BARE, NO_TIMER, Rig, Screen, nanos};
use crate::timing::{
    Committer, FrameRate, FrameStart, HoldPoint, OutputInfo, Present, PresentMode, Request, Round,
    SwapchainOptions, Target, Time,
};
use std::time::Duration;

pub const MS: u64 = 1_000_000;
pub const CYCLE: u64 = 16_666_667;

#[derive(Clone, Debug)]
pub struct Display(pub Output);

impl Display {
    /// It must have a frame `lead` before it shows it.
    pub fn fixed(lead: u64) -> Self {
        Self(Output::fixed(CYCLE).with_deadline(Deadline::Fixed(lead)))
    }

    /// It states no refresh, and runs faster than its mode.
    pub fn unstated() -> Self {
        Self(Output::sway(CYCLE).with_deadline(Deadline::Fixed(MS / 4)))
    }

    pub fn variable() -> Self {
        Self(Output::variable(CYCLE, 10 * CYCLE).with_deadline(Deadline::Fixed(2 * MS)))
    }

    pub fn all() -> [Self; 5] {
        let [quick, slow, slowest] = [MS, 7 * MS, CYCLE].map(Self::fixed);
        [quick, slow, slowest, Self::unstated(), Self::variable()]
    }

    pub fn lead(&self) -> u64 {
        self.0.deadline.at(0)
    }
}

pub struct Window {
    pub rig: Rig,
    /// When each frame's input was read.
    pub inputs: Vec<u64>,
    /// The program's own targets are this far apart.
    pub targets: Option<u64>,
    /// How late a sleep ends.
    pub oversleeps: u64,
    due: u64,
}

impl Window {
    pub fn on(display: &Display) -> Self {
        Self::limited(display, None, false)
    }

    /// With a frame rate limit, and on someone else's swapchain or on ours.
    pub fn limited(display: &Display, fps: Option<u64>, external: bool) -> Self {
        let mut screen = Screen::of(display.0.clone());
        screen.may_vary = display.0.longest_cycle.is_some();
        let mode = Some(Duration::from_nanos(
            display.0.stated_cycle.unwrap_or(display.0.cycle),
        ));
        screen.says.output = Some(OutputInfo {
            key: 1,
            name: None,
            mode,
        });
        let protocols = match display.0.tells_refresh {
            true if external => NO_TIMER,
            true => engine::EVERYTHING,
            false => BARE,
        };
        let options = SwapchainOptions {
            limit: fps.and_then(|fps| FrameRate::new(fps, 1)),
            recorded: true,
            committer: if external {
                Committer::External
            } else {
                Committer::default()
            },
            ..SwapchainOptions::default()
        };
        let mut rig = Rig::with(protocols, screen, options);
        (rig.images, rig.offset) = (4, Some(0));
        Self {
            rig,
            inputs: Vec::new(),
            targets: None,
            oversleeps: MS / 10,
            due: 0,
        }
    }

    pub fn set_queues(&mut self, queues: bool) {
        self.rig.mode = if queues {
            PresentMode::Fifo
        } else {
            PresentMode::Mailbox
        };
    }

    /// The engine and its display, at `now`.
    pub fn at(&mut self, now: u64) -> &mut Rig {
        self.rig.sleep(Time(now) - self.rig.now);
        &mut self.rig
    }

    pub fn acquire(&mut self, now: u64) -> u64 {
        self.at(now).acquire();
        self.rig.now.0
    }

    /// Presents at `now` a frame that is rendered at `ready`, and says when the call returned.
    pub fn present(&mut self, input: u64, acquire: (u64, u64), now: u64, ready: u64) -> u64 {
        self.due = self.targets.map_or(0, |period| self.due.max(now) + period);
        let target = self.targets.map(|_| Target::at(self.due).nearest());
        let present = Present::new()
            .id(self.inputs.len() as u64 + 1)
            .target(target);
        self.inputs.push(input);
        let acquire = Some((Time(acquire.0), Time(acquire.1)));
        self.at(now).submit(present, acquire, Time(ready)).unwrap();
        self.rig.now.0
    }

    /// Holds the caller until the frame's start, or until `until`.
    /// Returns whether the frame has begun.
    pub fn wait(&mut self, wait: &mut FrameStart, until: u64) -> bool {
        let mut begun = false;
        self.rig.block(|rig| {
            let again = rig.engine.poll_start(wait, rig.now);
            begun = again.is_none();
            if begun {
                rig.engine.begin_frame(wait, rig.now);
            }
            Some(Time(until.min(again?.0 + self.oversleeps))).filter(|&time| time > rig.now)
        });
        begun
    }

    /// Asks to start at `now`, as the layer does for a program that knows nothing of it.
    pub fn ask(&mut self, now: u64, overlaps: bool) -> FrameStart {
        let request = Request {
            asked: Time(now),
            low_latency: true,
            overlaps,
            ..Request::default()
        };
        self.at(now).engine.ask_to_start(request)
    }

    pub fn holds_at(&mut self, point: HoldPoint, presents: bool, alone: bool) -> bool {
        self.rig
            .engine
            .holds_at(self.rig.swapchain, point, presents, alone)
            .is_ok()
    }
}

/// A program's one thread.
pub struct Program {
    pub windows: Vec<Window>,
    pub held: bool,
    /// The least and the most milliseconds of CPU for each window's frame.
    pub cpu: (u64, u64),
    pub gpu: u64,
    /// How many frames it lets the GPU have at once.
    pub in_flight: usize,
    pub input_after_acquire: bool,
    /// Another thread uses its queue.
    pub queue_shared: bool,
    pub now: u64,
    pub longest_hold: u64,
    /// For how long it has been held inside its presents in all.
    pub held_in_present: u64,
    gpu_idle: u64,
    round: Round<usize>,
}

impl Program {
    pub fn new(display: &Display, cpu: (u64, u64)) -> Self {
        let window = Window::on(display);
        Self {
            now: window.rig.now.0,
            windows: vec![window],
            held: true,
            cpu,
            gpu: 0,
            in_flight: 2,
            input_after_acquire: false,
            queue_shared: false,
            longest_hold: 0,
            held_in_present: 0,
            gpu_idle: 0,
            round: Round::new(),
        }
    }

    /// Draws each of these windows once, from one reading of the input.
    pub fn draw(&mut self, windows: &[usize]) {
        let mut input = self.now;
        for &index in windows {
            let number = self.windows[index].inputs.len();
            if let Some(place) = number.checked_sub(self.in_flight) {
                self.now = self
                    .now
                    .max(self.windows[index].rig.screen.commits[place].rendered.0);
            }
            let acquire = (self.now, self.windows[index].acquire(self.now));
            self.now = acquire.1;
            self.hold(index, HoldPoint::Acquire);
            if self.input_after_acquire {
                input = self.now;
            }
            let (least, most) = self.cpu;
            self.now += least * MS + scatter(number as u64, (most - least) * MS + 1);
            self.gpu_idle = self.gpu_idle.max(self.now) + self.gpu * MS;
            self.now = self.windows[index].present(input, acquire, self.now, self.gpu_idle);
            let (returned, queue_shared) = (self.now, self.queue_shared);
            self.hold(index, HoldPoint::Present { queue_shared });
            self.held_in_present += self.now - returned;
        }
    }

    fn hold(&mut self, index: usize, point: HoldPoint) {
        let alone = self.round.regulars().count() < 2;
        if !self.held || !self.windows[index].holds_at(point, true, alone) {
            return;
        }
        let mut wait = self.windows[index].ask(self.now, false);
        let ends = point == HoldPoint::Acquire || self.round.presented(index as u32, || index);
        let others = Vec::from_iter(self.round.regulars().copied().filter(|&it| it != index));
        others
            .iter()
            .for_each(|&it| self.windows[it].at(self.now).engine.join_wait(&mut wait));
        if !ends {
            return;
        }
        self.windows[index].wait(&mut wait, u64::MAX);
        let ended = self.windows[index].rig.now;
        others.iter().for_each(|&it| {
            self.windows[it]
                .at(ended.0)
                .engine
                .end_joined_wait(wait, ended)
        });
        self.longest_hold = self.longest_hold.max(ended.0 - self.now);
        self.now = ended.0;
    }

    /// Draws every window `count` times, and gives the figures of the first.
    pub fn run(&mut self, count: usize) -> Figures {
        let all: Vec<_> = (0..self.windows.len()).collect();
        (0..count).for_each(|_| self.draw(&all));
        Figures::of(&self.windows[0], count)
    }

    pub fn settled(mut self) -> Self {
        self.run(300);
        self
    }

    /// The figures of 400 frames after the first 300, unheld and held.
    pub fn compare(make: impl Fn() -> Self) -> [Figures; 2] {
        [false, true].map(|held| Self { held, ..make() }.settled().run(400))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Figures {
    /// The median time from input to display, in nanoseconds.
    pub latency: u64,
    /// Frames a second.
    pub rate: f64,
    /// How many frames stayed for over a cycle and a half.
    pub repeats: usize,
}

impl Figures {
    /// Of the last `count` frames. One in MAILBOX counts as shown when the compositor has it.
    pub fn of(window: &Window, count: usize) -> Self {
        let mut screen = window.rig.screen.clone();
        screen.advance(window.rig.now + Duration::from_secs(10));
        let first = window.inputs.len() - count;
        let shown = screen.commits[first..].iter().map(|commit| {
            match commit.plan.wait_barrier || commit.plan.adds_callback {
                true => commit.shown.unwrap_or(Time::NEVER).0,
                false => commit.rendered.max(commit.time).0,
            }
        });
        let shown = Vec::from_iter(shown);
        let latencies = shown.iter().zip(&window.inputs[first..]);
        let mut latencies = Vec::from_iter(latencies.map(|(shown, input)| shown - input));
        latencies.sort_unstable();
        let repeat = |pair: &&[u64]| pair[1].saturating_sub(pair[0]) > screen.cycle() * 3 / 2;
        Self {
            latency: latencies[count / 2],
            rate: (count - 1) as f64 * 1e9 / nanos(Time(shown[count - 1]) - Time(shown[0])) as f64,
            repeats: shown.windows(2).filter(repeat).count(),
        }
    }
}
